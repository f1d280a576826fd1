"""`certify: true`: bound the two ends, let `colgen` take what that met, and bound the front."""

import numpy as np

from ibfd_pipeline.algorithms import colgen
from ibfd_pipeline.algorithms.problem import Problem
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.scoring import TOLERANCE, score
from ibfd_pipeline.optimise.bounds import Certifier
from ibfd_pipeline.results.candidates import Ledger, Point
from ibfd_pipeline.results.dataset import Bounds

#: `colgen` runs again for an allocation that is better by this share.
_BETTER = 1e-5


def certify(problem: Problem, ledger: Ledger) -> Bounds:
    """The bounds beside the points in `ledger`. For `colgen`, it may add better points to it."""
    certifier = Certifier(problem.network, problem.settings.certify_steps)
    rate_max = certifier.rate_max(_allocation(ledger.fastest()))
    if rate_max == -np.inf:
        power = np.full(len(problem.settings.deltas), np.inf)
        return Bounds(np.nan, np.nan, power, infeasible=True)
    efficiency = certifier.efficiency(_allocation(ledger.peak()))
    if problem.settings.algorithm == "colgen" and _improves(ledger, certifier.found):
        for candidate in colgen.propose(problem, certifier.found):
            ledger.add(candidate)

    def least_power(target: float) -> float:
        if target > rate_max * (1 + TOLERANCE):
            return np.inf
        start = _allocation(ledger.cheapest(target))
        return np.nan if np.isnan(target) else certifier.power(target, start)

    targets = problem.rate_targets(ledger.rate_max)
    return Bounds(efficiency, rate_max, np.array([least_power(target) for target in targets]))


def _allocation(point: Point | None) -> Allocation | None:
    return point.allocation if point else None


def _improves(ledger: Ledger, found: list[Allocation]) -> bool:
    peak = ledger.peak()
    return any(
        peak is None
        or scored.energy_efficiency > peak.score.energy_efficiency * (1 + _BETTER)
        or scored.sum_rate > ledger.rate_max * (1 + _BETTER)
        for scored in (score(ledger.network, allocation) for allocation in found)
    )
