"""A swept key as a horizontal axis: linear, logarithmic or categorical."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ibfd_pipeline.analysis.figures import marks
from ibfd_pipeline.analysis.figures.curves import Curve, Style, group_curves
from ibfd_pipeline.analysis.figures.wording import axis_label, is_number, number, tick_label
from ibfd_pipeline.results.reader import SweepPoint

_MAX_TICKS = 8


class HorizontalAxis:
    """The curves along a swept key, and the position of each of its labels.

    A label that the scale cannot hold, such as -inf, is placed beyond a break in the axis.
    """

    def __init__(self, key: str, points: list[SweepPoint]) -> None:
        self.key, self.curves = key, group_curves(points, along=key)
        labels = list(dict.fromkeys(point.labels[key] for point in points))
        self.numeric = all(map(is_number, labels)) and any(map(math.isfinite, labels))
        self.logarithmic = False
        self.off_scale: list[float] = []
        self.positions: dict[Any, float] = {label: x for x, label in enumerate(labels)}
        if self.numeric:
            self._scale(labels)

    def _scale(self, labels: Sequence[float]) -> None:
        finite = sorted(filter(math.isfinite, labels))
        positive = [label for label in finite if label > 0]
        self.logarithmic = finite[0] >= 0 and len(positive) > 1 and finite[-1] >= 100 * positive[0]
        self.positions = (
            {x: math.log10(x) for x in positive} if self.logarithmic else {x: x for x in finite}
        )
        low, high = min(self.positions.values()), max(self.positions.values())
        self._span = (low, high)
        self._step = (high - low) / min(len(self.positions) - 1, 5) if high > low else 1
        self.off_scale = [label for label in labels if label not in self.positions]
        for label in self.off_scale:
            self.positions[label] = high + self._step if label > 0 else low - self._step

    def x(self, curve: Curve) -> np.ndarray:
        """The position of each point. On a categorical axis, a panel's curves are side by side."""
        x = np.array(
            [self.positions[point.labels[self.key]] for point in curve.points], dtype=float
        )
        if self.numeric:
            return x
        names = [other.name for other in self.curves if other.panel == curve.panel]
        return x + 0.6 * ((names.index(curve.name) + 0.5) / len(names) - 0.5)

    def segments(self, curve: Curve) -> list[list[int]]:
        """The groups of the curve's points that a line may join, each from left to right."""
        labels = [point.labels[self.key] for point in curve.points]
        order = np.argsort(self.x(curve)).tolist()
        joined = [i for i in order if self.numeric and labels[i] not in self.off_scale]
        return [joined] * bool(joined) + [[i] for i in order if i not in joined]

    def draw(self, ax: Axes, curve: Curve, rows: pd.DataFrame, y: str, style: Style) -> None:
        """Draw the column `y` of `rows`, which has a row for each of the curve's points."""
        for segment in self.segments(curve):
            marks.line(ax, self.x(curve)[segment], rows.iloc[segment], y, style)

    def apply(self, ax: Axes) -> None:
        """Give `ax` its ticks, limits, breaks and name."""
        ticks = self._ticks()
        ax.set_xticks(list(ticks), list(ticks.values()))
        if not self.numeric and len(ticks) > 4:
            for text in ax.get_xticklabels():
                text.set(rotation=40, ha="right", rotation_mode="anchor")
        low, high = min(self.positions.values()), max(self.positions.values())
        margin = 0.05 * (high - low) if self.numeric and high > low else 0.5
        ax.set_xlim(low - margin, high + margin)
        for label in self.off_scale:
            middle = self.positions[label] + self._step * (-0.5 if label > 0 else 0.5)
            ax.text(middle, 0, "//", transform=ax.get_xaxis_transform(), ha="center", va="center")
        ax.set_xlabel(axis_label(self.key))

    def _ticks(self) -> dict[float, str]:
        if not self.numeric:
            width = 40 if len(self.positions) > 4 else 48 // len(self.positions)
            return {
                x: textwrap.fill(tick_label(self.key, label), width)
                for label, x in self.positions.items()
            }
        gaps = np.diff(sorted(self.positions.values()))
        labels = {x: label for label, x in self.positions.items()}
        if gaps.size and gaps.min() < gaps.sum() / (_MAX_TICKS + 2):
            whole = self.logarithmic or all(isinstance(label, int) for label in self.positions)
            low, high = self._span
            even = MaxNLocator(_MAX_TICKS - 2, integer=whole).tick_values(low, high)
            labels = {x: 10.0**x if self.logarithmic else x for x in even if low <= x <= high}
            labels |= {self.positions[label]: label for label in self.off_scale}
        return {x: number(label, powers=self.logarithmic) for x, label in labels.items()}
