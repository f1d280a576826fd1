"""The master's duals: the multipliers of the constraints that couple the subchannels."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.model.rates import NATS_PER_BIT
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum
from ibfd_pipeline.optimise.pricing.interface import Prices
from ibfd_pipeline.optimise.subchannels.branch import Branch


class Duals(NamedTuple):
    """ν, μ, π, τ, κ and v of docs/methods/proof.md. All but κ are 0 or more."""

    #: For a bit/s/Hz of the utility (C0).
    target: float
    #: [direction, cell, user]: for a bit/s/Hz up to the minimum rate (C3, C4).
    min_rate: FloatArray
    #: [budget]: for a watt of it (C1, C2).
    budget: FloatArray
    #: [subchannel, cell, user]: for serving the user there at all (C7).
    linking: FloatArray
    #: [flow]: for a resource block; above 0 where a branch asks for more, and below for fewer.
    blocks: FloatArray
    #: [flow]: the tangent that stands for the utility. A mixture of tangents lies above it too.
    slope: FloatArray

    def scaled(self, factor: float) -> "Duals":
        """The duals of an objective that is `factor` times as large."""
        return self._replace(
            target=factor * self.target,
            min_rate=factor * self.min_rate,
            budget=factor * self.budget,
            linking=factor * self.linking,
            blocks=factor * self.blocks,
        )

    def prices(self, network: Network, linear: LinearObjective, branch: Branch) -> Prices:
        """The coefficients of a column's term in the Lagrangian."""
        per_nat = (self.target + linear.per_bit) / NATS_PER_BIT
        rate_min = np.minimum(network.rate_min, network.rate_cap)
        return Prices(
            per_nat=network.by_service(per_nat * self.slope),
            per_nat_to_minimum=self.min_rate / NATS_PER_BIT,
            rate_min=network.by_service(rate_min * NATS_PER_BIT),
            per_block=network.by_service(self.blocks),
            counted_rate=branch.counted_rate * NATS_PER_BIT,
            per_watt=network.budgets.per_watt(self.budget)
            + linear.per_watt * network.power.per_watt,
            linking=self.linking,
        )

    def constant(self, network: Network, target: float, branch: Branch) -> float:
        """The part of the Lagrangian that belongs to no subchannel, at its best association.

        See lemmas 1 and 8 of docs/methods/proof.md.
        """
        downlink, uplink = self.min_rate * network.rate_min.reshape(2, 1, -1)
        in_cell = self.linking.sum(axis=0) - downlink - uplink
        association = np.where(branch.may_serve, in_cell, -np.inf).max(axis=0).sum()
        blocks = np.where(self.blocks > 0, branch.fewest_blocks, branch.most_blocks)
        limits = self.budget @ network.budgets.limit - self.blocks @ blocks - self.target * target
        return float(association + limits)


def first_duals(network: Network, per_bit: float, start: Allocation | None) -> Duals:
    """The multipliers of the start's powers, or else a modest dual for each minimum rate."""
    slope = network.utility.even_tangent
    modest = np.where(network.rate_min > 0, per_bit * slope.max() or 1.0, 0.0)
    duals = Duals(
        target=0.0,
        min_rate=network.by_service(modest),
        budget=np.zeros_like(network.budgets.limit),
        linking=np.zeros((network.subchannels, network.cells, network.users)),
        blocks=np.zeros(2 * network.users),
        slope=slope,
    )
    if not isinstance(start, LocalOptimum):
        return duals
    return duals._replace(
        target=float(start.rate_duals[-1]),
        min_rate=network.by_service(start.rate_duals[:-1]),
        budget=start.budget_duals,
        slope=start.slope,
    )
