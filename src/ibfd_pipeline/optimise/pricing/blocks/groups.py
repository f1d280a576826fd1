"""Groups of cells, whose pricing problems add up to a bound: lemma 9 of docs/methods/proof.md.

Each group is searched alone, without the interference of the others. That loses some tightness, but
the time of a search grows exponentially with its cells.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.optimise.pricing.blocks.heuristic.multistart import (
    Starts,
    find_best_columns,
)
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem

#: The starts of the local search for a group's best column.
_STARTS = 24


def group_problems(problem: PricingProblem) -> list[tuple[PricingProblem, float]]:
    """Groups of at most half the cells, each with a good column's value. One cell has none."""
    if (cells := len(problem.linking_dual)) == 1:
        return []
    group = joined_cells(_coupling(problem), lambda members: members.sum() <= (cells + 1) // 2)
    parts = [_of_cells(problem, np.flatnonzero(group == own)) for own in np.unique(group)]
    return [(part, _good_value(part)) for part in parts if part.own_gain.size]


def joined_cells(coupling: FloatArray, fits: Callable[[BoolArray], bool]) -> IntArray:
    """[cell]: its group. The pairs of the highest `coupling` [cell, cell] join, if that `fits`."""
    group, both_ways = np.arange(len(coupling)), coupling + coupling.T
    for a, b in sorted(combinations(range(len(group)), 2), key=lambda pair: -both_ways[pair]):
        if group[a] != group[b] and fits(members := (group == group[a]) | (group == group[b])):
            group[members] = group[a]
    return np.unique(group, return_inverse=True)[1]


def _coupling(problem: PricingProblem) -> FloatArray:
    """[cell, cell]: how strongly the first reaches the second's users, relative to their own."""
    cells = len(problem.linking_dual)
    own = problem.own_gain[:cells] + problem.own_gain[cells:]
    reach = problem.cross_gain[:cells, cells:] + problem.cross_gain[cells:, :cells].T
    is_own = (np.arange(cells)[:, None] == own.argmax(axis=0)) & (own > 0)
    return (reach / (reach + (reach * is_own).sum(axis=0) + 1e-300)) @ is_own.T


def _of_cells(problem: PricingProblem, chosen: IntArray) -> PricingProblem:
    """The problem of these cells alone, with the users that they may serve."""
    cells = len(problem.linking_dual)
    links = np.r_[chosen, cells + chosen]
    users = np.flatnonzero(problem.own_gain[links].any(axis=0))
    nodes, by_link = np.r_[chosen, cells + users], np.ix_(links, users)
    names = ("own_gain", "rate_weight", "min_rate_dual", "rate_min", "sinr_min", "block_dual")
    return problem._replace(
        **{name: getattr(problem, name)[by_link] for name in names},
        cross_gain=problem.cross_gain[np.ix_(nodes, nodes)],
        linking_dual=problem.linking_dual[np.ix_(chosen, users)],
        power_price=problem.power_price[nodes],
        power_max=problem.power_max[nodes],
    )


def _good_value(problem: PricingProblem) -> float:
    shape = 1, 1, len(problem.own_gain)
    as_subchannels = PricingProblem._make([*(array[None] for array in problem[:3]), *problem[3:]])
    starts = Starts(np.full(shape, -1), np.zeros(shape), _STARTS, 2)
    return float(find_best_columns(as_subchannels, starts, 0)[0][0])
