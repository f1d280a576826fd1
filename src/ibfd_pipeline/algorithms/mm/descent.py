"""The inner loop of Algorithm 1: solve (37) again and again, until it gains no more."""

from dataclasses import dataclass, field

import numpy as np

from ibfd_pipeline.algorithms.mm import solvers
from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.step import Duals, Objective, Step
from ibfd_pipeline.algorithms.mm.working_set import moved, widened
from ibfd_pipeline.model.objective import Goal
from ibfd_pipeline.settings import Settings

#: The search for a feasible point gives up when a step leaves more than this share of the slack.
_STALLED = 0.98


@dataclass
class Descent:
    """One run toward a goal. Its trace goes on from one call of `run` to the next."""

    goal: Goal
    settings: Settings
    trace: dict[str, list[float]] = field(
        default_factory=lambda: {"energy_efficiency": [], "objective": [], "feasible": []}
    )
    #: Whether every solver failed on some step.
    solver_failed: bool = False

    def run(self, at: Iterate, *, guests: bool = True) -> Iterate:
        """The last iterate from `at` on: feasible, unless the slack would not close."""
        target = self.goal.target
        self._record(at)
        for _ in range(self.settings.max_iterations):
            shortfall = at.shortfall(target)
            outcome = self._step(at, is_feasible=not shortfall)
            if outcome is None:
                break
            after, duals = outcome
            if shortfall:
                is_last = after.shortfall(target) > _STALLED * shortfall and not self._overspent(at)
            else:
                gain = self._objective(at) - self._objective(after)
                if gain < 0:
                    break
                is_last = gain <= self.settings.convergence_tolerance * self._scale(after)
            # The prices of a search for slack say nothing once it has closed.
            has_prices = not shortfall or after.shortfall(target)
            at = widened(after, duals, guests=guests and not shortfall) if has_prices else after
            self._record(at)
            if is_last:
                break
        return at

    def _step(self, at: Iterate, is_feasible: bool) -> tuple[Iterate, Duals] | None:
        if not at.working.any():
            return None
        step = Step(at, self.goal.target, self._weights(at) if is_feasible else None)
        for attempt in solvers.attempts(solvers.resolve(self.settings.solver)):
            solution = attempt(step.program)
            if solution is not None and np.isfinite(solution[0]).all():
                sent, duals = step.read(*solution)
                after = moved(at, sent, self.goal.target)
                # A solver's "optimal" is not taken on trust.
                if not (is_feasible and after.shortfall(self.goal.target)):
                    return after, duals
        self.solver_failed = True
        return None

    def _weights(self, at: Iterate) -> Objective:
        penalty = self.settings.penalty
        if self.goal.kind == "rate":
            return Objective(per_bit=1, per_watt=0, per_gap=penalty)
        if self.goal.kind == "power":
            return Objective(per_bit=0, per_watt=1, per_gap=penalty)
        # Dinkelbach's parameter; from zero power, it is 0.
        efficiency = 1 / self._objective(at)
        return Objective(per_bit=1, per_watt=efficiency, per_gap=efficiency * penalty)

    def _objective(self, at: Iterate) -> float:
        """What the run minimises: (23), (38) with its sign turned, or (23) over the sum rate."""
        penalty = self.settings.penalty * at.binarity_gap
        if self.goal.kind == "rate":
            return penalty - at.rate
        consumed = at.drawn + at.network.circuit_power + penalty
        if self.goal.kind == "power":
            return consumed
        return consumed / at.rate if at.rate else np.inf

    def _scale(self, at: Iterate) -> float:
        """What a gain is a share of: the drawn power, or one bit/s/Hz for each link.

        Circuit power is left out, since it would hide every gain.
        """
        if self.goal.kind == "rate":
            return min(at.rate, len(at.sent))
        return at.drawn if self.goal.kind == "power" else at.drawn / max(at.rate, 1e-300)

    @staticmethod
    def _overspent(at: Iterate) -> bool:
        """A start beyond the budgets loses rate in its first step, which is no stall."""
        return bool(
            np.bincount(at.links.sender, at.sent / at.network.power_max[at.links.sender]).max()
            > 1 + 1e-6
        )

    def _record(self, at: Iterate) -> None:
        values = at.efficiency, self._objective(at), not at.shortfall(self.goal.target)
        for name, value in zip(self.trace, values, strict=True):
            self.trace[name].append(value)
