"""The bound of a box whose rises compete for its budgets: lemma 6 of docs/certificates.md.

Lemma 3 lets each link use up all the spare power of the decided links. Here those budgets get
multipliers, so that the links share them. That matters where watts are free, as for R_max.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.optimise.decomposition.exact_pricing.boxes import BUDGET_DUAL, USER
from ibfd_pipeline.optimise.decomposition.exact_pricing.corners import Corner
from ibfd_pipeline.optimise.decomposition.exact_pricing.rises import Raising, best_added, rise
from ibfd_pipeline.optimise.decomposition.pricing import PricingProblem

_SWEEPS = 2
#: A step is at most a multiplier's size, plus this share of a nat's value for the whole budget.
_FIRST_STEP = 0.1


class Rivals(NamedTuple):
    """Scratch space for the links that compete: the decided ones, and the best of each cell."""

    link: IntArray
    user: IntArray
    sender: IntArray
    #: [sending node]: the cost of a watt, with the multipliers.
    cost: FloatArray


def empty_rivals(links: int, users: int) -> Rivals:
    ints = np.zeros((3, links), np.int64)
    return Rivals(ints[0], ints[1], ints[2], np.zeros(links // 2 + users))


@inlined
def price_budgets(
    problem: PricingProblem,
    box: FloatArray,
    corner: Corner,
    decided: int,
    raising: Raising,
    rises: FloatArray,
    rivals: Rivals,
    priced: FloatArray,
) -> float:
    """Fill `priced` with the `rises` under multipliers, and return the spare watts' value.

    Returns infinity, and fills nothing, if multipliers would not help.
    """
    count, is_contested = _find_rivals(box, rises, rivals), False
    for i in range(decided):
        used = 0.0
        for r in range(count):
            added = raising.added[rivals.link[r], rivals.user[r]]
            used += raising.induced[rivals.sender[r], i] * added
        if used > 1.01 * _spare(problem, corner, i):
            is_contested = True
        else:
            box[corner.link[i], BUDGET_DUAL] = 0.0
    if not is_contested:
        return np.inf

    _set_costs(box, corner, decided, raising, rivals.cost)
    for _ in range(_SWEEPS):
        for i in range(decided):
            step = _newton_step(problem, box, corner, i, raising, rivals, count)
            box[corner.link[i], BUDGET_DUAL] += step
            for r in range(count if step else 0):
                rivals.cost[rivals.sender[r]] += step * raising.induced[rivals.sender[r], i]

    _set_costs(box, corner, decided, raising, rivals.cost)
    for a in range(len(box)):
        for n in range(rises.shape[1]):
            priced[a, n] = 0.0
            if rises[a, n] > 0:
                cost = rivals.cost[endpoints(a, n, len(box) // 2)[0]]
                added = best_added(problem, raising, a, n, cost, raising.added[a, n])
                priced[a, n] = rise(problem, raising, a, n, cost, added)
    value = 0.0
    for i in range(decided):
        value += box[corner.link[i], BUDGET_DUAL] * _spare(problem, corner, i)
    return value


@inlined
def _spare(problem: PricingProblem, corner: Corner, i: int) -> float:
    return problem.power_max[corner.sender[i]] - corner.power[i]


@inlined
def _find_rivals(box: FloatArray, rises: FloatArray, rivals: Rivals) -> int:
    """Fill `rivals`, and return how many there are. They only steer the multipliers."""
    cells, count = len(box) // 2, 0
    for cell in range(cells):
        best_link, best_user, highest = -1, -1, 0.0
        for a in (cell, cells + cell):
            if box[a, USER] >= 0:
                rivals.link[count], rivals.user[count], count = a, int(box[a, USER]), count + 1
                continue
            for n in range(rises.shape[1]):
                if rises[a, n] > highest:
                    best_link, best_user, highest = a, n, rises[a, n]
        if best_link >= 0:
            rivals.link[count], rivals.user[count], count = best_link, best_user, count + 1
    for r in range(count):
        rivals.sender[r] = endpoints(rivals.link[r], rivals.user[r], cells)[0]
    return count


@inlined
def _set_costs(
    box: FloatArray, corner: Corner, decided: int, raising: Raising, cost: FloatArray
) -> None:
    for node in range(len(cost)):
        cost[node] = raising.cost[node]
        for i in range(decided if raising.cost[node] >= 0 else 0):
            cost[node] += box[corner.link[i], BUDGET_DUAL] * raising.induced[node, i]


@inlined
def _newton_step(
    problem: PricingProblem,
    box: FloatArray,
    corner: Corner,
    i: int,
    raising: Raising,
    rivals: Rivals,
    count: int,
) -> float:
    """A damped step of decided link i's multiplier, toward where its budget is just used."""
    excess, curvature = -_spare(problem, corner, i), 0.0
    for r in range(count):
        a, n, sender = rivals.link[r], rivals.user[r], rivals.sender[r]
        cost, induced, most = rivals.cost[sender], raising.induced[sender, i], raising.added[a, n]
        added = best_added(problem, raising, a, n, max(cost, 0.0), most)
        excess += induced * added
        if 0 < added < most and cost > 0:
            signal, feedback = raising.signal[a, n], raising.feedback[a, n]
            slope = rates.added_power_slope(added, cost, raising.floor[a], signal, feedback)
            curvature += induced**2 * slope
    a, n = corner.link[i], corner.user[i]
    dual, weight = box[a, BUDGET_DUAL], problem.rate_weight[a, n] + problem.min_rate_dual[a, n]
    longest = dual + _FIRST_STEP * weight / problem.power_max[corner.sender[i]]
    step = excess / (curvature + abs(excess) / longest)
    return max(step, -dual) if np.isfinite(step) else 0.0
