"""The best allocation for a suite's goal alone, without the rest of a front."""

from typing import Any

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.algorithms import colgen
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.coverage import flows_without_signal, uncovered_users
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower, Objective
from ibfd_pipeline.optimise.masters.effort import MAX_RATE, PEAK
from ibfd_pipeline.settings import Settings
from ibfd_pipeline.solving.certifying import certifier_of


def objective_of(network: Network, goal: str) -> Objective:
    return MaxRate(network) if goal == "utility" else MaxEfficiency(network)


def optimum(network: Network, goal: str, *starts: Any, patience: float = 1) -> Allocation | None:
    """What `colgen` finds, with this factor on its patience. None if nothing was feasible."""
    is_starved = network.utility.is_fair and flows_without_signal(network).any()
    if len(uncovered_users(network)) or is_starved:
        return None
    find = colgen.searcher(network)
    for_peak = MinPower(network) if network.constant_utility else MaxEfficiency(network)
    best = find(for_peak, PEAK.longer(patience), *starts).allocation
    if best and goal == "utility":
        return find(MaxRate(network), MAX_RATE.longer(patience), best, *starts).allocation
    return best


def proven(
    network: Network, goal: str, best: Allocation, proof: Settings
) -> tuple[Allocation, float, float]:
    """`best`, or a better allocation that the proof has met; its value; and the bound.

    `proof` has the settings of the certificates.
    """
    objective, certifier = objective_of(network, goal), certifier_of(network, proof)
    with deadline.within(proof.time_limit_s):
        (certifier.rate_max if goal == "utility" else certifier.efficiency)(best)
        certifier.narrow(objective, best, proof.certify_gap)
    found, value = certifier.store.best_known(objective, best)
    return (found or best).without_idle_links(), value, certifier.store.bound(objective, found)


def repaired(network: Network, goal: str, allocation: Allocation) -> Allocation:
    """Its schedule at the best powers, where some links may stay silent. It is never worse."""
    allocation = allocation.first_layer(network)
    if not allocation.slots:
        return allocation
    schedule = network.permitted(allocation.choice)
    fixed = network.with_schedule(schedule)
    if fixed.utility.is_fair and np.any(flows_without_signal(fixed)):
        return allocation
    best = optimum(fixed, goal, Allocation.at_equal_powers(fixed, schedule))
    return objective_of(network, goal).best(best, allocation) or allocation
