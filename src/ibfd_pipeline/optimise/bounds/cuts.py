"""Cuts: lines in the plane of utility and amplifier power, with no feasible point above them."""

from itertools import combinations
from typing import NamedTuple

import numpy as np


class Cut(NamedTuple):
    """per_bit · utility - per_watt · amplifier power ≤ limit, for every feasible allocation."""

    per_bit: float
    per_watt: float
    limit: float


def least_power(cuts: list[Cut], utility: float) -> float:
    """The least amplifier power that the cuts allow at this utility."""
    needed = [(cut.per_bit * utility - cut.limit) / cut.per_watt for cut in cuts if cut.per_watt]
    return max([0.0, *needed])


def highest_utility(cuts: list[Cut]) -> float:
    """The highest utility that the cuts allow at any power."""
    level = [cut.limit / cut.per_bit for cut in cuts if cut.per_bit and not cut.per_watt]
    return min(level, default=np.inf)


def highest_efficiency(cuts: list[Cut], least_utility: float, static_power: float) -> float:
    """The highest utility over consumed power that the cuts allow.

    Their lower envelope is piecewise linear, so that ratio is highest at a corner, or at infinity.
    """
    lines = [
        _Line(cut.limit / cut.per_bit, cut.per_watt / cut.per_bit)
        for cut in cuts
        if cut.per_bit and np.isfinite(cut.limit)
    ]

    def efficiency_at(power: float) -> float:
        utility = min((line.offset + line.slope * power for line in lines), default=np.inf)
        return utility / (power + static_power or 1e-300)

    least = least_power(cuts, least_utility)
    crossings = [
        (other.offset - one.offset) / (one.slope - other.slope)
        for one, other in combinations(lines, 2)
        if one.slope != other.slope
    ]
    at_corners = [efficiency_at(float(max(power, least))) for power in [least, *crossings]]
    at_infinity = min((line.slope for line in lines), default=np.inf)
    return max(*at_corners, at_infinity)


class _Line(NamedTuple):
    """utility ≤ offset + slope · amplifier power"""

    offset: float
    slope: float
