"""The utility as a smooth function of the flows' rates.

Both fair utilities are power means (Σ p · level^-α)^(-1/α) of the levels R / unit, with Σ p = 1.
Proportional fairness has α = 0, the geometric mean. Max-min is approached by the exponential
method of multipliers: after each round, α grows, and p moves to the flows that are lowest.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model.utility import Utility, UtilityKind

#: Under max-min, α starts here, grows by this factor in each round, and ends here.
_FIRST_ORDER = 3.0
_ORDER_GROWTH = 1.5
_HIGHEST_ORDER = 60.0
#: Every flow keeps this share of an even p, so that Newton's method never loses sight of it.
_LEAST_WEIGHT = 1e-3


class SmoothUtility(NamedTuple):
    """A weighted sum, or a power mean."""

    is_mean: bool
    #: [flow]: w of a sum, or p of a mean; and the rate at which a flow's level is 1.
    weight: FloatArray
    unit: FloatArray
    #: α, in an array so that it can change.
    order: FloatArray


def smooth_utility(utility: Utility, is_sum: bool) -> SmoothUtility:
    """`utility` over its mean weight, so that it is about the sum rate."""
    weight = utility.weight / utility.mean_weight
    if is_sum:
        return SmoothUtility(is_mean=False, weight=weight, unit=weight, order=np.zeros(1))
    flows = max(utility.counts.sum(), 1)
    even = utility.counts / flows
    if utility.kind == UtilityKind.PROPORTIONAL_FAIR:
        share = utility.share.copy()
        return SmoothUtility(is_mean=True, weight=share, unit=even, order=np.zeros(1))
    order = np.full(1, _FIRST_ORDER)
    return SmoothUtility(is_mean=True, weight=even, unit=weight / flows, order=order)


@inlined
def utility_at(utility: SmoothUtility, rate: FloatArray, slope: FloatArray) -> float:
    """Its value at these rates. Fills `slope` with its derivatives."""
    weight = utility.weight
    total = 0.0
    if not utility.is_mean:
        for flow in range(len(weight)):
            total += weight[flow] * rate[flow]
            slope[flow] = weight[flow]
        return total

    # Levels are taken over the lowest, so that a high order cannot overflow.
    lowest = lowest_level(utility, rate)
    order = utility.order[0]
    mean_log_level = 0.0
    for flow in range(len(weight)):
        if weight[flow] != 0:
            log_level = np.log(rate[flow] / utility.unit[flow] / lowest)
            slope[flow] = weight[flow] * np.exp(-order * log_level)
            total += slope[flow]
            mean_log_level += weight[flow] * log_level
    mean = lowest * (np.exp(mean_log_level) if order == 0 else total ** (-1 / order))
    for flow in range(len(weight)):
        slope[flow] = mean * slope[flow] / total / rate[flow] if weight[flow] != 0 else 0.0
    return mean


@inlined
def lowest_level(utility: SmoothUtility, rate: FloatArray) -> float:
    """The max-min utility at these rates."""
    lowest = np.inf
    for flow in range(len(rate)):
        if utility.weight[flow] != 0:
            lowest = min(lowest, rate[flow] / utility.unit[flow])
    return lowest


@inlined
def sharpen(utility: SmoothUtility, rate: FloatArray, slope: FloatArray, mean: float) -> None:
    """One step toward the minimum, from the value `mean` and the slopes at `rate`."""
    weight = utility.weight
    total = 0.0
    for flow in range(len(weight)):
        if weight[flow] != 0:
            weight[flow] = max(slope[flow] * rate[flow] / mean, _LEAST_WEIGHT / len(weight))
            total += weight[flow]
    for flow in range(len(weight)):
        weight[flow] /= total
    utility.order[0] = min(utility.order[0] * _ORDER_GROWTH, _HIGHEST_ORDER)
