"""The inner loop of Algorithm 1: solve (37) again and again, until it gains no more."""

import logging
from dataclasses import dataclass, field

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.algorithms.mm.penalised import Penalised
from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.solvers import Solvers
from ibfd_pipeline.algorithms.mm.step import Multipliers, Step
from ibfd_pipeline.algorithms.mm.working_set import moved, widened
from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.settings import Settings

#: The search for a feasible point gives up when a step leaves more than this share of the slack.
_STALLED = 0.98
#: A run is abandoned if this many more steps, each gaining as its last, would not beat its rival.
_CATCH_UP_STEPS = 10
_log = logging.getLogger(__name__)


@dataclass
class Descent:
    """One run on one objective. Its trace goes on from one call of `run` to the next."""

    objective: Penalised
    settings: Settings
    solvers: Solvers
    #: The loss at which another run on this objective has ended.
    loss_to_beat: float = np.inf
    #: Whether the run starts from a neighbouring target's solution.
    is_warm: bool = False
    trace: dict[str, list[float]] = field(
        default_factory=lambda: {"energy_efficiency": [], "objective": [], "feasible": []}
    )
    #: [flow]: the multipliers of C3 and C4 in the last step from a feasible iterate.
    min_rate_dual: FloatArray | float = 0.0

    @property
    def iterations(self) -> int:
        return len(self.trace["objective"]) - 1

    def run(self, at: Iterate, *, guests: bool = True) -> Iterate:
        """The last iterate from `at` on: feasible, unless the slack would not close."""
        target, penalty = self.objective.target, self.settings.penalty
        self._record(at)
        for _ in range(self.settings.max_iterations):
            if deadline.has_passed():
                break
            shortfall = at.shortfall(target)
            outcome = self._step(at, is_feasible=not shortfall)
            if outcome is None:
                break
            after, multipliers = outcome
            if shortfall:
                is_last = after.shortfall(target) > _STALLED * shortfall and not self._overspent(at)
            else:
                self.min_rate_dual = multipliers.min_rate_dual
                gain = self.objective.loss(at, penalty) - self.objective.loss(after, penalty)
                if gain < 0:
                    break
                is_last = gain <= self.settings.convergence_tolerance * self.objective.scale(after)
                is_last |= self._is_outrun(after, gain)
            # The multipliers of a step that minimised slack mean nothing once the slack is gone.
            at = after
            if not shortfall or after.shortfall(target):
                at = widened(after, multipliers, guests=guests and not shortfall)
            self._record(at)
            # A warm start gains little at first, so the links that have just entered get a step.
            # At a small λ, links of users who do not own the block enter at every step. Only the
            # first such entry prolongs the run.
            if self.is_warm and not shortfall and at is not after:
                is_last &= at.has_guests and self.iterations > 1
            if is_last:
                break
        return at

    def _step(self, at: Iterate, is_feasible: bool) -> tuple[Iterate, Multipliers] | None:
        if not at.working.any():
            return None
        weights = self.objective.step_weights(at, self.settings.penalty) if is_feasible else None
        step = Step(at, self.objective.target, weights)
        for name, attempt in self.solvers.attempts:
            solution = attempt(step.program)
            if solution is not None and np.isfinite(solution[0]).all():
                sent, multipliers = step.read(*solution)
                after = moved(at, sent, self.objective.target)
                # A solver's "optimal" is not taken on trust.
                if not (is_feasible and after.shortfall(self.objective.target)):
                    self.solvers.solved[name] += 1
                    return after, multipliers
        self.solvers.failures += 1
        return None

    def _is_outrun(self, at: Iterate, gain: float) -> bool:
        """Only a binary iterate is judged: the loss of another says little of its rounding."""
        hoped = self.objective.loss(at, self.settings.penalty) - _CATCH_UP_STEPS * gain
        return hoped > self.loss_to_beat and not at.binarity_gap

    @staticmethod
    def _overspent(at: Iterate) -> bool:
        """A start beyond the budgets loses rate in its first step, which is no stall."""
        return bool(at.budget_shares.max() > 1 + 1e-6)

    def _record(self, at: Iterate) -> None:
        loss = self.objective.loss(at, self.settings.penalty)
        shortfall = at.shortfall(self.objective.target)
        _log.debug("iteration %d: loss %.6g, shortfall %.3g", self.iterations + 1, loss, shortfall)
        values = at.efficiency, loss, not shortfall
        for name, value in zip(self.trace, values, strict=True):
            self.trace[name].append(value)
