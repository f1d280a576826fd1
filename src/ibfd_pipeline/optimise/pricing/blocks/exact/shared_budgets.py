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
    return Contenders(
        link=np.zeros(links, np.int64),
        user=np.zeros(links, np.int64),
        sender=np.zeros(links, np.int64),
        cost=np.zeros(links // 2 + users),
    )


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
    count = _find_contenders(box, rises, contenders)
    is_contested = False
    for i in range(decided):
        used = 0.0
        for c in range(count):
            added = response.added[contenders.link[c], contenders.user[c]]
            used += response.induced[contenders.sender[c], i] * added
        if used > 1.01 * corner.spare_power[i]:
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
            if step != 0:
                for c in range(count):
                    sender = contenders.sender[c]
                    contenders.cost[sender] += step * response.induced[sender, i]

    _set_costs(box, corner, decided, response, contenders.cost)
    for link in range(len(box)):
        for n in range(rises.shape[1]):
            priced[link, n] = 0.0
            if rises[link, n] > 0:
                sender, _ = endpoints(link, n, len(box) // 2)
                cost = contenders.cost[sender]
                added = best_added(problem, response, link, n, cost, response.added[link, n])
                priced[link, n] = rise(problem, response, link, n, cost, added)
    spare_value = 0.0
    for i in range(decided):
        spare_value += box[corner.link[i], BUDGET_DUAL] * corner.spare_power[i]
    return spare_value


@inlined
def _find_contenders(box: FloatArray, rises: FloatArray, contenders: Contenders) -> int:
    """Fill `contenders`, and return how many there are. They only steer the multipliers."""
    cells = len(box) // 2
    count = 0
    for cell in range(cells):
        best_link, best_user = -1, -1
        highest = 0.0
        for link in (cell, cells + cell):
            if box[link, USER] >= 0:
                contenders.link[count] = link
                contenders.user[count] = int(box[link, USER])
                count += 1
                continue
            for n in range(rises.shape[1]):
                if rises[link, n] > highest:
                    best_link, best_user = link, n
                    highest = rises[link, n]
        if best_link >= 0:
            contenders.link[count] = best_link
            contenders.user[count] = best_user
            count += 1
    for c in range(count):
        contenders.sender[c], _ = endpoints(contenders.link[c], contenders.user[c], cells)
    return count


@inlined
def _set_costs(
    box: FloatArray, corner: Corner, decided: int, response: LinkResponse, cost: FloatArray
) -> None:
    """Fill `cost` [sending node] with the price of a watt under the box's multipliers."""
    for node in range(len(cost)):
        cost[node] = response.cost[node]
        may_send = response.cost[node] >= 0
        if may_send:
            for i in range(decided):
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
    excess = -corner.spare_power[i]
    curvature = 0.0
    for c in range(count):
        link, n = contenders.link[c], contenders.user[c]
        cost = contenders.cost[contenders.sender[c]]
        induced = response.induced[contenders.sender[c], i]
        most = response.added[link, n]
        added = best_added(problem, response, link, n, max(cost, 0.0), most)
        excess += induced * added
        if 0 < added < most and cost > 0:
            signal = response.signal[link, n]
            feedback = response.feedback[link, n]
            slope = rates.added_power_slope(added, cost, response.floor[link], signal, feedback)
            curvature += induced**2 * slope
    link, n = corner.link[i], corner.user[i]
    multiplier = box[link, BUDGET_DUAL]
    weight = problem.rate_weight[link, n] + problem.min_rate_dual[link, n]
    longest = multiplier + _FIRST_STEP * weight / problem.power_max[corner.sender[i]]
    step = excess / (curvature + abs(excess) / longest)
    return max(step, -multiplier) if np.isfinite(step) else 0.0
