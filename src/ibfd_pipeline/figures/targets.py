"""Whether points at equal δ aim at equal rates. By default, each has its own highest rate."""

import numpy as np
from numpy.typing import ArrayLike

from ibfd_pipeline.figures.checks import unequal_targets

#: Targets within this share of each other are equal, as the scorer's tolerance cannot part them.
_TOLERANCE = 1e-6


def spread(*targets: ArrayLike) -> float:
    """The most by which one side's target exceeds another's, as a share. NaN does not count."""
    sides = np.array(targets, dtype=float)
    highest, least = np.fmax.reduce(sides), np.fmin.reduce(sides)
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.nanmax(highest / least - 1, initial=0)
    return float(excess) if excess > _TOLERANCE else 0.0


def check_equal(place: str, variable: str, own: ArrayLike, other: ArrayLike) -> None:
    """Refuse a gain between two sides with these targets, unless they are equal on every seed."""
    if excess := spread(own, other):
        raise unequal_targets(place, variable, f"the targets differ by up to {100 * excess:.3g}%")
