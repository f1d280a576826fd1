"""`mm`: the outer loop of Algorithm 1, over δ, with the peak and R_max."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ibfd_pipeline.algorithms.mm.descent import Descent
from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.repair import repaired
from ibfd_pipeline.algorithms.mm.start import assignments, with_initial_power
from ibfd_pipeline.algorithms.problem import Candidate, Problem
from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import EFFICIENCY, RATE, Goal
from ibfd_pipeline.model.scoring import Score, score

_REPAIRS = 8
#: The further starts that are tried while none has been feasible.
_SPARE_STARTS = 4


@dataclass(frozen=True, eq=False)
class _Run:
    """A run's candidate, the score of its allocation if it has one, and its starting assignment."""

    candidate: Candidate
    score: Score | None
    user: IntArray


def propose(problem: Problem) -> Iterator[Candidate]:
    """Yield the peak of each start; then, from the best start, R_max and each target."""
    runs = _peaks(problem)
    solved = [(run, run.score) for run in runs if run.score]
    if not solved:
        yield from (run.candidate for run in runs)
        return
    peak, at_peak = max(solved, key=lambda pair: pair[1].energy_efficiency)
    fastest = _aim(problem, RATE, peak.user, peak)
    if fastest.score is None or fastest.score.sum_rate < at_peak.sum_rate:
        yield fastest.candidate
        fastest = peak
    yield peak.candidate
    rate_max, above = (fastest.score or at_peak).sum_rate, fastest
    aims = list(zip(problem.settings.deltas, problem.rate_targets(rate_max), strict=True))
    yield replace(fastest.candidate, delta=next((d for d, t in aims if t == rate_max), None))

    for delta, target in reversed(aims):
        if target >= rate_max:
            continue
        if not target and not problem.network.rate_min.any():
            yield Candidate(with_initial_power(problem.network, peak.user, "zero"), delta=delta)
            continue
        # A run may end worse than a point that is known to reach its target. Then it starts there.
        rival = min(
            (above, peak), key=lambda run: -Goal("power", target).merit(run.score or at_peak)
        )
        run = _aim(problem, Goal("power", target), peak.user, rival)
        yield replace(run.candidate, delta=delta)
        if run.score:
            above = run


def _peaks(problem: Problem) -> list[_Run]:
    """The run to the peak from each start, after any repairs that it needs."""
    settings, runs, seen = problem.settings, [], set()
    starts = islice(assignments(problem.network), settings.starts + _SPARE_STARTS)
    for number, user in enumerate(starts, 1):
        for _ in range(_REPAIRS + 1):
            if user.tobytes() in seen:
                break
            seen.add(user.tobytes())
            run, last = _run(problem, EFFICIENCY, _initial(problem, user), user)
            runs.append(run)
            if run.score:
                break
            user = repaired(user, last)
        if number >= settings.starts and any(run.score for run in runs):
            break
    return runs


def _aim(problem: Problem, goal: Goal, user: IntArray, rival: _Run) -> _Run:
    """A run from the initial powers; or from the rival's point, if it ends worse than that."""
    run, _ = _run(problem, goal, _initial(problem, user), user)
    if rival.score and _merit(goal, run) <= goal.merit(rival.score):
        again, _ = _run(problem, goal, rival.candidate.allocation, user)
        return max(again, run, key=lambda one: _merit(goal, one))
    return run


def _merit(goal: Goal, run: _Run) -> float:
    return goal.merit(run.score) if run.score else -np.inf


def _initial(problem: Problem, user: IntArray) -> Allocation:
    return with_initial_power(problem.network, user, problem.settings.initial_power)


def _run(problem: Problem, goal: Goal, start: Allocation, user: IntArray) -> tuple[_Run, Iterate]:
    """Descend on (37), round, and solve the powers again if the rounding took any away."""
    network, descent = problem.network, Descent(goal, problem.settings)
    last = relaxed = descent.run(Iterate.at(network, start))
    if not relaxed.shortfall(goal.target) and relaxed.binarity_gap > 0:
        rounded = relaxed.rounded()
        # Owners that guests had silenced get their links back, where the slot is still free.
        is_free = np.tile((rounded.user.reshape(-1, 2, network.cells) < 0).all(axis=1), 2)
        rounded = replace(rounded, user=np.where(is_free, start.user, rounded.user))
        for point in (rounded, start):
            last = Descent(goal, problem.settings).run(Iterate.at(network, point), guests=False)
            if goal.best(network, last.rounded()):
                break
    allocation = goal.best(network, last.rounded())
    # The last good point of a failed run is kept, unless it is still far above its target.
    needed = max(goal.target, network.rate_min.sum()) if goal.kind == "power" else np.inf
    if descent.solver_failed and last.rate > 1.01 * needed:
        allocation = None
    candidate = Candidate(
        allocation,
        trace=descent.trace,
        relaxed_energy_efficiency=relaxed.efficiency,
        binarity_gap=relaxed.binarity_gap,
        error="no solver solved a step of (37)." if descent.solver_failed else None,
    )
    return _Run(candidate, score(network, allocation) if allocation else None, user), last
