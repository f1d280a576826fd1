"""The master's duals: the multipliers of the constraints that couple the subchannels."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective


class Duals(NamedTuple):
    """ν, μ, π, τ and v of docs/certificates.md. All are 0 or more."""

    #: For a bit/s/Hz of the utility (C0).
    target: float
    #: [link, user]: for a bit/s/Hz up to the minimum rate (C3, C4).
    min_rate: FloatArray
    #: [node]: for a watt sent (C1, C2).
    budget: FloatArray
    #: [subchannel, cell, user]: for serving the user there at all (C7).
    linking: FloatArray
    #: [flow]: the tangent that stands for the utility. A mixture of tangents lies above it too.
    slope: FloatArray

    def toward(self, other: "Duals", share: float) -> "Duals":
        """These duals, moved by `share` of the way to `other`."""
        return Duals(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))  # type: ignore[operator]

    def scaled(self, factor: float) -> "Duals":
        """The duals of an objective that is `factor` times as large."""
        return Duals(*(factor * dual for dual in self[:4]), self.slope)  # type: ignore[arg-type, call-arg]

    def with_objective(self, network: Network, linear: LinearObjective) -> "Duals":
        """The coefficients of the Lagrangian: these duals, plus the objective's own."""
        budget = self.budget + linear.per_watt * network.power_cost
        return self._replace(target=self.target + linear.per_bit, budget=budget)

    def constant(self, network: Network, target: float, may_serve: BoolArray) -> float:
        """The part of the Lagrangian that belongs to no subchannel, at its best association."""
        owed = self.min_rate.reshape(2, network.cells, -1) * network.rate_min.reshape(2, 1, -1)
        by_cell = np.where(may_serve, self.linking.sum(axis=0) - owed.sum(axis=0), -np.inf)
        budgets = (self.budget * network.power_max).sum()
        return float(by_cell.max(axis=0).sum() + budgets - self.target * target)
