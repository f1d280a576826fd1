"""The search for one objective: choose the associations to try, solve the master, and dive."""

import logging
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.decomposition import association
from ibfd_pipeline.optimise.decomposition.diving import dive, rounded
from ibfd_pipeline.optimise.decomposition.improvement import Improvement
from ibfd_pipeline.optimise.decomposition.limits import FOR_DUALS, SearchLimits
from ibfd_pipeline.optimise.decomposition.pool import Pool
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.decomposition.rounding import round_master
from ibfd_pipeline.optimise.power_control.multipliers import best_powers

_ROOT_ROUNDS = 160
#: The sets of associations that are tried while no allocation is feasible.
_TRIES = 3
#: With so few resource blocks a flow, a master under max-min gains from knowing the level to beat.
_FEW_BLOCKS = 3
_log = logging.getLogger(__name__)


class SearchResult(NamedTuple):
    """The end of a search."""

    allocation: Allocation | None
    #: By what share the master, before any branching, is better than that allocation.
    gap: float
    #: If there is none, the users whose minimum rates stood in the way.
    short_users: IntArray


def search(
    pool: Pool, objective: Objective, limits: SearchLimits, *starts: Allocation | None
) -> SearchResult:
    """The best allocation found, which is no worse than any start with its powers optimised."""
    network, given = pool.network, [start for start in starts if start is not None]
    best = objective.best(*(best_powers(objective, start) for start in given), *given)
    if best is None and network.utility.is_fair and limits is not FOR_DUALS:
        # A first guess of a fair utility can be far off. A short search gives the master its scale.
        best = search(pool, objective, FOR_DUALS, *given).allocation
    limits = limits.on(network)
    may_serve = association.plausible(network, limits.within_db, *given)
    least = _least_utility(objective, best)
    relaxation = Relaxation(pool, objective, may_serve, best, least)
    if limits.widen and association.can_try_all(network) and (may_serve != network.may_serve).any():
        relaxation.solve(rounds=8)
        relaxation = Relaxation(pool, objective, may_serve := network.may_serve, relaxation, least)
    for retries_left in reversed(range(_TRIES)):
        root = relaxation.solve(_ROOT_ROUNDS, limits.deep_root, limits.tolerance_factor)
        best = round_master(relaxation, root, best, limits)
        best = dive(relaxation, root, best, limits)
        best = Improvement(relaxation, root, best).run(limits)
        if best is not None or not retries_left:
            break
        tried, may_serve = may_serve, association.after_infeasible_dive(network, root)
        if (may_serve <= tried).all():
            break
        relaxation = Relaxation(pool, objective, may_serve, None)
    if best is None:
        _log.info("%s: no feasible point, after %d rounds of pricing", objective, relaxation.rounds)
        nearest = score(network, rounded(pool.columns, root, network.subchannels))
        short = root.short_users if len(root.short_users) else nearest.users_in_outage
        return SearchResult(None, np.nan, short)
    found = objective.value_of(best)
    master = objective.at(root.utility, root.amplifier_power)
    gap = max(master - found, 0) / (abs(found) or 1)
    text = "%s: best %.6g, master %.6g (%.2f%% apart, no proof), after %d rounds of pricing"
    _log.info(text, objective, abs(found), abs(master), 100 * gap, relaxation.rounds)
    return SearchResult(best, gap, np.empty(0, np.int64))


def _least_utility(objective: Objective, best: Allocation | None) -> float | None:
    """The utility below which the master need not look, where that makes it tighter."""
    network, utility = objective.network, objective.network.utility
    is_scarce = network.cells * network.subchannels <= _FEW_BLOCKS * utility.counts.sum()
    if best is None or utility.kind != UtilityKind.MAX_MIN or not is_scarce:
        return None
    return objective.utility_to_beat(objective.value_of(best)) or None
