"""The runs to the peak: from the plain starts, and from searched ones if minimum rates bind."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.algorithms.mm import penalised
from ibfd_pipeline.algorithms.mm.runs import Runner, RunResult, best_run
from ibfd_pipeline.algorithms.mm.starts.cell_by_cell import (
    assignment,
    plain_starts,
    varied_associations,
)
from ibfd_pipeline.algorithms.mm.starts.local_search.sweeps import improved
from ibfd_pipeline.algorithms.mm.starts.repair import repaired
from ibfd_pipeline.arrays import IntArray

_REPAIRS = 8
#: The further starts of each kind that are tried while none has been feasible.
_SPARE_STARTS = 4
#: The minimum rates bind if raising them by 1% would cost more than this many % of the efficiency.
_BINDING = 0.02
#: Up to this, they bind so little that one searched start is enough.
_MILD = 0.1
#: No spare start follows a searched one that lacks more than this many whole minimum rates.
_HOPELESS = 2.0


def peak_runs(runner: Runner) -> tuple[list[RunResult], list[RunResult]]:
    """The runs to the peak, feasible or not: from plain starts, and from any searched ones."""
    objective = penalised.Efficiency(runner.network)
    starts = runner.settings.starts
    if (schedule := runner.network.schedule) is not None:
        return [runner.run(objective, schedule)], []
    plain = _enough(_from_plain_starts(runner, objective), starts, spare=_SPARE_STARTS)
    plain += [runner.run(objective, given.user, given) for given in runner.starts]
    best = best_run(objective, plain)
    is_binding = not best.score or best.min_rate_elasticity > _BINDING
    may_search = runner.settings.searched_start and runner.network.rate_min.any()
    if not (may_search and is_binding) or deadline.has_passed():
        return plain, []
    spare = 0 if best.score else _SPARE_STARTS
    if best.score and best.min_rate_elasticity <= _MILD:
        starts = 1
    return plain, _enough(_from_searched_starts(runner, objective), starts, spare)


def _enough(runs_by_start: Iterator[list[RunResult]], starts: int, spare: int) -> list[RunResult]:
    """The runs of the first `starts`, and of `spare` more while none is feasible."""
    runs: list[RunResult] = []
    for number, more in enumerate(islice(runs_by_start, starts + spare), 1):
        runs += more
        if (number >= starts and any(run.score for run in runs)) or deadline.has_passed():
            break
    return runs


def _from_plain_starts(
    runner: Runner, objective: penalised.Efficiency
) -> Iterator[list[RunResult]]:
    seen: set[bytes] = set()
    least_loss = np.inf
    for user in plain_starts(runner.network):
        runs = list(_with_repairs(runner, objective, user, seen, loss_to_beat=least_loss))
        least_loss = min([least_loss, *(run.loss for run in runs if run.score)])
        yield runs


def _from_searched_starts(
    runner: Runner, objective: penalised.Efficiency
) -> Iterator[list[RunResult]]:
    network = runner.network
    seen: set[bytes] = set()
    for number, serving in enumerate(varied_associations(network)):
        plain = assignment(network, serving, seed=number)
        start = improved(network, serving, plain, seed=number)
        runs = [runner.run(objective, start.user)]
        if not runs[0].score:
            runs.append(runner.run(objective, start.user, start))
        if infeasible_end := runs[-1].infeasible_end:
            seen.add(start.user.tobytes())
            user = repaired(network, start.user, infeasible_end.flow_rate)
            runs += _with_repairs(runner, objective, user, seen)
        yield runs
        if min(run.shortfall for run in runs) > _HOPELESS and number + 1 >= runner.settings.starts:
            return


def _with_repairs(
    runner: Runner,
    objective: penalised.Efficiency,
    user: IntArray,
    seen: set[bytes],
    loss_to_beat: float = np.inf,
) -> Iterator[RunResult]:
    """The run from `user`, and from each repair of it until one is feasible or was `seen`."""
    for _ in range(_REPAIRS + 1):
        if user.tobytes() in seen:
            return
        seen.add(user.tobytes())
        run = runner.run(objective, user, loss_to_beat=loss_to_beat)
        yield run
        if run.infeasible_end is None:
            return
        user = repaired(runner.network, user, run.infeasible_end.flow_rate)
