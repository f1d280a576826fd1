"""`mm`: the outer loop of Algorithm 1, over δ, with the peak and R_max."""

from collections.abc import Iterator
from dataclasses import replace

from ibfd_pipeline.algorithms.mm import penalised
from ibfd_pipeline.algorithms.mm.peaks import peak_runs
from ibfd_pipeline.algorithms.mm.runs import FAILURE, Runner
from ibfd_pipeline.algorithms.mm.start import with_initial_power
from ibfd_pipeline.algorithms.problem import Candidate, Problem, rate_targets
from ibfd_pipeline.errors import warn


def propose(problem: Problem) -> Iterator[Candidate]:
    """Yield the peak, R_max and each target; and an error for each run in which solvers failed."""
    runner = Runner(problem)
    candidates = list(_front(runner))
    # Each failure counts once, also that of a run whose point was not the best.
    reported = sum(bool(candidate.error) for candidate in candidates)
    yield from candidates
    yield from [Candidate(None, error=FAILURE)] * (runner.failed_runs - reported)
    first, solved = runner.solvers.first, runner.solvers.solved
    problem.solvers_used.update(solved or [first])
    if solved and first not in solved:
        warn(f"solver: {first} failed on every step, so {' and '.join(solved)} solved them.")


def _front(runner: Runner) -> Iterator[Candidate]:
    """The peak of the best start; then, from that start, R_max and each target."""
    network, runs = runner.network, peak_runs(runner)
    solved = [(run, run.score) for run in runs if run.score]
    if not solved:
        yield from (run.candidate for run in runs)
        return
    peak, at_peak = max(solved, key=lambda pair: pair[1].energy_efficiency)
    highest = runner.run_or_restart(penalised.Rate(network), peak.user, peak)
    if highest.score is None or highest.score.sum_rate < at_peak.sum_rate:
        highest = replace(peak, candidate=replace(peak.candidate, error=None))
    yield peak.candidate
    rate_max, above = (highest.score or at_peak).sum_rate, highest
    targets = list(
        zip(runner.settings.deltas, rate_targets(runner.settings, rate_max), strict=True)
    )
    yield replace(highest.candidate, delta=next((d for d, t in targets if t == rate_max), None))

    for delta, target in reversed(targets):
        if target >= rate_max:
            continue
        if not target and not network.rate_min.any():
            yield Candidate(with_initial_power(network, peak.user, "zero"), delta=delta)
            continue
        objective = penalised.Power(network, target)
        known = max((above, peak), key=lambda run: run.value(objective))
        run = runner.run_or_restart(objective, peak.user, known)
        yield replace(run.candidate, delta=delta)
        if run.score:
            above = run
