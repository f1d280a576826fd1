"""Groups of cells, whose pricing problems add up to a bound: lemma 9 of docs/methods/proof.md.

Each group is searched alone, without the interference of the others. That loses some tightness, but
the time of a search grows exponentially with its cells.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.optimise.cell_groups import joined_cells
from ibfd_pipeline.optimise.pricing.blocks.heuristic.multistart import find_columns
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem
from ibfd_pipeline.optimise.pricing.interface import Starts

#: The starts of the local search for a group's best column.
_STARTS = 24


def group_problems(problem: PricingProblem) -> list[tuple[PricingProblem, float]]:
    """Groups of at most half the cells, each with a good column's value. One cell has none."""
    if (cells := len(problem.linking_dual)) == 1:
        return []
    group = joined_cells(_coupling(problem), lambda members: members.sum() <= (cells + 1) // 2)
    parts = [_of_cells(problem, np.flatnonzero(group == own)) for own in np.unique(group)]
    return [(part, _good_value(part)) for part in parts if part.own_gain.size]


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
    nodes = np.r_[chosen, cells + users]
    by_link = np.ix_(links, users)
    names = ("own_gain", "rate_weight", "min_rate_dual", "rate_min", "sinr_min", "block_dual")
    return problem._replace(
        **{name: getattr(problem, name)[by_link] for name in names},
        cross_gain=problem.cross_gain[np.ix_(nodes, nodes)],
        linking_dual=problem.linking_dual[np.ix_(chosen, users)],
        power_price=problem.power_price[nodes],
        power_max=problem.power_max[nodes],
    )


def _good_value(problem: PricingProblem) -> float:
    """The value of the best column that a local search finds."""
    as_subchannels = problem._replace(
        own_gain=problem.own_gain[None],
        cross_gain=problem.cross_gain[None],
        linking_dual=problem.linking_dual[None],
    )
    shape = 1, 1, len(problem.own_gain)
    from_nothing = Starts(np.full(shape, -1), np.zeros(shape), single_links=_STARTS, width=2)
    return float(find_columns(as_subchannels, np.zeros(1, bool), from_nothing, turn=0).value.max())
