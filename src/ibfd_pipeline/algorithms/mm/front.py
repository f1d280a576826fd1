"""`mm`: the outer loop of Algorithm 1, over δ, with the peak and R_max."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ibfd_pipeline.algorithms.mm import penalised
from ibfd_pipeline.algorithms.mm.descent import Descent
from ibfd_pipeline.algorithms.mm.penalised import Penalised
from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.repair import repaired
from ibfd_pipeline.algorithms.mm.start import assignments, with_initial_power
from ibfd_pipeline.algorithms.problem import Candidate, Problem
from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.scoring import Score, score

_REPAIRS = 8
#: The further starts that are tried while none has been feasible.
_SPARE_STARTS = 4
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _RunResult:
    """A run's candidate, the score of its allocation if it has one, and its starting assignment."""

    candidate: Candidate
    score: Score | None
    user: IntArray


def propose(problem: Problem) -> Iterator[Candidate]:
    """Yield the peak of each start; then, from the best start, R_max and each target."""
    network, runs = problem.network, _peaks(problem)
    solved = [(run, run.score) for run in runs if run.score]
    if not solved:
        yield from (run.candidate for run in runs)
        return
    peak, at_peak = max(solved, key=lambda pair: pair[1].energy_efficiency)
    highest = _run_or_restart(problem, penalised.Rate(network), peak.user, peak)
    if highest.score is None or highest.score.sum_rate < at_peak.sum_rate:
        yield highest.candidate
        highest = peak
    yield peak.candidate
    rate_max, above = (highest.score or at_peak).sum_rate, highest
    targets = list(zip(problem.settings.deltas, problem.rate_targets(rate_max), strict=True))
    yield replace(highest.candidate, delta=next((d for d, t in targets if t == rate_max), None))

    for delta, target in reversed(targets):
        if target >= rate_max:
            continue
        if not target and not network.rate_min.any():
            yield Candidate(with_initial_power(network, peak.user, "zero"), delta=delta)
            continue
        # A run may end worse than a point that is known to reach its target. Then it starts there.
        objective = penalised.Power(network, target)
        incumbent = max((above, peak), key=lambda run: _value(objective, run))
        run = _run_or_restart(problem, objective, peak.user, incumbent)
        yield replace(run.candidate, delta=delta)
        if run.score:
            above = run


def _peaks(problem: Problem) -> list[_RunResult]:
    """The run to the peak from each start, after any repairs that it needs."""
    settings, runs, seen = problem.settings, [], set()
    objective = penalised.Efficiency(problem.network)
    starts = islice(assignments(problem.network), settings.starts + _SPARE_STARTS)
    for number, user in enumerate(starts, 1):
        for _ in range(_REPAIRS + 1):
            if user.tobytes() in seen:
                break
            seen.add(user.tobytes())
            run, last = _run(problem, objective, _initial(problem, user), user)
            runs.append(run)
            if run.score:
                break
            user = repaired(user, last)
        if number >= settings.starts and any(run.score for run in runs):
            break
    return runs


def _run_or_restart(
    problem: Problem, objective: Penalised, user: IntArray, incumbent: _RunResult
) -> _RunResult:
    """A run from the initial powers; or from the incumbent's point, if it ends worse than that."""
    run, _ = _run(problem, objective, _initial(problem, user), user)
    if incumbent.score and _value(objective, run) <= objective.value(incumbent.score):
        again, _ = _run(problem, objective, incumbent.candidate.allocation, user)
        return max(again, run, key=lambda one: _value(objective, one))
    return run


def _value(objective: Penalised, run: _RunResult) -> float:
    return objective.value(run.score) if run.score else -np.inf


def _initial(problem: Problem, user: IntArray) -> Allocation:
    return with_initial_power(problem.network, user, problem.settings.initial_power)


def _run(
    problem: Problem, objective: Penalised, start: Allocation, user: IntArray
) -> tuple[_RunResult, Iterate]:
    """Descend on (37), round, and solve the powers again if the rounding took any away."""
    network, descent = problem.network, Descent(objective, problem.settings)
    last = relaxed = descent.run(Iterate.at(network, start))
    if not relaxed.shortfall(objective.target) and relaxed.binarity_gap > 0:
        rounded = relaxed.rounded()
        # Restore the start's user on the blocks that rounding has left empty.
        is_free = np.tile((rounded.user.reshape(-1, 2, network.cells) < 0).all(axis=1), 2)
        rounded = replace(rounded, user=np.where(is_free, start.user, rounded.user))
        for point in (rounded, start):
            polish = Descent(objective, problem.settings)
            last = polish.run(Iterate.at(network, point), guests=False)
            if objective.best(last.rounded()):
                break
    allocation = objective.best(last.rounded())
    # The last good point of a failed run is kept, unless it is still far above its target.
    needed = max(objective.target, network.rate_min.sum())
    if (
        descent.solver_failed
        and isinstance(objective, penalised.Power)
        and last.rate > 1.01 * needed
    ):
        allocation = None
    candidate = Candidate(
        allocation,
        trace=descent.trace,
        relaxed_energy_efficiency=relaxed.efficiency,
        binarity_gap=relaxed.binarity_gap,
        error="no solver solved a step of (37)." if descent.solver_failed else None,
    )
    run = _RunResult(candidate, score(network, allocation) if allocation else None, user)
    found = f"{abs(_value(objective, run)):.6g}" if run.score else "no feasible point"
    _log.info("%s: %s, after %d iterations", objective, found, descent.iterations)
    return run, last
