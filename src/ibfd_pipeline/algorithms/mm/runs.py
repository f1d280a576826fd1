"""The runs of one solve. Each descends on (37), rounds, and solves the powers again."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.algorithms.instance import Instance
from ibfd_pipeline.algorithms.mm import penalised
from ibfd_pipeline.algorithms.mm.descent import Descent
from ibfd_pipeline.algorithms.mm.penalised import Penalised
from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.solvers import Solvers
from ibfd_pipeline.algorithms.problem import Candidate
from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import Score, score
from ibfd_pipeline.optimise.power_control.least_powers import lowered_to, trimmed

FAILURE = "no solver solved a step of (37)."
_log = logging.getLogger(__name__)


class InfeasibleEnd(NamedTuple):
    """What a repair and a message need of an infeasible iterate, which is too large to keep."""

    flow_rate: FloatArray
    rounded: Allocation


@dataclass(frozen=True, eq=False)
class RunResult:
    """A run's candidate, the score of its allocation if it has one, and its starting assignment."""

    candidate: Candidate
    score: Score | None
    user: IntArray
    #: Of its last iterate: the loss, and the shortfall on C1 to C4.
    loss: float
    shortfall: float
    #: Only without a score.
    infeasible_end: InfeasibleEnd | None
    #: Of a run to the peak: the % of its efficiency that 1% more of every minimum rate would cost.
    min_rate_elasticity: float

    def value(self, objective: Penalised) -> float:
        return objective.value(self.score) if self.score else -np.inf


def best_run(objective: Penalised, runs: Iterable[RunResult]) -> RunResult:
    """Of equally good runs, the first."""
    return max(runs, key=lambda run: run.value(objective))


class Runner:
    """Makes the runs on one problem, and counts those in which every solver failed on a step."""

    def __init__(self, problem: Instance) -> None:
        self.network = problem.network
        self.settings = problem.settings
        self.starts = [_as_hint(problem.network, start) for start in problem.starts]
        self.solvers = Solvers(problem.settings.solver)
        self.failed_runs = 0

    def run(
        self,
        objective: Penalised,
        user: IntArray,
        start: Allocation | None = None,
        *,
        loss_to_beat: float = np.inf,
        is_warm: bool = False,
    ) -> RunResult:
        """A run from `start`, or else from the assignment `user` at the initial powers.

        It ends early once it has no prospect of a loss below `loss_to_beat`. A start that `is_warm`
        comes from a neighbouring target, and its silent links begin outside the working set.
        """
        network = self.network
        failures_before = self.solvers.failures
        start = start or with_initial_power(network, user, self.settings.initial_power)
        descent = Descent(
            objective, self.settings, self.solvers, loss_to_beat=loss_to_beat, is_warm=is_warm
        )
        first = Iterate.at(network, start)
        if is_warm:
            # The tangent at a silent link's receiver would hold its interferers where they are.
            first = first.with_links(first.sent > 0)
        last = relaxed = descent.run(first)
        if not relaxed.shortfall(objective.target) and relaxed.binarity_gap > 0:
            last = self._after_rounding(objective, relaxed, start)
        has_failed = self.solvers.failures > failures_before
        if has_failed:
            self.failed_runs += 1
        # The last good point of a failed run is kept, unless it is still far above its target.
        needed = max(objective.target, network.rate_min.sum())
        if has_failed and isinstance(objective, penalised.Power) and last.rate > 1.01 * needed:
            allocation, scored = None, None
        else:
            allocation, scored = _trimmed_and_scored(objective, last.rounded())
        candidate = Candidate(
            allocation,
            trace=descent.trace,
            relaxed_energy_efficiency=relaxed.efficiency,
            binarity_gap=relaxed.binarity_gap,
            error=FAILURE if has_failed else None,
        )
        elasticity = float((descent.min_rate_dual * network.rate_min).sum()) / (relaxed.rate or 1)
        run = RunResult(
            candidate=candidate,
            score=scored,
            user=user,
            loss=objective.loss(last, self.settings.penalty),
            shortfall=last.shortfall(target=0),
            infeasible_end=None if scored else InfeasibleEnd(last.flow_rate, last.rounded()),
            min_rate_elasticity=elasticity,
        )
        found = f"{abs(run.value(objective)):.6g}" if run.score else "no feasible point"
        _log.info("%s: %s, after %d iterations", objective, found, descent.iterations)
        return run

    def run_or_restart(self, objective: Penalised, user: IntArray, known: RunResult) -> RunResult:
        """A run from the initial powers; or from the `known` point, if it ends worse than that."""
        run = self.run(objective, user)
        if known.score and run.value(objective) <= known.value(objective):
            again = self.run(objective, user, known.candidate.allocation)
            return best_run(objective, [again, run])
        return run

    def run_from_neighbour(self, objective: penalised.Power, known: RunResult) -> RunResult:
        """A run from the `known` point of a higher rate, lowered to the target."""
        point = _with_empty_blocks_filled(known.candidate.allocation, known.user)
        start = lowered_to(self.network, point, objective.target)
        return self.run(objective, known.user, start, is_warm=True)

    def _after_rounding(self, objective: Penalised, relaxed: Iterate, start: Allocation) -> Iterate:
        """The best powers for the rounded assignment; or else for the start's."""
        for point in (_with_empty_blocks_filled(relaxed.rounded(), start.user), start):
            descent = Descent(objective, self.settings, self.solvers)
            last = descent.run(Iterate.at(self.network, point), guests=False)
            if objective.best(last.rounded()):
                break
        return last


def with_initial_power(network: Network, user: IntArray, initial_power: str) -> Allocation:
    """Each scheduled link at its budget over K, at its whole budget, or at zero."""
    factor = {"equal": 1, "max": network.subchannels, "zero": 0}[initial_power]
    return Allocation(user, factor * Allocation.at_equal_powers(network, user).power)


def _trimmed_and_scored(
    objective: Penalised, point: Allocation
) -> tuple[Allocation, Score] | tuple[None, None]:
    """The point without power above the caps, and its score; nothing if it is infeasible."""
    network = objective.network
    scored = score(network, point)
    if objective.value(scored) == -np.inf:
        return None, None
    if (lower := trimmed(network, point)) is not point:
        lower_score = score(network, lower)
        if objective.value(lower_score) > -np.inf:
            return lower, lower_score
    return point, scored


def _with_empty_blocks_filled(point: Allocation, user: IntArray) -> Allocation:
    """The point, with the assignment `user` at zero power in the blocks that it leaves empty."""
    is_empty = np.tile((point.user.reshape(len(user), 2, -1) < 0).all(axis=1), 2)
    return replace(point, choice=np.where(is_empty, user, point.user))


def _as_hint(network: Network, start: Allocation) -> Allocation:
    """Less the links that the duplex mode forbids. Two that cannot share a block take turns."""
    user = network.permitted(start.without_idle_links().user)
    down, up = np.split(user, 2, axis=1)
    is_clash = (down >= 0) & (up >= 0) & ((down != up) | (network.two_way == TwoWay.NOBODY))
    is_odd = np.arange(len(user))[:, None] % 2 == 1
    user[np.hstack([is_clash & is_odd, is_clash & ~is_odd])] = -1
    return Allocation(user, start.power).without_idle_links()
