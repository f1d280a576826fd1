"""The search for the best frame under one objective."""

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxRate, Objective
from ibfd_pipeline.optimise import association
from ibfd_pipeline.optimise.frames.branching import ROUGH, AssociationTree
from ibfd_pipeline.optimise.frames.relaxation import FrameRelaxation
from ibfd_pipeline.optimise.frames.slot_pricing import SlotPricing
from ibfd_pipeline.optimise.frames.states import States
from ibfd_pipeline.optimise.masters.effort import PAPERS_SIZE, Effort, SearchResult

#: A master is solved to within this share.
_TOLERANCE = 4e-4
#: A branch is searched if it leads the best frame by this share.
_LEAST_LEAD = 1.5e-3
#: The splits of a deep search at the paper's size. A larger network gets fewer.
_SPLITS = 8


def search(
    network: Network, objective: Objective, effort: Effort, *starts: Allocation | None
) -> SearchResult:
    """The best frame found, which is no worse than any start."""
    given = [start for start in starts if start is not None]
    one_group = np.zeros(network.cells, np.int64)
    states = States(network, one_group, has_costs=not isinstance(objective, MaxRate))
    pricing = SlotPricing(states, may_branch=True)

    # Users begin in their known or strongest cells. Then each gets one more, on average.
    known = association.known_cells(network, *given)
    few = association.with_more_cells(network, known, 2 * network.subchannels * network.users)
    first = FrameRelaxation(pricing, objective, known, *given).solve(ROUGH, is_deep=False)
    best = objective.best(*given, first.frame())
    root = first
    if (few != known).any():
        root = root.child(few).solve(ROUGH, is_deep=False)
    if root.solution.is_infeasible and (network.may_serve != few).any():
        root = root.child(network.may_serve).solve(ROUGH, is_deep=False)

    size_factor = min(PAPERS_SIZE / network.service_gain.size, 1) ** 0.5
    tree = AssociationTree(root, best, _TOLERANCE, rounding=first)
    tree.search(_LEAST_LEAD, splits=int(_SPLITS * size_factor) if effort.is_deep else 0)
    if tree.best is None:
        short_users = np.concatenate([leaf.solution.short_users for leaf in tree.leaves])
        if not len(short_users):
            short_users = np.arange(network.users)
        return SearchResult.not_found(objective, short_users, pricing.steps)
    estimate = max(leaf.estimate for leaf in tree.leaves)
    return SearchResult.found(objective, tree.best, estimate, pricing.steps)
