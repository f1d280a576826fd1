"""Whether points at equal δ aim at equal rates. By default, each has its own highest rate."""

import numpy as np
from numpy.typing import ArrayLike

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.figures.checks import unequal_targets
from ibfd_pipeline.results.reader import Results

#: Targets within this share of each other are equal, as the scorer's tolerance cannot part them.
_TOLERANCE = 1e-6


def target_name(study: Results) -> str:
    """The variable of the targets. Results of format 1 have only the second."""
    for name in ("utility_target", "rate_target"):
        if study.has(name):
            return name
    raise InputError(
        "utility_target: the study lacks it, and values at equal δ need not have equal rates. Keep "
        "that variable; it is δ times the reference_rate."
    )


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
