"""The figures by name: their captions, and the studies that they can show. Light to import."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.settings import Settings

MAX_CURVES = 120

#: The labels of each swept key.
Sweep = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class FigureKind:
    """One kind of figure. `figures.render.DRAW` has the function that makes it."""

    caption: str
    #: Why a study with this sweep and these points cannot be shown; None if it can.
    unsupported: Callable[[Sweep, Sequence[Settings]], str | None]


def _too_many(curves: int) -> str | None:
    if curves <= MAX_CURVES:
        return None
    return (
        f"would have {curves:,} curves, above the limit of {MAX_CURVES}. Split the study, or put "
        "its longest key first and use ee_vs_setting."
    )


def _fronts(sweep: Sweep, points: Sequence[Settings]) -> str | None:
    return _too_many(len(points))


def _setting(sweep: Sweep, points: Sequence[Settings]) -> str | None:
    if not sweep:
        return "needs a swept key for its horizontal axis. Add a sweep, or use ee_vs_delta."
    return _too_many(math.prod(map(len, list(sweep.values())[1:])))


def _convergence(sweep: Sweep, points: Sequence[Settings]) -> str | None:
    if not any(point.algorithm == "mm" or point.algorithm not in BUILT_IN for point in points):
        return "needs an algorithm that records its iterations: mm, or your own with a trace."
    return _too_many(len(points))


def _duplex_gain(sweep: Sweep, points: Sequence[Settings]) -> str | None:
    modes = {point.duplex for point in points}
    if "half" not in modes or len(modes) == 1:
        return "needs half duplex and another mode. Sweep duplex: [full, half]."
    return _setting(sweep, points)


_BANDS = "Means over the solved seeds, with 95% intervals."

FIGURES = {
    "ee_vs_delta": FigureKind(
        "Energy efficiency against δ, the target sum rate as a share of the highest one. A star is "
        f"the mean of the seeds' peaks, and a horizontal line is half duplex's peak. {_BANDS}",
        _fronts,
    ),
    "ee_vs_se": FigureKind(
        "Energy efficiency against spectral efficiency along the front. A star is the mean of the "
        f"seeds' peaks. Where the study has bounds, they are drawn as a ceiling. {_BANDS}",
        _fronts,
    ),
    "ee_vs_setting": FigureKind(
        "Peak energy efficiency against the first swept setting; against the penalty λ, also "
        f"before rounding. Where the study has bounds, they are drawn as a ceiling. {_BANDS}",
        _setting,
    ),
    "convergence": FigureKind(
        "Energy efficiency by iteration, from the starting point on. A run that has stopped keeps "
        f"its last value. An open marker means that some iterates are infeasible. {_BANDS}",
        _convergence,
    ),
    "network": FigureKind(
        "One network at its most efficient point: which base station serves each user, and the "
        "user, direction and transmit power on each subchannel of each cell.",
        lambda sweep, points: None,
    ),
    "duplex_gain": FigureKind(
        "Gain in peak energy efficiency over half duplex, and the share of slots that carry both "
        "directions. A gain is a ratio of means over the seeds that both modes solved, with its "
        "95% interval. Where the study has bounds, bars give the range of the gain at the optimum.",
        _duplex_gain,
    ),
}
