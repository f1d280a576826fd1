"""The bounds of one solve, found from its candidates."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.algorithms import registry
from ibfd_pipeline.algorithms.instance import rate_targets
from ibfd_pipeline.algorithms.problem import Problem
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.coverage import flows_without_signal
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, Objective
from ibfd_pipeline.model.scoring import TOLERANCE, score
from ibfd_pipeline.optimise.bounds.certifier import WIDE_GAP, Allowance, Certifier
from ibfd_pipeline.optimise.bounds.convex import ConvexCertifier
from ibfd_pipeline.optimise.bounds.frames import FrameCertifier
from ibfd_pipeline.optimise.bounds.subchannels import SubchannelCertifier
from ibfd_pipeline.optimise.convex.links import is_convex
from ibfd_pipeline.settings import Settings
from ibfd_pipeline.solving.candidates import Candidates, Point
from ibfd_pipeline.solving.dataset import Bounds

#: The values of `stopped_by` that explain a wide gap, and how `message` says them.
_CAUSES = {
    "certify_steps": "certify_steps ran out. Under certify_gap alone, the search goes on",
    "duality_gap": "a duality_gap is left that branching did not close",
    "numerical_range": "the SINRs exceed the numerical_range of the search for a certify_gap",
    "leakage": "under sbfd it leaves leakage out, and keeps users half duplex only in part",
    "algorithm": "better allocations than this algorithm's were found, so no certify_gap helps",
}

_log = logging.getLogger(__name__)


def certify(problem: Problem, settings: Settings, candidates: Candidates) -> Bounds:
    """Bound R_max and the peak; restart the algorithm from any better point; bound the front."""
    network = candidates.network
    if network.utility.is_fair and flows_without_signal(network).any() and candidates.points:
        return Bounds(0.0, 0.0, np.full(len(settings.deltas), network.power.static))
    _log.info("Searching for the bounds")
    certifier = certifier_of(network, settings)
    store = certifier.store
    # The peak's bound comes first, in case the time runs out; unless nothing may be feasible.
    is_feasible = bool(candidates.points) and not len(candidates.short_users)
    if is_feasible:
        certifier.efficiency(_start(candidates.peak()))
    if not candidates.is_infeasible:
        rate_max = certifier.rate_max(_start(candidates.highest()))
        candidates.is_infeasible = rate_max == -np.inf
    if candidates.is_infeasible:
        power = np.nan if candidates.points else np.inf
        return Bounds(np.nan, np.nan, np.full(len(settings.deltas), power))
    if not is_feasible:
        certifier.efficiency(_start(candidates.peak()))
    elif settings.certify_gap and settings.time_limit_s:
        # Closing the gap may take all the time that is left. These cuts stay valid.
        for target in rate_targets(settings, candidates.utility_max):
            if start := _start(candidates.cheapest(target)):
                certifier.power(target, start)
    goals: dict[Objective, Callable[[], Point | None]] = {MaxEfficiency(network): candidates.peak}
    goals[MaxRate(network)] = candidates.highest
    asked, gap = list(goals)[: 1 + (1 in settings.deltas)], settings.certify_gap
    stops = {goal: certifier.narrow(goal, _start(goals[goal]()), gap) for goal in asked}
    entry = registry.built_in(settings.algorithm)
    may_restart = bool(entry and entry.accepts_starts and candidates.schedule is None)
    if may_restart and any(map(candidates.is_beaten_by, store.found)):
        problem.network = network
        _restart(problem, settings, candidates, store.found)
    if len(candidates.short_users):
        # The bounds say nothing of points that miss a minimum rate.
        return Bounds(np.nan, np.nan, np.full(len(settings.deltas), np.nan))
    rate_max = store.bound(MaxRate(network), _start(candidates.highest()))

    def least_power(target: float) -> float:
        if target > rate_max * (1 + TOLERANCE):
            return np.inf
        if np.isnan(target):
            return np.nan
        met = len(store.found)
        bound = certifier.power(target, _start(candidates.cheapest(target)), may_restart)
        # Where δ is a share of the highest utility, a point that raised it would move all targets.
        ceiling = candidates.utility_max if settings.reference_rate == "rate_max" else np.inf
        for allocation in store.found[met:]:
            if score(network, allocation).utility <= ceiling:
                candidates.add_hint(allocation)
        return bound

    targets = rate_targets(settings, candidates.utility_max)
    powers = np.array([least_power(target) for target in targets])
    bounds = {goal: store.bound(goal, _start(best())) for goal, best in goals.items()}
    for goal, stop in stops.items():
        found = goal.value(point.score) if (point := goals[goal]()) else 0.0
        met, within = goal.value_of(goal.best(*store.found)), 1 + (gap or WIDE_GAP)
        if point and bounds[goal] > found * within and not deadline.current().has_cut:
            cause = stop if stop and bounds[goal] > met * within else "algorithm"
            above = f"{bounds[goal] / found - 1:.1%}" if found else "far"
            candidates.stopped_by = candidates.stopped_by or cause
            candidates.notes.append(
                f"The bound on the {goal.name} is {above} above the result: {_CAUSES[cause]}."
            )
    efficiency, rate_max = bounds.values()
    return Bounds(efficiency, rate_max, powers)


def certifier_of(network: Network, settings: Settings) -> Certifier:
    if is_convex(network):
        return ConvexCertifier(network)
    steps = None if settings.certify_steps == "auto" else settings.certify_steps
    kind = FrameCertifier if network.frame else SubchannelCertifier
    return kind(network, Allowance.of(network, steps, settings.threads))


def _restart(
    problem: Problem, settings: Settings, candidates: Candidates, starts: list[Allocation]
) -> None:
    """Run the algorithm again, from the better points that the search has met."""
    algorithm: Any = registry.load_algorithm(settings)
    before = candidates.utility_max if not len(candidates.short_users) else np.nan
    candidates.extend(algorithm(problem, starts))
    if deadline.current().has_cut and settings.reference_rate == "rate_max" and settings.deltas:
        # A higher R_max would raise all targets just above their points, with no time for new ones.
        candidates.points = [p for p in candidates.points if not p.score.utility > before]


def _start(point: Point | None) -> Allocation | None:
    return point.allocation if point else None
