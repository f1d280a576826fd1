"""Means and gains over seeds, with 95% intervals. NaN stands for a seed that is not solved."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ibfd_pipeline.arrays import FloatArray

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A value from `seeds` seeds. It is NaN without a seed, and so is its interval without two."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    seeds: int = 0


def mean(values: FloatArray) -> Estimate:
    """The mean over the solved seeds, with Student's t interval."""
    (solved,) = paired(values)
    return _estimate(solved.mean(), solved - solved.mean()) if solved.size else Estimate()


def gain(new: FloatArray, old: FloatArray) -> Estimate:
    """mean(new) / mean(old) - 1 over the seeds that both solved, by the delta method."""
    new, old = paired(new, old)
    if not old.size or old.mean() == 0:
        return Estimate()
    ratio, influence = _ratio(new, old)
    return _estimate(ratio - 1, influence)


def gain_difference(
    first: tuple[FloatArray, FloatArray], second: tuple[FloatArray, FloatArray]
) -> Estimate:
    """gain(*first) - gain(*second), over the seeds that all four solved."""
    a, b, c, d = paired(*first, *second)
    if not a.size or b.mean() == 0 or d.mean() == 0:
        return Estimate()
    (one, one_influence), (other, other_influence) = _ratio(a, b), _ratio(c, d)
    return _estimate(one - other, one_influence - other_influence)


def paired(*sides: FloatArray) -> list[FloatArray]:
    """Each side, on the seeds where all sides are finite."""
    stacked = np.array(sides, dtype=float)
    return list(stacked[:, np.isfinite(stacked).all(axis=0)])


def _ratio(new: FloatArray, old: FloatArray) -> tuple[float, FloatArray]:
    """The ratio of the means, and its influence function at each seed (the delta method)."""
    ratio = new.mean() / old.mean()
    return ratio, (new - ratio * old) / old.mean()


def _estimate(value: float, influence: FloatArray) -> Estimate:
    seeds = len(influence)
    if seeds < 2:
        return Estimate(float(value), seeds=seeds)
    quantile = stdtrit(seeds - 1, (1 + CONFIDENCE) / 2)
    half_width = quantile * influence.std(ddof=1) / math.sqrt(seeds)
    return Estimate(float(value), float(value - half_width), float(value + half_width), seeds)
