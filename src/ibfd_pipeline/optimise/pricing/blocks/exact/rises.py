"""What raising one link alone adds to a box's corner: lemma 3 of docs/methods/proof.md.

The decided links keep their SINRs meanwhile, so each watt more *induces* watts in them, which cost
and interfere in turn.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import TwoWay, endpoints
from ibfd_pipeline.optimise.pricing.blocks.exact.boxes import FLOOR, USER
from ibfd_pipeline.optimise.pricing.blocks.exact.corners import BELOW, Corner
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem, reward

#: An SINR this share beside a step of the reward is safely on that side of it.
_BESIDE_STEP = 1e-12
#: The cost of a node that has not been worked out for this box. True costs are 0 or more.
_NOT_YET = -1.0


class LinkResponse(NamedTuple):
    """q more watts take a link's SINR from `floor` to floor + signal·q / (1 + feedback·q)."""

    #: [link]: the SINR at the corner, and its reward.
    floor: FloatArray
    floor_reward: FloatArray
    #: [link, user]; `added` is the q that gains most.
    signal: FloatArray
    feedback: FloatArray
    added: FloatArray
    #: [sending node]: the price of its watt with those induced, and the q that the budgets allow.
    cost: FloatArray
    budget_room: FloatArray
    #: [sending node, decided link]: the watts induced by one.
    induced: FloatArray


def empty_response(links: int, users: int) -> LinkResponse:
    nodes = links // 2 + users
    return LinkResponse(
        floor=np.zeros(links),
        floor_reward=np.zeros(links),
        signal=np.zeros((links, users)),
        feedback=np.zeros((links, users)),
        added=np.zeros((links, users)),
        cost=np.zeros(nodes),
        budget_room=np.zeros(nodes),
        induced=np.zeros((nodes, links)),
    )


@inlined
def raise_links(
    problem: PricingProblem,
    box: FloatArray,
    corner: Corner,
    decided: int,
    response: LinkResponse,
    rises: FloatArray,
) -> float:
    """Fill `rises` [link, user] with the most that raising one SINR alone adds to the corner.

    Lowers each top of the box to the SINR that does so. Returns the corner's value, before its
    linking cost.
    """
    cells = len(box) // 2
    users = rises.shape[1]
    for node in range(cells + users):
        response.cost[node] = _NOT_YET
    value = 0.0
    next_place = 0
    for link in range(len(box)):
        floor = BELOW * box[link, FLOOR]
        floor_reward = 0.0
        # Its place among the decided links.
        own = -1
        if box[link, USER] >= 0:
            own = next_place
            next_place += 1
            floor_reward = reward(problem, link, corner.user[own], floor)
            value += floor_reward - problem.power_price[corner.sender[own]] * corner.power[own]
        response.floor[link] = floor
        response.floor_reward[link] = floor_reward
        for n in range(users):
            rises[link, n] = 0.0
            top = box[link, n]
            if top <= 0:
                continue
            sender, receiver = endpoints(link, n, cells)
            if response.cost[sender] < 0:
                _induce(problem, corner, decided, sender, own, response)
            i_plus_n = 1.0
            induced_interference = 0.0
            for i in range(decided):
                if i != own:
                    gain = problem.cross_gain[corner.sender[i], receiver]
                    i_plus_n += gain * corner.power[i]
                    induced_interference += gain * response.induced[sender, i]
            signal = problem.own_gain[link, n] / i_plus_n
            feedback = induced_interference / i_plus_n
            response.signal[link, n] = signal
            response.feedback[link, n] = feedback
            cost = response.cost[sender]
            most = min(response.budget_room[sender], _watts_for(top - floor, signal, feedback))
            added = best_added(problem, response, link, n, cost, most)
            response.added[link, n] = added
            box[link, n] = min(top, _sinr_after(response, link, n, added) / BELOW**0.5)
            rises[link, n] = rise(problem, response, link, n, cost, added)
    return value


@inlined
def _induce(
    problem: PricingProblem,
    corner: Corner,
    decided: int,
    sender: int,
    own: int,
    response: LinkResponse,
) -> None:
    """Fill in a sender's row of `response`. `own` is its place among the decided links, or -1."""
    is_decided = own >= 0
    # A decided link's own watts are among the induced ones.
    cost = 0.0 if is_decided else problem.power_price[sender]
    room = np.inf if is_decided else problem.power_max[sender]
    for i in range(decided):
        if is_decided:
            watts = corner.response[i, own]
        else:
            watts = 0.0
            for j in range(decided):
                disturbed = corner.unit_power[j] * problem.cross_gain[sender, corner.receiver[j]]
                watts += corner.response[i, j] * disturbed
        response.induced[sender, i] = watts
        cost += problem.power_price[corner.sender[i]] * watts
        spare = corner.spare_power[i]
        if watts * room > spare or (watts > 0 and room == np.inf):
            room = spare / watts
    response.cost[sender] = cost
    response.budget_room[sender] = room


