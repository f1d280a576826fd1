"""`mm`: the outer loop of Algorithm 1, over δ, with the peak and R_max."""

from collections.abc import Iterator
from dataclasses import replace

from ibfd_pipeline.algorithms.instance import Instance
from ibfd_pipeline.algorithms.mm import penalised
from ibfd_pipeline.algorithms.mm.peaks import peak_runs
from ibfd_pipeline.algorithms.mm.runs import (
    FAILURE,
    Runner,
    RunResult,
    best_run,
    with_initial_power,
)
from ibfd_pipeline.algorithms.problem import Candidate
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.model.scoring import score


def propose(problem: Instance) -> Iterator[Candidate]:
    """Yield the peak, R_max and each target; and an error for each run in which solvers failed."""
    runner = Runner(problem)
    candidates = list(_front(runner, problem))
    # Each failure counts once, also that of a run whose point was not the best.
    reported = sum(bool(candidate.error) for candidate in candidates)
    yield from candidates
    yield from [Candidate(None, error=FAILURE)] * (runner.failed_runs - reported)
    first = runner.solvers.first
    solved = runner.solvers.solved
    problem.solvers_used.update(solved)
    if solved and first not in solved and problem.settings.solver != "auto":
        raise InputError(
            f"solver: {first} failed on every step, which {' and '.join(solved)} could solve. "
            "Name that, or auto."
        )


def _front(runner: Runner, problem: Instance) -> Iterator[Candidate]:
    """The peak of the best start; then R_max, and from that start each target."""
    network = runner.network
    plain, searched = peak_runs(runner)
    problem.start_was_searched |= bool(searched)
    efficiency = penalised.Efficiency(network)
    best_of_each_kind = [best_run(efficiency, runs) for runs in (plain, searched) if runs]
    peak = best_run(efficiency, best_of_each_kind)
    if not (at_peak := peak.score):
        if nearest := min(plain + searched, key=lambda run: run.shortfall).infeasible_end:
            problem.note_shortfall(score(network, nearest.rounded).short_users)
        yield from (run.candidate for run in plain + searched)
        return
    # The start with the better peak need not have the higher rate.
    rate = penalised.Rate(network)
    feasible = [run for run in best_of_each_kind if run.score]
    highest = best_run(rate, [runner.run_or_restart(rate, run.user, run) for run in feasible])
    if highest.score is None or highest.score.sum_rate < at_peak.sum_rate:
        highest = replace(peak, candidate=replace(peak.candidate, error=None))
    yield peak.candidate
    rate_max = (highest.score or at_peak).sum_rate
    targets = list(zip(runner.settings.deltas, problem.rate_targets(rate_max), strict=True))
    highest_delta = next((delta for delta, target in targets if target == rate_max), None)
    yield replace(highest.candidate, delta=highest_delta)

    objectives: dict[float, penalised.Power] = {}
    for delta, target in reversed(targets):
        if target >= rate_max:
            continue
        if not target and not network.rate_min.any():
            yield Candidate(with_initial_power(network, peak.user, "zero"), delta=delta)
        else:
            objectives[delta] = penalised.Power(network, target)
    runs = _target_runs(runner, list(objectives.values()), peak, highest)
    for delta, run in zip(objectives, runs, strict=True):
        yield replace(run.candidate, delta=delta)


def _target_runs(
    runner: Runner, objectives: list[penalised.Power], peak: RunResult, highest: RunResult
) -> list[RunResult]:
    """The best run to each of the targets, which come from the highest down."""
    runs: list[RunResult] = []
    from_neighbour: list[int] = []
    above = highest
    for number, objective in enumerate(objectives):
        known = best_run(objective, [above, peak])
        # The trace of a single δ is drawn as the convergence, so it begins at the initial powers.
        # R_max is a poor neighbour: it favours other links than those that save power.
        if len(runner.settings.deltas) > 1 and known.user is peak.user and known is not highest:
            run = runner.run_from_neighbour(objective, known)
            # A start is on target already, and must not pass for a solution if no step follows.
            if run.score and not run.candidate.error:
                from_neighbour.append(number)
            else:
                run = runner.run(objective, peak.user)
        else:
            run = runner.run_or_restart(objective, peak.user, known)
        runs.append(run)
        if run.score:
            above = run

    # A link that fell silent at a high rate may be the cheapest way to a minimum rate. So from the
    # lowest target up, runs from the initial powers follow for as long as they do better.
    for number in reversed(from_neighbour):
        objective = objectives[number]
        run = runs[number]
        again = runner.run(objective, peak.user)
        runs[number] = best_run(objective, [run, again])
        improvement = again.value(objective) - run.value(objective)
        if improvement <= runner.settings.convergence_tolerance * abs(run.value(objective)):
            break
    return runs
