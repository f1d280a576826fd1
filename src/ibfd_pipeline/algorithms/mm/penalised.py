"""The three objectives as `mm` minimises them: with the penalty λ·Σ(a - a²) of (23) added.

Each has `loss`, which a run minimises; `step_weights`, the objective of the convex step from an
iterate; and `scale`, which a step's improvement is a share of. No scale holds the circuit power,
since that would hide every improvement. `penalty` is λ.
"""

import numpy as np

from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.step import StepWeights
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower


class Rate(MaxRate):
    """Problem (38), with its sign turned."""

    def loss(self, at: Iterate, penalty: float) -> float:
        return penalty * at.binarity_gap - at.rate

    def step_weights(self, at: Iterate, penalty: float) -> StepWeights:
        return StepWeights(per_bit=1, per_watt=0, per_gap=penalty)

    def scale(self, at: Iterate) -> float:
        return min(at.rate, len(at.sent))


class Power(MinPower):
    """Problem (23)."""

    def loss(self, at: Iterate, penalty: float) -> float:
        return at.power_consumed + penalty * at.binarity_gap

    def step_weights(self, at: Iterate, penalty: float) -> StepWeights:
        return StepWeights(per_bit=0, per_watt=1, per_gap=penalty)

    def scale(self, at: Iterate) -> float:
        return at.dynamic_power


class Efficiency(MaxEfficiency):
    """The objective of (23) over the sum rate, by Dinkelbach's method."""

    def loss(self, at: Iterate, penalty: float) -> float:
        return (at.power_consumed + penalty * at.binarity_gap) / at.rate if at.rate else np.inf

    def step_weights(self, at: Iterate, penalty: float) -> StepWeights:
        efficiency = 1 / self.loss(at, penalty)
        return StepWeights(per_bit=1, per_watt=efficiency, per_gap=efficiency * penalty)

    def scale(self, at: Iterate) -> float:
        return at.dynamic_power / max(at.rate, 1e-300)


Penalised = Rate | Power | Efficiency
