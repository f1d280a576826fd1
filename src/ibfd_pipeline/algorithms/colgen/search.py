"""The search for one goal: choose the associations to try, relax, and branch."""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.algorithms.colgen.branching import branch_and_price
from ibfd_pipeline.algorithms.colgen.pool import Pool
from ibfd_pipeline.algorithms.colgen.relaxation import Relaxation
from ibfd_pipeline.algorithms.colgen.thoroughness import Thoroughness
from ibfd_pipeline.algorithms.estimates import strength_db
from ibfd_pipeline.algorithms.goals import Goal
from ibfd_pipeline.algorithms.power_control.multipliers import best_powers
from ibfd_pipeline.arrays import BoolArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network

#: Up to this many (cell, user), a master with all of them is quick.
_FEW_PAIRS = 120


@dataclass(frozen=True, eq=False)
class Found:
    """The end of a search."""

    allocation: Allocation | None
    #: Of the master's mixture, before any branching.
    relaxed_efficiency: float


def search(pool: Pool, goal: Goal, care: Thoroughness, *starts: Allocation | None) -> Found:
    """The best allocation for `goal`, and no worse than any start with its powers adapted."""
    network, given = pool.network, [start for start in starts if start is not None]
    best = goal.best(network, *(best_powers(network, goal, start) for start in given), *given)
    care = care.on(network)
    may_serve = plausible_cells(network, care.within_db, *given)
    relaxation = Relaxation(pool, goal, may_serve, best)
    widens = (
        care.widen
        and network.may_serve.sum() <= _FEW_PAIRS
        and (may_serve != network.may_serve).any()
    )
    if widens:
        relaxation.solve(rounds=8)
        relaxation = Relaxation(pool, goal, may_serve := network.may_serve, relaxation)
    # Further cells come in where the nearer ones cannot meet the minimum rates.
    for reach in (care.within_db + 10, np.inf, None):
        root = relaxation.solve(rounds=80, deep=care.deep_root, slackness=care.slackness)
        best = branch_and_price(relaxation, root, best, care)
        if best is not None or reach is None or (may_serve == network.may_serve).all():
            break
        relaxation = Relaxation(pool, goal, may_serve := plausible_cells(network, reach), None)
    return Found(best, root.rate / (root.drawn + network.circuit_power))


def plausible_cells(network: Network, within_db: float, *used_by: Allocation) -> BoolArray:
    """[cell, user]: the base stations near each user's strongest, and those in the allocations."""
    strength = strength_db(network)
    plausible = network.may_serve & (strength >= strength.max(axis=0) - within_db)
    for allocation in used_by:
        subchannel, link = np.nonzero(allocation.user >= 0)
        plausible[link % network.cells, allocation.user[subchannel, link]] = True
    return plausible
