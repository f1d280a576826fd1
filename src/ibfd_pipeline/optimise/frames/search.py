"""The search for the best frame: branch and price on the association, which alone is rounded."""

import logging

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxRate, Objective
from ibfd_pipeline.optimise import association
from ibfd_pipeline.optimise.estimates import strength_db
from ibfd_pipeline.optimise.frames.relaxation import FrameRelaxation
from ibfd_pipeline.optimise.frames.slots import SlotPricing
from ibfd_pipeline.optimise.frames.states import States
from ibfd_pipeline.optimise.subchannels.search import SearchResult
from ibfd_pipeline.optimise.subchannels.state import PAPERS_SIZE, Effort

#: A master is solved to within this share. A branch is searched if it leads the best by this one.
TOLERANCE, _LEAST_LEAD = 4e-4, 1.5e-3
#: A branch is first solved to within this share. It is split once it is solved to within
#: `_OF_LEAD` of its lead, and each further solve is at most that much finer than the last.
_ROUGH, _OF_LEAD = 2e-2, 0.25
#: The splits of a search at the paper's size; and the factor on them while nothing is feasible.
_SPLITS, _WITHOUT_POINT = 8, 2

_log = logging.getLogger(__name__)


def search(
    network: Network, objective: Objective, effort: Effort, *starts: Allocation | None
) -> SearchResult:
    """The best frame found, which is no worse than any start."""
    given = [start for start in starts if start is not None]
    states = States(network, np.zeros(network.cells, np.int64), not isinstance(objective, MaxRate))
    # Users begin in their known or strongest cells. Then each gets one more, on average.
    known = association.known_cells(network, *given)
    few = association.with_choices(network, known, 2 * network.subchannels * network.users)
    root = FrameRelaxation(SlotPricing(states, may_branch=True), objective, known, *given)
    first = root = root.solve(_ROUGH, is_deep=False)
    best = objective.best(*given, root.frame())
    for wider in (few, network.may_serve):
        if (wider != root.may_serve).any() and (wider is few or root.solution.is_infeasible):
            root = root.child(wider).solve(_ROUGH, is_deep=False)
    splits = int(_SPLITS * effort.is_deep * min(PAPERS_SIZE / network.own_gain.size, 1) ** 0.5)
    best, leaves = branch(root, best, TOLERANCE, _LEAST_LEAD, splits, first)
    if best is None:
        _log.info("%s: no feasible frame, after %d steps", objective, root.pricing.steps)
        short = np.concatenate([leaf.solution.short_users for leaf in leaves])
        return SearchResult(None, np.nan, short if len(short) else np.arange(network.users))
    found, estimate = objective.value_of(best), max(leaf.estimate for leaf in leaves)
    gap = max(estimate - found, 0) / (abs(found) or 1)
    text = "%s: best %.6g, master %.6g (%.2f%% apart, no proof), after %d steps"
    _log.info(text, objective, abs(found), abs(estimate), 100 * gap, root.pricing.steps)
    return SearchResult(best, gap, np.empty(0, np.int64))


def branch(
    root: FrameRelaxation,
    best: Allocation | None,
    tolerance: float,
    lead: float,
    splits: int,
    *roundings: FrameRelaxation,
) -> tuple[Allocation | None, list[FrameRelaxation]]:
    """The best frame, and branches that cover the `root`.

    The most promising branch is solved more finely, or else rounded and split, until none leads the
    best frame by the share `lead`. `roundings` lie within the root, and are never split.
    """
    objective, leaves, rounded = root.objective, [root], [r for r in roundings if r is not root]
    tried, may_split = {one.may_serve.tobytes() for one in rounded}, True
    if best and not rounded:
        tried.add(best.association(objective.network.users).tobytes())

    def is_open(node: FrameRelaxation) -> bool:
        if node.is_divided:
            return may_split and node in leaves and node.estimate > above(objective, best, lead)
        is_rough = tolerance < node.tolerance < np.inf
        return is_rough and node.estimate > above(objective, best, -tolerance)

    def solved(node: FrameRelaxation, within: float) -> FrameRelaxation:
        nonlocal best
        node.solve(within, above(objective, best, -tolerance), is_deep=within <= tolerance)
        best = objective.best(best, None if node.is_divided else node.frame())
        return node

    best = objective.best(best, root.frame())
    while (nodes := list(filter(is_open, leaves + rounded))) and not deadline.has_passed():
        top, known = max(nodes, key=lambda node: node.estimate), objective.value_of(best)
        is_clear = not best or top.tolerance * abs(known) <= _OF_LEAD * (top.estimate - known)
        if top.tolerance > tolerance and not (top.is_divided and is_clear):
            solved(top, max(_OF_LEAD * min(top.tolerance, _ROUGH), tolerance))
            continue
        leading, held = _leading_cells(top), top.association()
        if leading.tobytes() not in tried:
            tried.add(leading.tobytes())
            rounded.append(solved(top.child(leading), _ROUGH))
        elif may_split := len(leaves) <= (splits if best else _WITHOUT_POINT * max(splits, 2)):
            is_other = np.arange(held.shape[1]) != (held.sum(axis=0) - held.max(axis=0)).argmax()
            leaves.remove(top)
            for side in (leading, ~leading):
                leaves.append(solved(top.child(top.may_serve & (side | is_other)), _ROUGH))
    return best, leaves


def _leading_cells(node: FrameRelaxation) -> BoolArray:
    """[cell, user]: where each user is served most, or else its strongest cell."""
    held, strength = node.association(), strength_db(node.network)
    rank = np.where(node.may_serve, np.where(held.any(axis=0), held, strength), -np.inf)
    return np.arange(len(held))[:, None] == rank.argmax(axis=0)


def above(objective: Objective, best: Allocation | None, share: float) -> float:
    """The value that beats the best frame by this share."""
    value = objective.value_of(best)
    return value + share * abs(value) if best else value
