"""The named figures, one entry each. Light to import: a figure's module loads when it is drawn."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.errors import suggest
from ibfd_pipeline.settings import Settings

MAX_CURVES = 120

#: The labels of each swept key.
SweepLabels = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class NamedFigure:
    """All that the config check and the workflow know of a named figure."""

    #: `module:function` in `analysis.figures`. The function takes `Results` and gives a `Page`.
    drawn_by: str
    caption: str
    #: Why a study with this sweep and these points cannot be shown; None if it can.
    unsupported: Callable[[SweepLabels, Sequence[Settings]], str | None]

    @property
    def module(self) -> str:
        """The module's full name, to import it and to digest its code."""
        return f"ibfd_pipeline.analysis.figures.{self.drawn_by.partition(':')[0]}"


def _check_curves(curves: int) -> str | None:
    if curves <= MAX_CURVES:
        return None
    return (
        f"would have {curves:,} curves, above the limit of {MAX_CURVES}. Split the study, or put "
        "its longest key first and use ee_vs_setting."
    )


def _check_fronts(sweep: SweepLabels, points: Sequence[Settings]) -> str | None:
    return _check_curves(len(points))


def _check_axis(sweep: SweepLabels, points: Sequence[Settings]) -> str | None:
    if not sweep:
        return "needs a swept key for its horizontal axis. Add a sweep, or use ee_vs_delta."
    return _check_curves(math.prod(map(len, list(sweep.values())[1:])))


def _check_traces(sweep: SweepLabels, points: Sequence[Settings]) -> str | None:
    untraced = [name for name, entry in BUILT_IN.items() if not entry.traced]
    if all(point.algorithm in untraced for point in points):
        traced = ", ".join(name for name in BUILT_IN if name not in untraced)
        return (
            f"needs an algorithm that records its iterations: {traced}, or your own with a trace."
        )
    return _check_curves(len(points))


def _check_modes(sweep: SweepLabels, points: Sequence[Settings]) -> str | None:
    modes = {point.duplex for point in points}
    if "half" not in modes or len(modes) == 1:
        return "needs half duplex and another mode. Sweep duplex: [full, half]."
    return _check_axis(sweep, points)


_BANDS = "Means over the solved seeds, with 95% intervals."

FIGURES = {
    "ee_vs_delta": NamedFigure(
        "fronts:ee_vs_delta",
        "Energy efficiency against δ, the target sum rate as a share of the highest one. A star is "
        f"the mean of the seeds' peaks, and a horizontal line is half duplex's peak. {_BANDS}",
        _check_fronts,
    ),
    "ee_vs_se": NamedFigure(
        "fronts:ee_vs_se",
        "Energy efficiency against spectral efficiency along the front. A star is the mean of the "
        f"seeds' peaks. Where the study has bounds, they are drawn as a ceiling. {_BANDS}",
        _check_fronts,
    ),
    "ee_vs_setting": NamedFigure(
        "peaks:ee_vs_setting",
        "Peak energy efficiency against the first swept setting; against the penalty λ, also "
        f"before rounding. Where the study has bounds, they are drawn as a ceiling. {_BANDS}",
        _check_axis,
    ),
    "convergence": NamedFigure(
        "convergence:convergence",
        "Energy efficiency by iteration, from the starting point on. A run that has stopped keeps "
        f"its last value. An open marker means that some iterates are infeasible. {_BANDS}",
        _check_traces,
    ),
    "network": NamedFigure(
        "network:network",
        "One network at its most efficient point: which base station serves each user, and the "
        "user, direction and transmit power on each subchannel of each cell.",
        lambda sweep, points: None,
    ),
    "duplex_gain": NamedFigure(
        "duplex_gain:duplex_gain",
        "Gain in peak energy efficiency over half duplex, and the share of resource blocks that "
        "carry both directions. A gain is a ratio of means over the seeds that both modes solved, "
        "with its 95% interval. Where the study has bounds, bars give the range of the gain at the "
        "optimum.",
        _check_modes,
    ),
}


def figure_name(value: Any) -> str:
    """A name of `FIGURES`, typed in any letter case."""
    if (name := str(value).lower()) not in FIGURES:
        hint = suggest(name, FIGURES) or f" Choose from {', '.join(FIGURES)}."
        raise ValueError(f"{name} is no figure.{hint}")
    return name
