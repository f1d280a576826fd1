"""The best allocation for a suite's goal alone, without the rest of a front."""

from typing import Any

import numpy as np

from ibfd_pipeline.algorithms import colgen
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.coverage import flows_without_signal, uncovered_users
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower, Objective
from ibfd_pipeline.optimise.masters.effort import MAX_RATE, PEAK


def objective_of(network: Network, goal: str) -> Objective:
    return MaxRate(network) if goal == "utility" else MaxEfficiency(network)


def optimum(network: Network, goal: str, *starts: Any, patience: float = 1) -> Allocation | None:
    """What `colgen` finds, with this factor on its patience. None if nothing was feasible."""
    if len(uncovered_users(network)):
        return None
    find = colgen.searcher(network)
    for_peak = MinPower(network) if network.constant_utility else MaxEfficiency(network)
    best = find(for_peak, PEAK.longer(patience), *starts).allocation
    if best and goal == "utility":
        return find(MaxRate(network), MAX_RATE.longer(patience), best, *starts).allocation
    return best


def repaired(network: Network, goal: str, allocation: Allocation) -> Allocation:
    """Its schedule at the best powers, where some links may stay silent. It is never worse."""
    if not allocation.slots:
        return allocation
    schedule = network.permitted(allocation.user)
    fixed = network.with_schedule(schedule)
    if fixed.utility.is_fair and np.any(flows_without_signal(fixed)):
        return allocation
    best = optimum(fixed, goal, Allocation.at_equal_powers(fixed, schedule))
    return objective_of(network, goal).best(best, allocation) or allocation
