"""The search for one goal: choose the associations to try, relax, and branch."""

from dataclasses import dataclass

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import Goal
from ibfd_pipeline.optimise.decomposition import association
from ibfd_pipeline.optimise.decomposition.diving import branch_and_price
from ibfd_pipeline.optimise.decomposition.limits import Thoroughness
from ibfd_pipeline.optimise.decomposition.pool import Pool
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.power_control.multipliers import best_powers

_ROOT_ROUNDS = 80
#: The sets of associations that are tried while no allocation is feasible.
_TRIES = 3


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
    may_serve = association.plausible(network, care.within_db, *given)
    relaxation = Relaxation(pool, goal, may_serve, best)
    if care.widen and association.can_try_all(network) and (may_serve != network.may_serve).any():
        relaxation.solve(rounds=8)
        relaxation = Relaxation(pool, goal, may_serve := network.may_serve, relaxation)
    for retries_left in reversed(range(_TRIES)):
        root = relaxation.solve(_ROOT_ROUNDS, deep=care.deep_root, slackness=care.slackness)
        best = branch_and_price(relaxation, root, best, care)
        if best is not None or not retries_left:
            break
        tried, may_serve = may_serve, association.relieving(network, root)
        if (may_serve <= tried).all():
            break
        relaxation = Relaxation(pool, goal, may_serve, None)
    return Found(best, root.rate / (root.drawn + network.circuit_power))
