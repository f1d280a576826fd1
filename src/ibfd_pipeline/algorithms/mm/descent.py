"""The inner loop of Algorithm 1: solve (37) again and again, until it improves no more."""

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
#: A run is abandoned if this many more steps, each as good as its last, would not beat its rival.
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
        target = self.objective.target
        self._record(at)
        for _ in range(self.settings.max_iterations):
            if deadline.has_passed():
                break
            shortfall = at.shortfall(target)
            is_feasible = not shortfall
            outcome = self._step(at, is_feasible=is_feasible)
            if outcome is None:
                break
            after, multipliers = outcome
            if is_feasible:
                self.min_rate_dual = multipliers.min_rate_dual
                improvement = self._loss(at) - self._loss(after)
                if improvement < 0:
                    break
                tolerance = self.settings.convergence_tolerance * self.objective.scale(after)
                is_last = improvement <= tolerance or self._is_outrun(after, improvement)
            else:
                is_last = after.shortfall(target) > _STALLED * shortfall and not self._overspent(at)

            # The multipliers of a step that minimised slack mean nothing once the slack is gone.
            if not is_feasible and not after.shortfall(target):
                at = after
            else:
                at = widened(after, multipliers, guests=guests and is_feasible)
            self._record(at)

            # A warm start improves little at first, so the links that have just entered get a step.
            # At a small λ, links of users who do not own the block enter at every step. Only the
            # first such entry prolongs the run.
            links_entered = at is not after
            if self.is_warm and is_feasible and links_entered:
                is_last = is_last and at.has_guests and self.iterations > 1
            if is_last:
                break
        return at

    def _loss(self, at: Iterate) -> float:
        return self.objective.loss(at, self.settings.penalty)

    def _step(self, at: Iterate, is_feasible: bool) -> tuple[Iterate, Multipliers] | None:
        if not at.working.any():
            return None
        weights = self.objective.step_weights(at, self.settings.penalty) if is_feasible else None
        step = Step(at, self.objective.target, weights)
        for name, attempt in self.solvers.attempts:
            solution = attempt(step.program)
            if solution is None:
                continue
            values, row_multipliers = solution
            if not np.isfinite(values).all():
                continue
            sent, multipliers = step.read(values, row_multipliers)
            after = moved(at, sent, self.objective.target)
            # A solver's "optimal" is not taken on trust.
            if is_feasible and after.shortfall(self.objective.target):
                continue
            self.solvers.solved[name] += 1
            return after, multipliers
        self.solvers.failures += 1
        return None

    def _is_outrun(self, at: Iterate, improvement: float) -> bool:
        """Only a binary iterate is judged: the loss of another says little of its rounding."""
        hoped = self._loss(at) - _CATCH_UP_STEPS * improvement
        return hoped > self.loss_to_beat and not at.binarity_gap

    @staticmethod
    def _overspent(at: Iterate) -> bool:
        """A start beyond the budgets loses rate in its first step, which is no stall."""
        return bool(at.budget_shares.max() > 1 + 1e-6)

    def _record(self, at: Iterate) -> None:
        loss = self._loss(at)
        shortfall = at.shortfall(self.objective.target)
        _log.debug("iteration %d: loss %.6g, shortfall %.3g", self.iterations + 1, loss, shortfall)
        self.trace["energy_efficiency"].append(at.efficiency)
        self.trace["objective"].append(loss)
        self.trace["feasible"].append(not shortfall)
