"""The master's duals: the multipliers of the constraints that couple the subchannels."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.subchannels.branch import Branch


class Duals(NamedTuple):
    """ν, μ, π, τ, κ and v of docs/methods/proof.md. All but κ are 0 or more."""

    #: For a bit/s/Hz of the utility (C0).
    target: float
    #: [link, user]: for a bit/s/Hz up to the minimum rate (C3, C4).
    min_rate: FloatArray
    #: [node]: for a watt sent (C1, C2).
    budget: FloatArray
    #: [subchannel, cell, user]: for serving the user there at all (C7).
    linking: FloatArray
    #: [flow]: for a resource block; above 0 where a branch asks for more, and below for fewer.
    blocks: FloatArray
    #: [flow]: the tangent that stands for the utility. A mixture of tangents lies above it too.
    slope: FloatArray

    def toward(self, other: "Duals", share: float) -> "Duals":
        """These duals, moved by `share` of the way to `other`."""
        return Duals(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))  # type: ignore[operator]

    def scaled(self, factor: float) -> "Duals":
        """The duals of an objective that is `factor` times as large."""
        return Duals(*(factor * dual for dual in self[:-1]), self.slope)  # type: ignore[arg-type, call-arg]

    def constant(self, network: Network, target: float, branch: Branch) -> float:
        """The part of the Lagrangian that belongs to no subchannel, at its best association."""
        users = _best_association(self.linking, self.min_rate, network.rate_min, branch.may_serve)
        blocks = np.where(self.blocks > 0, branch.fewest_blocks, branch.most_blocks)
        limits = self.budget @ network.power_max - self.blocks @ blocks - self.target * target
        return float(users + limits)


@kernel
def _best_association(
    linking: FloatArray, min_rate: FloatArray, rate_min: FloatArray, may_serve: BoolArray
) -> float:
    """Σ over users of the highest Σ_k τ - Σ μ · R_min, among the cells that may serve it."""
    (cells, users), total = may_serve.shape, 0.0
    for n in range(users):
        best = -np.inf
        for cell in range(cells):
            value = 0.0
            for k in range(len(linking)):
                value += linking[k, cell, n]
            for direction in range(2):
                value -= min_rate[direction * cells + cell, n] * rate_min[direction * users + n]
            best = np.maximum(best, value) if may_serve[cell, n] else best
        total += best
    return total
