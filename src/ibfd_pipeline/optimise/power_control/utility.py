"""The utility's part in the augmented Lagrangian, as a function of the flows' rates in nats.

Max-min is the highest level t with R ≥ t·w/W for every flow. Those are rows like any other, and t
is set to its best value at every step, so that only the powers remain as variables.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined


@inlined
def weighted_sum(weight: FloatArray, rate: FloatArray, slope: FloatArray) -> float:
    """Σ w·R. Fills `slope` with its derivatives."""
    utility = 0.0
    for f in range(len(weight)):
        utility, slope[f] = utility + weight[f] * rate[f], weight[f]
    return utility


@inlined
def geometric_mean(
    weight: FloatArray, share: FloatArray, rate: FloatArray, slope: FloatArray
) -> float:
    """W · Π R^(w/W). Fills `slope` with its derivatives."""
    total = logarithm = 0.0
    for f in range(len(weight)):
        if weight[f]:
            total, logarithm = total + weight[f], logarithm + share[f] * np.log(rate[f])
    utility = total * np.exp(logarithm)
    for f in range(len(weight)):
        slope[f] = utility * share[f] / rate[f] if weight[f] else 0.0
    return utility


@inlined
def best_level(
    share: FloatArray, rate: FloatArray, multiplier: FloatArray, penalty: FloatArray, per_nat: float
) -> float:
    """The t at which Σ share · max(multiplier + penalty · (share·t - rate), 0) = `per_nat`.

    That sum is convex and piecewise linear in t, so Newton's method from above ends exactly.
    """
    level = np.inf
    for _ in range(len(share) + 1):
        at_zero = slope = 0.0
        for f in range(len(share)):
            if share[f] and multiplier[f] + penalty[f] * (share[f] * level - rate[f]) >= 0:
                at_zero += share[f] * (multiplier[f] - penalty[f] * rate[f])
                slope += share[f] ** 2 * penalty[f]
        if not (per_nat - at_zero) / slope < level:
            break
        level = (per_nat - at_zero) / slope
    return level
