"""The bound of a box from its lowest corner: lemmas 2 and 3 of docs/certificates.md."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined, subroutine
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import TwoWay, endpoints
from ibfd_pipeline.optimise.decomposition.exact_pricing.boxes import FLOOR, USER
from ibfd_pipeline.optimise.decomposition.pricing import PricingProblem, reward

#: The corner is placed this far down, so that rounding cannot lift it above the true one.
_BELOW = 1 - 1e-10


class Corner(NamedTuple):
    """The decided links of a box at their floors. Each array is over those links."""

    link: IntArray
    sender: IntArray
    receiver: IntArray
    user: IntArray
    #: [receiving, transmitting], with 0 on the diagonal.
    cross_gain: FloatArray
    #: [i, j]: the watts that link i must add, to keep its SINR, when j is given one more.
    response: FloatArray
    #: The floor over the own gain: the watts for each unit of interference plus noise.
    unit_power: FloatArray
    power: FloatArray
    #: Scratch: what a link must add itself, and in all, for each watt of some other sender.
    direct: FloatArray
    induced: FloatArray


@subroutine
def empty_corner(links: int) -> Corner:
    ints, square = np.zeros((4, links), np.int64), np.zeros((2, links, links))
    floats = np.zeros((4, links))
    return Corner(
        ints[0],
        ints[1],
        ints[2],
        ints[3],
        square[0],
        square[1],
        floats[0],
        floats[1],
        floats[2],
        floats[3],
    )


@inlined
def place_corner(problem: PricingProblem, box: FloatArray, corner: Corner) -> int:
    """Find the least powers that reach the floors. Returns how many, or -1 if no powers do."""
    link, sender, receiver, user, cross, response, unit_power, power = corner[:8]
    decided = 0
    for a in range(len(box)):
        if box[a, USER] >= 0:
            link[decided], user[decided] = a, int(box[a, USER])
            sender[decided], receiver[decided] = endpoints(a, user[decided], len(box) // 2)
            unit_power[decided] = _BELOW * box[a, FLOOR] / problem.own_gain[a, user[decided]]
            decided += 1
    for i in range(decided):
        for j in range(decided):
            cross[i, j] = problem.cross_gain[sender[j], receiver[i]] if i != j else 0.0
            response[i, j] = -unit_power[i] * cross[i, j] if i != j else 1.0
    # Gauss-Jordan. The SINRs can be met if and only if every pivot is positive.
    for k in range(decided):
        if not response[k, k] > 0:
            return -1
        inverse, response[k, k] = 1 / response[k, k], 1.0
        for j in range(decided):
            response[k, j] *= inverse
        for i in range(decided):
            if i != k:
                factor, response[i, k] = response[i, k], 0.0
                for j in range(decided):
                    response[i, j] -= factor * response[k, j]
    for i in range(decided):
        power[i] = 0.0
        for j in range(decided):
            power[i] += response[i, j] * unit_power[j]
        if power[i] > problem.power_max[sender[i]]:
            return -1
    return decided


@inlined
def raise_links(
    problem: PricingProblem, box: FloatArray, corner: Corner, decided: int, rises: FloatArray
) -> float:
    """Fill `rises` [link, user] with the most that raising one SINR alone adds to the corner.

    Lowers each top of the box to the SINR that does so. Returns the corner's value, before its
    linking cost.
    """
    cross_gain, price, power_max = problem.cross_gain, problem.power_price, problem.power_max
    link, sender, receiver, _, _, response, unit_power, power, direct, induced = corner
    cells, users, value, place = len(box) // 2, box.shape[1] + FLOOR, 0.0, 0
    for a in range(len(box)):
        own = place if place < decided and link[place] == a else -1
        place += own >= 0
        floor, last_sender, cost, budget_room = _BELOW * box[a, FLOOR], -1, 0.0, 0.0
        for n in range(users):
            rises[a, n] = 0.0
            if box[a, n] <= 0:
                continue
            tx, rx = endpoints(a, n, cells)
            # Each watt more induces watts in the decided links, which cost and interfere in turn.
            if tx != last_sender:
                cost, budget_room = (0.0, np.inf) if own >= 0 else (price[tx], power_max[tx])
                for j in range(decided):
                    direct[j] = unit_power[j] * cross_gain[tx, receiver[j]] if own < 0 else j == own
                for i in range(decided):
                    watts, spare = 0.0, power_max[sender[i]] - power[i]
                    for j in range(decided):
                        watts += response[i, j] * direct[j]
                    induced[i], cost = watts, cost + price[sender[i]] * watts
                    if watts * budget_room > spare or (watts > 0 and budget_room == np.inf):
                        budget_room = spare / watts
            i_plus_n, feedback, last_sender, headroom = 1.0, 0.0, tx, budget_room
            for i in range(decided):
                if i != own:
                    i_plus_n += cross_gain[sender[i], rx] * power[i]
                    feedback += cross_gain[sender[i], rx] * induced[i]
            signal, feedback = problem.own_gain[a, n] / i_plus_n, feedback / i_plus_n
            headroom = min(headroom, _watts_for(box[a, n] - floor, signal, feedback))
            weight, dual = problem.rate_weight[a, n], problem.min_rate_dual[a, n]
            added = rates.best_added_power(weight, cost, floor, signal, feedback, headroom)
            if dual > 0 and floor < problem.sinr_min[a, n] and added < headroom:
                kink = _watts_for(problem.sinr_min[a, n] - floor, signal, feedback)
                if added < kink:
                    most, weight = min(headroom, kink), weight + dual
                    added = rates.best_added_power(weight, cost, floor, signal, feedback, most)
            before = 0.0
            if own >= 0:
                before = reward(problem, a, n, floor)
                value += before - price[tx] * power[own]
            top = floor + signal * added / (1 + feedback * added)
            box[a, n] = min(box[a, n], top / _BELOW**0.5)
            if added > 0:
                rises[a, n] = max(reward(problem, a, n, top) - before - cost * added, 0.0)
    return value


@inlined
def _watts_for(rise: float, signal: float, feedback: float) -> float:
    """The q at which signal·q / (1 + feedback·q) = rise."""
    return max(rise, 0.0) / (signal - feedback * rise) if signal > feedback * rise else np.inf


@subroutine
def weaker_link_rewards(problem: PricingProblem) -> FloatArray:
    """[link, user]: the most that a link earns as the weaker of one user's two.

    Whatever the powers, the two SINRs multiply to less than the own gains over the two Δ.
    """
    own, cross, rewards = problem.own_gain, problem.cross_gain, np.zeros(problem.own_gain.shape)
    cells = len(own) // 2
    for link in range(2 * cells):
        for n in range(own.shape[1]):
            cell, node = link % cells, cells + n
            ratio = own[cell, n] * own[cells + cell, n] / (cross[cell, cell] * cross[node, node])
            rewards[link, n] = reward(problem, link, n, np.sqrt(ratio if ratio < 1e300 else 1e300))
    return rewards


@inlined
def pair_rise(rises: FloatArray, weaker: FloatArray, cell: int, n: int) -> float:
    """The most that user n adds in a cell, in either direction or both."""
    uplink = cell + len(rises) // 2
    down, up = rises[cell, n], rises[uplink, n]
    return max(down + min(up, weaker[uplink, n]), up + min(down, weaker[cell, n]))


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
        best_pair = max(best_pair, pair_rise(rises, weaker, cell, n) - linking)
    if problem.two_way == TwoWay.TWO_USERS:
        return best_down + best_up
    return best_pair if problem.two_way == TwoWay.SAME_USER else max(best_down, best_up)
