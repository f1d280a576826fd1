"""The search for one goal: relax, branch, and polish the powers."""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.algorithms.colgen.branching import branch_and_price
from ibfd_pipeline.algorithms.colgen.pool import Pool
from ibfd_pipeline.algorithms.colgen.relaxation import Relaxation
from ibfd_pipeline.algorithms.estimates import seated, strength_db
from ibfd_pipeline.algorithms.goals import Goal
from ibfd_pipeline.algorithms.power_control.multipliers import best_powers
from ibfd_pipeline.arrays import BoolArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network

_ROOT_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Found:
    """The end of a search."""

    allocation: Allocation | None
    #: The efficiency of the master's mixture before any branching.
    relaxed_efficiency: float


def search(
    pool: Pool, goal: Goal, may_serve: BoolArray, start: Allocation | None, budget: int
) -> Found:
    """Search among the associations `may_serve`, beginning with the best powers for `start`."""
    network = pool.network
    if start is not None:
        start = goal.best(network, start, best_powers(network, goal, start))
    relaxation = Relaxation(pool, goal, may_serve, start)
    root = relaxation.solve(_ROOT_ROUNDS, deep=budget > 0)
    best = branch_and_price(relaxation, root, start, budget)
    return Found(best, root.rate / (root.drawn + network.circuit_power))


def plausible_cells(network: Network, within_db: float) -> BoolArray:
    """[cell, user]: the base stations whose mean gain is within `within_db` of the strongest."""
    strength = strength_db(network)
    return network.may_serve & (strength >= strength.max(axis=0) - within_db)


def serving_cells(network: Network, allocation: Allocation) -> BoolArray:
    """[cell, user]: the associations that an allocation uses."""
    serves = np.zeros_like(network.may_serve)
    subchannel, link = np.nonzero(allocation.user >= 0)
    serves[link % network.cells, allocation.user[subchannel, link]] = True
    return serves
