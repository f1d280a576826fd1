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
    each, pairs, sent = np.zeros((2, links)), np.zeros((3, links, users)), np.zeros((2, nodes))
    induced = np.zeros((nodes, links))
    return LinkResponse(each[0], each[1], pairs[0], pairs[1], pairs[2], sent[0], sent[1], induced)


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
    cells, users, value, place = len(box) // 2, box.shape[1] + FLOOR, 0.0, 0
    for node in range(cells + users):
        response.cost[node] = -1.0
    for a in range(len(box)):
        own, floor, before = -1, BELOW * box[a, FLOOR], 0.0
        if box[a, USER] >= 0:
            own, place, before = place, place + 1, reward(problem, a, corner.user[place], floor)
            value += before - problem.power_price[corner.sender[own]] * corner.power[own]
        response.floor[a], response.floor_reward[a] = floor, before
        for n in range(users):
            rises[a, n] = 0.0
            if box[a, n] <= 0:
                continue
            sender, receiver = endpoints(a, n, cells)
            if response.cost[sender] < 0:
                _induce(problem, corner, decided, sender, own, response)
            i_plus_n, feedback, cost = 1.0, 0.0, response.cost[sender]
            for i in range(decided):
                if i != own:
                    gain = problem.cross_gain[corner.sender[i], receiver]
                    i_plus_n += gain * corner.power[i]
                    feedback += gain * response.induced[sender, i]
            signal, feedback = problem.own_gain[a, n] / i_plus_n, feedback / i_plus_n
            response.signal[a, n], response.feedback[a, n] = signal, feedback
            most = min(
                response.budget_room[sender], _watts_for(box[a, n] - floor, signal, feedback)
            )
            response.added[a, n] = added = best_added(problem, response, a, n, cost, most)
            box[a, n] = min(box[a, n], _sinr_after(response, a, n, added) / BELOW**0.5)
            rises[a, n] = rise(problem, response, a, n, cost, added)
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
    cost, room = problem.power_price[sender], problem.power_max[sender]
    if own >= 0:  # Its own watts are among the induced ones.
        cost, room = 0.0, np.inf
    for i in range(decided):
        watts = corner.response[i, own] if own >= 0 else 0.0
        for j in range(decided if own < 0 else 0):
            disturbed = corner.unit_power[j] * problem.cross_gain[sender, corner.receiver[j]]
            watts += corner.response[i, j] * disturbed
        spare = problem.power_max[corner.sender[i]] - corner.power[i]
        response.induced[sender, i] = watts
        cost += problem.power_price[corner.sender[i]] * watts
        if watts * room > spare or (watts > 0 and room == np.inf):
            room = spare / watts
    response.cost[sender], response.budget_room[sender] = cost, room


@inlined
def best_added(
    problem: PricingProblem, response: LinkResponse, a: int, n: int, cost: float, most: float
) -> float:
    """The least q up to `most` that gains most on link a with user n, at this cost of a watt."""
    floor, signal, feedback = response.floor[a], response.signal[a, n], response.feedback[a, n]
    weight, dual = problem.rate_weight[a, n], problem.min_rate_dual[a, n]
    added = rates.best_added_power(weight, cost, floor, signal, feedback, most)
    if dual > 0 and floor < problem.sinr_min[a, n] and added < most:
        kink = min(_watts_for(problem.sinr_min[a, n] - floor, signal, feedback), most)
        if added < kink:
            added = rates.best_added_power(weight + dual, cost, floor, signal, feedback, kink)
    if problem.block_dual[a, n] and floor < problem.sinr_counted:
        # The reward has a step. The other local maximum lies at the step's higher side.
        side = problem.sinr_counted * (1 + np.sign(problem.block_dual[a, n]) * _BESIDE_STEP)
        other = min(_watts_for(side - floor, signal, feedback), most)
        if rise(problem, response, a, n, cost, other) >= rise(problem, response, a, n, cost, added):
            added = other if rise(problem, response, a, n, cost, other) > 0 else 0.0
    return added


@inlined
def rise(
    problem: PricingProblem, response: LinkResponse, a: int, n: int, cost: float, added: float
) -> float:
    """What `added` watts gain on link a with user n, after their cost."""
    if added <= 0:
        return 0.0
    after = reward(problem, a, n, _sinr_after(response, a, n, added))
    return max(after - response.floor_reward[a] - cost * added, 0.0)


@inlined
def _sinr_after(response: LinkResponse, a: int, n: int, added: float) -> float:
    return response.floor[a] + response.signal[a, n] * added / (1 + response.feedback[a, n] * added)


@inlined
def _watts_for(rise: float, signal: float, feedback: float) -> float:
    """The q at which signal·q / (1 + feedback·q) = rise."""
    return max(rise, 0.0) / (signal - feedback * rise) if signal > feedback * rise else np.inf


def weaker_link_rewards(problem: PricingProblem) -> FloatArray:
    """[link, user]: the most that a link earns as the weaker of one user's two.

    Whatever the powers, the two SINRs multiply to less than the own gains over the two Δ.
    """
    own, residual = problem.own_gain, np.diagonal(problem.cross_gain)
    cells = len(own) // 2
    with np.errstate(all="ignore"):
        ratio = own[:cells] * own[cells:] / np.outer(residual[:cells], residual[cells:])
    sinr = np.tile(np.sqrt(np.where(ratio < 1e300, ratio, 1e300)), (2, 1))
    rate = rates.nats(np.minimum(sinr, problem.sinr_max))
    step = np.maximum(problem.block_dual, 0) * (sinr >= problem.sinr_counted)
    counted = np.minimum(rate, problem.rate_min)
    return problem.rate_weight * rate + problem.min_rate_dual * counted + step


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
    slope, sinr_product, larger = 0.0, 1.0, 0.0
    for a, sender in ((cell, cell), (cells + cell, cells + n)):
        if rises[a, n] <= 0 or problem.block_dual[a, n] > 0:
            return np.inf
        slope = max(slope, problem.rate_weight[a, n] + problem.min_rate_dual[a, n])
        sinr_product *= problem.own_gain[a, n] / problem.cross_gain[sender, sender]
        larger = max(larger, rises[a, n])
    return larger + slope * rates.scalar_nats(sinr_product / rates.sinr_for(larger / slope))


@inlined
def cell_rise(
    problem: PricingProblem, box: FloatArray, rises: FloatArray, weaker: FloatArray, cell: int
) -> float:
    """The most that a cell's undecided links add together, after their linking duals."""
    uplink = cell + len(rises) // 2
    best_down = best_up = best_pair = 0.0
    for n in range(rises.shape[1]):
        is_counted = box[cell, USER] == n or box[uplink, USER] == n
        linking = 0.0 if is_counted else problem.linking_dual[cell, n]
        down, up = rises[cell, n], rises[uplink, n]
        best_down, best_up = max(best_down, down - linking), max(best_up, up - linking)
        pair = pair_rise(rises, weaker, cell, n)
        if problem.two_way == TwoWay.SAME_USER and pair - linking > best_pair:
            best_pair = max(best_pair, min(pair, coupled_rise(problem, rises, cell, n)) - linking)
    if problem.two_way == TwoWay.TWO_USERS:
        return best_down + best_up
    return best_pair if problem.two_way == TwoWay.SAME_USER else max(best_down, best_up)
