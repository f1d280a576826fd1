"""The master's duals, as prices on what a column does."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.network import Network


class Prices(NamedTuple):
    """Multipliers of the rows that couple the subchannels. All are 0 or more."""

    #: Of a bit/s/Hz of the sum rate (C0).
    weight: float
    #: [link, user]: of a bit/s/Hz up to the minimum rate (C3, C4).
    bonus: FloatArray
    #: [node]: of a watt sent (C1, C2).
    watt: FloatArray
    #: [subchannel, cell, user]: of serving the user there at all (C7).
    toll: FloatArray

    def mixed(self, other: "Prices", share: float) -> "Prices":
        """These prices, moved by `share` of the way to `other`."""
        return Prices(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))  # type: ignore[operator]

    def with_objective(self, network: Network, per_bit: float, per_watt: float) -> "Prices":
        """The prices that a column faces: those of the rows, and the objective's own."""
        watt = self.watt + per_watt * network.power_cost
        return self._replace(weight=self.weight + per_bit, watt=watt)

    def constant(self, network: Network, target: float, may_serve: BoolArray) -> float:
        """The part of the Lagrangian that no subchannel holds, at the best association for it."""
        owed = self.bonus.reshape(2, network.cells, -1) * network.rate_min.reshape(2, 1, -1)
        by_cell = np.where(may_serve, self.toll.sum(axis=0) - owed.sum(axis=0), -np.inf)
        budgets = (self.watt * network.power_max).sum()
        return float(by_cell.max(axis=0).sum() + budgets - self.weight * target)
