"""The utility U of the flows' rates R, with weights w of sum W. Flows of weight 0 are left out.

    sum_rate            Σ w·R
    proportional_fair   W · Π R^(w/W)
    max_min             W · min(R / w)
    demand              Σ min(R, R_min)

The first three are concave, and grow in proportion to the rates. So each lies below its *tangents*,
planes Σ slope·R through the origin. That is all which pricing and the bounds need to know of it.
The last is the same at all feasible points, so they see it as a constant with the weights 0.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray


class UtilityKind(IntEnum):
    """The values of the setting `objective`."""

    SUM_RATE = 0
    PROPORTIONAL_FAIR = 1
    MAX_MIN = 2
    DEMAND = 3


@dataclass(frozen=True, eq=False)
class Utility:
    """U as a function of the rates [flow], in bit/s/Hz."""

    kind: UtilityKind
    #: [flow]
    weight: FloatArray
    demand: Any = 0.0

    @classmethod
    def of(cls, objective: str, weight: FloatArray, rate_min: FloatArray) -> Self:
        kind = UtilityKind[objective.upper()]
        return cls(kind, 0 * weight, rate_min) if kind == UtilityKind.DEMAND else cls(kind, weight)

    def __call__(self, rate: FloatArray) -> Any:
        """U of the rates [..., flow]."""
        if self.kind == UtilityKind.DEMAND:
            return np.minimum(rate, self.demand).sum(axis=-1)
        if not self.is_fair:
            return (self.weight * rate).sum(axis=-1)
        rate, share = rate[..., self.counts], self.share[self.counts]
        if self.kind == UtilityKind.MAX_MIN:
            return (rate / share).min(axis=-1)
        return self.weight.sum() * np.prod(rate**share, axis=-1)

    @cached_property
    def is_fair(self) -> bool:
        """Whether it is 0 unless every flow that counts has some rate."""
        return self.kind != UtilityKind.SUM_RATE and bool(self.weight.any())

    @cached_property
    def counts(self) -> BoolArray:
        """[flow]: whether it has a weight."""
        return self.weight > 0

    @cached_property
    def share(self) -> FloatArray:
        """[flow]: w / W."""
        return self.weight / (self.weight.sum() or 1)

    @cached_property
    def mean_weight(self) -> float:
        return float(self.weight[self.counts].mean()) if self.counts.any() else 1.0

    @cached_property
    def even_tangent(self) -> FloatArray:
        """[flow]: the slopes to start from. For the sum rate, they are the only ones."""
        return self.counts.astype(float) if self.kind == UtilityKind.MAX_MIN else self.weight

    def tangent(self, value: FloatArray) -> FloatArray:
        """[flow]: the least multiple of `value` ≥ 0 for which U(R) ≤ Σ slope·R at all R."""
        highest = value[self.counts].max(initial=0)
        if not (self.is_fair and 0 < highest < np.inf):
            return self.even_tangent
        value = np.maximum(value / highest, 1e-12) * self.counts
        if self.kind == UtilityKind.MAX_MIN:
            return value / (value * self.share).sum()
        ratio = value[self.counts] / self.weight[self.counts]
        return value / np.prod(ratio ** self.share[self.counts])

    def rates_at(self, slope: FloatArray, utility: float) -> FloatArray:
        """[flow]: the rates at which a fair utility has this value and touches this tangent."""
        if self.kind == UtilityKind.MAX_MIN:
            return utility * self.share
        return utility * self.share / np.where(self.counts, slope, 1)

    def least_rates(self, utility: float) -> FloatArray:
        """[flow]: the rates that every allocation of this utility or more must have."""
        return utility * self.share * (self.kind == UtilityKind.MAX_MIN)
