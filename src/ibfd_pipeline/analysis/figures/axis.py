"""A swept key as a horizontal axis: linear, logarithmic or a row of names."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ibfd_pipeline.analysis.figures.wording import axis_label, is_number, number, tick_label

_MOST_TICKS = 8


class SweptAxis:
    """The place of each label. One that the scale cannot hold, such as -inf, stands apart."""

    def __init__(self, key: str, labels: Sequence[Any]) -> None:
        self.key = key
        self.numeric = all(map(is_number, labels)) and any(map(math.isfinite, labels))
        self.logarithmic = False
        #: The labels beyond a break in the axis.
        self.apart: list[float] = []
        self.places: dict[Any, float] = {label: place for place, label in enumerate(labels)}
        if self.numeric:
            self._scale(labels)

    def _scale(self, labels: Sequence[float]) -> None:
        finite = sorted(filter(math.isfinite, labels))
        positive = [label for label in finite if label > 0]
        self.logarithmic = finite[0] >= 0 and len(positive) > 1 and finite[-1] >= 100 * positive[0]
        self.places = (
            {x: math.log10(x) for x in positive} if self.logarithmic else {x: x for x in finite}
        )
        low, high = min(self.places.values()), max(self.places.values())
        self._span = (low, high)
        self._step = (high - low) / min(len(self.places) - 1, 5) if high > low else 1
        self.apart = [label for label in labels if label not in self.places]
        for label in self.apart:
            self.places[label] = high + self._step if label > 0 else low - self._step

    def pieces(self, labels: Sequence[Any]) -> list[list[int]]:
        """The positions in `labels` that a line may join, each run from left to right."""
        order = sorted(range(len(labels)), key=lambda i: self.places[labels[i]])
        joined = [i for i in order if self.numeric and labels[i] not in self.apart]
        return [joined] * bool(joined) + [[i] for i in order if i not in joined]

    def apply(self, ax: Axes, *, named: bool = True) -> None:
        """Give `ax` its ticks, limits, breaks and name."""
        ticks = self._ticks()
        ax.set_xticks(list(ticks), list(ticks.values()))
        if not self.numeric and len(ticks) > 4:
            for text in ax.get_xticklabels():
                text.set(rotation=40, ha="right", rotation_mode="anchor")
        low, high = min(self.places.values()), max(self.places.values())
        margin = 0.05 * (high - low) if self.numeric and high > low else 0.5
        ax.set_xlim(low - margin, high + margin)
        for label in self.apart:
            middle = self.places[label] + self._step * (-0.5 if label > 0 else 0.5)
            ax.text(middle, 0, "//", transform=ax.get_xaxis_transform(), ha="center", va="center")
        ax.set_xlabel(axis_label(self.key) if named else "")

    def _ticks(self) -> dict[float, str]:
        if not self.numeric:
            width = 40 if len(self.places) > 4 else 48 // len(self.places)
            return {
                place: textwrap.fill(tick_label(self.key, label), width)
                for label, place in self.places.items()
            }
        gaps = np.diff(sorted(self.places.values()))
        labels = {place: label for label, place in self.places.items()}
        if gaps.size and gaps.min() < gaps.sum() / (_MOST_TICKS + 2):
            whole = self.logarithmic or all(isinstance(label, int) for label in self.places)
            low, high = self._span
            even = MaxNLocator(_MOST_TICKS - 2, integer=whole).tick_values(low, high)
            labels = {x: 10.0**x if self.logarithmic else x for x in even if low <= x <= high}
            labels |= {self.places[label]: label for label in self.apart}
        return {place: number(label, powers=self.logarithmic) for place, label in labels.items()}
