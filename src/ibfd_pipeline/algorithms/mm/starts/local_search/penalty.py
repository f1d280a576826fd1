"""C3 and C4 as a smooth penalty with multipliers. Rates are in bit/s/Hz."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray

#: The width of the corner at the end of the search, as a share of the minimum rate.
_FINAL_WIDTH = 0.12
#: A flow without any rate costs about this many resource blocks' rates, times its multiplier.
_STEEPNESS = 6.0
#: A smaller minimum rate is raised to this share of a block's rate, to keep the slope finite.
_SMALLEST_NEED = 0.02
_MULTIPLIER_RANGE = (0.3, 1e3)


class Hinge(NamedTuple):
    """The penalty slope · width · ln(1 + exp((knee - rate) / width)), with a rounded corner."""

    knee: FloatArray
    width: FloatArray
    slope: FloatArray

    def on_links(self, flow: IntArray, rate_elsewhere: FloatArray) -> "Hinge":
        """The penalty on links of these flows, which have `rate_elsewhere` besides."""
        return Hinge(
            knee=self.knee[flow] - rate_elsewhere, width=self.width[flow], slope=self.slope[flow]
        )

    def value(self, rate: FloatArray | float) -> FloatArray:
        """The rate less its penalty."""
        return rate - self.slope * self.width * np.logaddexp(0, (self.knee - rate) / self.width)

    def marginal_value(self, rate: FloatArray) -> FloatArray:
        """The derivative of `value`."""
        return 1 + self.slope / (1 + np.exp(np.minimum((rate - self.knee) / self.width, 50)))


@dataclass(frozen=True, eq=False)
class RatePenalty:
    """Each flow's hinge, whose slope at the minimum rate is about the flow's multiplier."""

    #: [flow]: the rate to reach, and its multiplier.
    need: FloatArray
    multiplier: FloatArray
    #: What a typical resource block carries.
    block_rate: float
    #: From 1, for wide corners that let flows trade whole blocks, to 0, for sharp ones.
    smoothing: float = 1.0

    @classmethod
    def initial(cls, rate_min: FloatArray, block_rate: float) -> Self:
        need = np.where(rate_min > 0, np.maximum(rate_min, _SMALLEST_NEED * block_rate), 0)
        return cls(need=need, multiplier=np.ones_like(need), block_rate=block_rate)

    @cached_property
    def hinge(self) -> Hinge:
        has_minimum = self.need > 0
        scale = np.where(has_minimum, self.need, self.block_rate)
        blocks = scale / self.block_rate
        widening = np.maximum(np.minimum(blocks, 3) / _FINAL_WIDTH, 1) ** self.smoothing
        width = _FINAL_WIDTH * scale * widening
        slope = _STEEPNESS * np.maximum(1 / blocks, 1) * np.maximum(self.multiplier, 1)
        knee = self.need + width * np.log(self.multiplier / slope)
        return Hinge(knee=knee, width=width, slope=np.where(has_minimum, slope, 0))

    def updated(self, rate: FloatArray) -> Self:
        """A step of the exponential method of multipliers: up for the flows that are short."""
        shortfall = ((self.need - rate) / self.hinge.width).clip(-1, 1)
        multiplier = self.multiplier * np.exp(shortfall / 2)
        return replace(self, multiplier=multiplier.clip(*_MULTIPLIER_RANGE))
