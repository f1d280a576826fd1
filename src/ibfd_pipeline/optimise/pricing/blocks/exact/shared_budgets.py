"""The bound of a box whose rises compete for its budgets: lemma 6 of docs/methods/proof.md.

Lemma 3 lets each link use up all the spare power of the decided links. Here those budgets get
multipliers, so that the links share them. That matters where watts are free, as for R_max.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.optimise.pricing.blocks.exact.boxes import BUDGET_DUAL, USER
from ibfd_pipeline.optimise.pricing.blocks.exact.corners import Corner
from ibfd_pipeline.optimise.pricing.blocks.exact.rises import LinkResponse, best_added, rise
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem

_SWEEPS = 2
#: A step is at most a multiplier's size, plus this share of a nat's value for the whole budget.
_FIRST_STEP = 0.1


class Contenders(NamedTuple):
    """Scratch space for the links that compete: the decided ones, and the best of each cell."""

    link: IntArray
    user: IntArray
    sender: IntArray
    #: [sending node]: the cost of a watt, with the multipliers.
    cost: FloatArray


def empty_contenders(links: int, users: int) -> Contenders:
    ints = np.zeros((3, links), np.int64)
    return Contenders(ints[0], ints[1], ints[2], np.zeros(links // 2 + users))


@inlined
def price_budgets(
    problem: PricingProblem,
    box: FloatArray,
    corner: Corner,
    decided: int,
    response: LinkResponse,
    rises: FloatArray,
    contenders: Contenders,
    priced: FloatArray,
) -> float:
    """Fill `priced` with the `rises` under multipliers, and return the spare watts' value.

    Returns infinity, and fills nothing, if multipliers would not help.
    """
    count, is_contested = _find_contenders(box, rises, contenders), False
    for i in range(decided):
        used = 0.0
        for r in range(count):
            added = response.added[contenders.link[r], contenders.user[r]]
            used += response.induced[contenders.sender[r], i] * added
        if used > 1.01 * _spare(problem, corner, i):
            is_contested = True
        else:
            box[corner.link[i], BUDGET_DUAL] = 0.0
    if not is_contested:
        return np.inf

    _set_costs(box, corner, decided, response, contenders.cost)
    for _ in range(_SWEEPS):
        for i in range(decided):
            step = _newton_step(problem, box, corner, i, response, contenders, count)
            box[corner.link[i], BUDGET_DUAL] += step
            for r in range(count if step else 0):
                contenders.cost[contenders.sender[r]] += (
                    step * response.induced[contenders.sender[r], i]
                )

    _set_costs(box, corner, decided, response, contenders.cost)
    for a in range(len(box)):
        for n in range(rises.shape[1]):
            priced[a, n] = 0.0
            if rises[a, n] > 0:
                cost = contenders.cost[endpoints(a, n, len(box) // 2)[0]]
                added = best_added(problem, response, a, n, cost, response.added[a, n])
                priced[a, n] = rise(problem, response, a, n, cost, added)
    value = 0.0
    for i in range(decided):
        value += box[corner.link[i], BUDGET_DUAL] * _spare(problem, corner, i)
    return value


@inlined
def _spare(problem: PricingProblem, corner: Corner, i: int) -> float:
    return problem.power_max[corner.sender[i]] - corner.power[i]


@inlined
def _find_contenders(box: FloatArray, rises: FloatArray, contenders: Contenders) -> int:
    """Fill `contenders`, and return how many there are. They only steer the multipliers."""
    cells, count = len(box) // 2, 0
    for cell in range(cells):
        best_link, best_user, highest = -1, -1, 0.0
        for a in (cell, cells + cell):
            if box[a, USER] >= 0:
                contenders.link[count], contenders.user[count], count = (
                    a,
                    int(box[a, USER]),
                    count + 1,
                )
                continue
            for n in range(rises.shape[1]):
                if rises[a, n] > highest:
                    best_link, best_user, highest = a, n, rises[a, n]
        if best_link >= 0:
            contenders.link[count], contenders.user[count], count = best_link, best_user, count + 1
    for r in range(count):
        contenders.sender[r] = endpoints(contenders.link[r], contenders.user[r], cells)[0]
    return count


@inlined
def _set_costs(
    box: FloatArray, corner: Corner, decided: int, response: LinkResponse, cost: FloatArray
) -> None:
    for node in range(len(cost)):
        cost[node] = response.cost[node]
        for i in range(decided if response.cost[node] >= 0 else 0):
            cost[node] += box[corner.link[i], BUDGET_DUAL] * response.induced[node, i]


@inlined
def _newton_step(
    problem: PricingProblem,
    box: FloatArray,
    corner: Corner,
    i: int,
    response: LinkResponse,
    contenders: Contenders,
    count: int,
) -> float:
    """A damped step of decided link i's multiplier, toward where its budget is just used."""
    excess, curvature = -_spare(problem, corner, i), 0.0
    for r in range(count):
        a, n, sender = contenders.link[r], contenders.user[r], contenders.sender[r]
        cost, induced, most = (
            contenders.cost[sender],
            response.induced[sender, i],
            response.added[a, n],
        )
        added = best_added(problem, response, a, n, max(cost, 0.0), most)
        excess += induced * added
        if 0 < added < most and cost > 0:
            signal, feedback = response.signal[a, n], response.feedback[a, n]
            slope = rates.added_power_slope(added, cost, response.floor[a], signal, feedback)
            curvature += induced**2 * slope
    a, n = corner.link[i], corner.user[i]
    dual, weight = box[a, BUDGET_DUAL], problem.rate_weight[a, n] + problem.min_rate_dual[a, n]
    longest = dual + _FIRST_STEP * weight / problem.power_max[corner.sender[i]]
    step = excess / (curvature + abs(excess) / longest)
    return max(step, -dual) if np.isfinite(step) else 0.0