@inlined
def best_added(
    problem: PricingProblem, response: LinkResponse, link: int, n: int, cost: float, most: float
) -> float:
    """The least q up to `most` that gains most on a link with user n, at this cost of a watt."""
    floor = response.floor[link]
    signal = response.signal[link, n]
    feedback = response.feedback[link, n]
    weight = problem.rate_weight[link, n]
    dual = problem.min_rate_dual[link, n]
    added = rates.best_added_power(weight, cost, floor, signal, feedback, most)
    if dual > 0 and floor < problem.sinr_min[link, n] and added < most:
        at_kink = min(_watts_for(problem.sinr_min[link, n] - floor, signal, feedback), most)
        if added < at_kink:
            added = rates.best_added_power(weight + dual, cost, floor, signal, feedback, at_kink)
    step = problem.block_dual[link, n]
    if step != 0 and floor < problem.sinr_counted:
        # The reward has a step. The other local maximum lies at the step's higher side.
        higher_side = problem.sinr_counted * (1 + np.sign(step) * _BESIDE_STEP)
        at_step = min(_watts_for(higher_side - floor, signal, feedback), most)
        rise_at_step = rise(problem, response, link, n, cost, at_step)
        if rise_at_step >= rise(problem, response, link, n, cost, added):
            added = at_step if rise_at_step > 0 else 0.0
    return added


@inlined
def rise(
    problem: PricingProblem, response: LinkResponse, link: int, n: int, cost: float, added: float
) -> float:
    """What `added` watts gain on a link with user n, after their cost."""
    if added <= 0:
        return 0.0
    after = reward(problem, link, n, _sinr_after(response, link, n, added))
    return max(after - response.floor_reward[link] - cost * added, 0.0)


@inlined
def _sinr_after(response: LinkResponse, link: int, n: int, added: float) -> float:
    more_sinr = response.signal[link, n] * added / (1 + response.feedback[link, n] * added)
    return response.floor[link] + more_sinr


@inlined
def _watts_for(more_sinr: float, signal: float, feedback: float) -> float:
    """The q at which signal·q / (1 + feedback·q) = more_sinr, or infinity if there is none."""
    if signal > feedback * more_sinr:
        return max(more_sinr, 0.0) / (signal - feedback * more_sinr)
    return np.inf


def weaker_link_rewards(problem: PricingProblem) -> FloatArray:
    """[link, user]: the most that a link earns as the weaker of one user's two.

    Whatever the powers, the two SINRs multiply to less than the own gains over the two Δ.
    """
    cells = len(problem.own_gain) // 2
    residual = np.diagonal(problem.cross_gain)
    with np.errstate(all="ignore"):
        own_gains = problem.own_gain[:cells] * problem.own_gain[cells:]
        sinr_product = own_gains / np.outer(residual[:cells], residual[cells:])
    sinr = np.tile(np.sqrt(np.fmin(sinr_product, 1e300)), (2, 1))
    rate = rates.nats(np.minimum(sinr, problem.sinr_max))
    step = np.where(sinr >= problem.sinr_counted, np.maximum(problem.block_dual, 0), 0.0)
    toward_minimum = np.minimum(rate, problem.rate_min)
    return problem.rate_weight * rate + problem.min_rate_dual * toward_minimum + step


@inlined
def pair_rise(rises: FloatArray, weaker: FloatArray, cell: int, n: int) -> float:
    """The most that user n adds in a cell, in either direction or both."""
    uplink = cell + len(rises) // 2
    down, up = rises[cell, n], rises[uplink, n]
    return max(down + min(up, weaker[uplink, n]), up + min(down, weaker[cell, n]))


@inlined
def coupled_rise(problem: PricingProblem, rises: FloatArray, cell: int, n: int) -> float:
    """A bound on the same by lemma 7: what one direction gains in SINR, the other loses."""
    cells = len(rises) // 2
    steepest = 0.0
    sinr_product = 1.0
    larger_rise = 0.0
    for link, sender in ((cell, cell), (cells + cell, cells + n)):
        if rises[link, n] <= 0 or problem.block_dual[link, n] > 0:
            return np.inf
        steepest = max(steepest, problem.rate_weight[link, n] + problem.min_rate_dual[link, n])
        sinr_product *= problem.own_gain[link, n] / problem.cross_gain[sender, sender]
        larger_rise = max(larger_rise, rises[link, n])
    stronger_sinr = rates.sinr_for(larger_rise / steepest)
    return larger_rise + steepest * rates.scalar_nats(sinr_product / stronger_sinr)


@inlined
def cell_rise(
    problem: PricingProblem, box: FloatArray, rises: FloatArray, weaker: FloatArray, cell: int
) -> float:
    """The most that a cell's undecided links add together, after their linking duals."""
    uplink = cell + len(rises) // 2
    best_down = best_up = best_pair = 0.0
    for n in range(rises.shape[1]):
        is_paid = box[cell, USER] == n or box[uplink, USER] == n
        linking = 0.0 if is_paid else problem.linking_dual[cell, n]
        down, up = rises[cell, n], rises[uplink, n]
        best_down = max(best_down, down - linking)
        best_up = max(best_up, up - linking)
        pair = pair_rise(rises, weaker, cell, n)
        if problem.two_way == TwoWay.SAME_USER and pair - linking > best_pair:
            best_pair = max(best_pair, min(pair, coupled_rise(problem, rises, cell, n)) - linking)
    if problem.two_way == TwoWay.TWO_USERS:
        return best_down + best_up
    if problem.two_way == TwoWay.SAME_USER:
        return best_pair
    return max(best_down, best_up)
