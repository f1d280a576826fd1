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

_FIRST_ORDER, _ORDER_GROWTH, _HIGHEST_ORDER = 3.0, 1.5, 60.0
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
    weight, flows = utility.weight / utility.mean_weight, max(utility.counts.sum(), 1)
    if is_sum:
        return SmoothUtility(False, weight, weight, np.zeros(1))
    if utility.kind == UtilityKind.PROPORTIONAL_FAIR:
        return SmoothUtility(True, utility.share.copy(), utility.counts / flows, np.zeros(1))
    return SmoothUtility(True, utility.counts / flows, weight / flows, np.full(1, _FIRST_ORDER))


@inlined
def utility_at(utility: SmoothUtility, rate: FloatArray, slope: FloatArray) -> float:
    """Its value at these rates. Fills `slope` with its derivatives."""
    (is_mean, weight, unit, order), total = utility, 0.0
    if not is_mean:
        for f in range(len(weight)):
            total, slope[f] = total + weight[f] * rate[f], weight[f]
        return total
    lowest, logarithm = lowest_level(utility, rate), 0.0
    for f in range(len(weight)):
        if weight[f]:
            above = np.log(rate[f] / unit[f] / lowest)
            slope[f] = weight[f] * np.exp(-order[0] * above)
            total, logarithm = total + slope[f], logarithm + weight[f] * above
    mean = lowest * (total ** (-1 / order[0]) if order[0] else np.exp(logarithm))
    for f in range(len(weight)):
        slope[f] = mean * slope[f] / total / rate[f] if weight[f] else 0.0
    return mean


@inlined
def lowest_level(utility: SmoothUtility, rate: FloatArray) -> float:
    lowest = np.inf
    for f in range(len(rate)):
        lowest = min(lowest, rate[f] / utility.unit[f]) if utility.weight[f] else lowest
    return lowest


@inlined
def sharpen(utility: SmoothUtility, rate: FloatArray, slope: FloatArray, mean: float) -> None:
    """One step toward the minimum, from the value `mean` and the slopes at `rate`."""
    weight, total = utility.weight, 0.0
    for f in range(len(weight)):
        if weight[f]:
            weight[f] = max(slope[f] * rate[f] / mean, _LEAST_WEIGHT / len(weight))
            total += weight[f]
    for f in range(len(weight)):
        weight[f] /= total
    utility.order[0] = min(utility.order[0] * _ORDER_GROWTH, _HIGHEST_ORDER)
