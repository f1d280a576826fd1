"""The table at the end of a run: a row for each point of a few, or else for each study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ibfd_pipeline.io.variable_names import EFFICIENCY, RATE
from ibfd_pipeline.results.reader import SweepPoint

_MAX_ROWS = 16


@dataclass(frozen=True)
class PeakMeans:
    """The peak of one point of a sweep, as means over its solved seeds; NaN without any."""

    labels: dict[str, Any]
    seeds: int
    solved: int
    energy_efficiency: float
    sum_rate: float
    user_outage_share: float

    @classmethod
    def of(cls, point: SweepPoint) -> Self:
        is_solved = point["peak_status"] == "solved"
        means = (
            float(point[f"peak_{name}"][is_solved].mean()) if is_solved.any() else np.nan
            for name in ("energy_efficiency", "sum_rate", "user_outage_share")
        )
        return cls(point.labels, is_solved.size, int(is_solved.sum()), *means)


def results_table(studies: dict[str, list[PeakMeans]]) -> list[str]:
    """The lines of the table, for the points of each study."""
    points = [point for own in studies.values() for point in own]
    by_point = len(points) <= _MAX_ROWS
    rows = [
        ["Study", "", "Solved", "Efficiency", "Sum rate", "Users in outage"],
        ["", "", "", EFFICIENCY, RATE, ""],
    ]
    for name, own in studies.items():
        if by_point:
            rows += [[name * (p is own[0]), named(p.labels), *_cells([p])] for p in own]
        else:
            rows.append([name, f"{len(own)} setting{'s' * (len(own) > 1)}", *_cells(own)])
    if not any(point.user_outage_share > 0 for point in points):
        rows = [row[:-1] for row in rows]
    title = "Means at the peak, over the solved seeds"
    title += ":" if by_point else "; the lowest and the highest of each study:"
    return [title, *_aligned(rows)]


def named(labels: dict[str, Any]) -> str:
    """'si_db=-70, seed=3'."""
    texts = {
        key: f"{label:.15g}" if isinstance(label, float) else label for key, label in labels.items()
    }
    return ", ".join(f"{key}={text}" for key, text in texts.items())


def _cells(points: Sequence[PeakMeans]) -> list[str]:
    return [
        f"{sum(p.solved for p in points):,}/{sum(p.seeds for p in points):,}",
        _span([p.energy_efficiency for p in points]),
        _span([p.sum_rate for p in points]),
        _span([100 * p.user_outage_share for p in points], "%"),
    ]


def _span(values: Sequence[float], unit: str = "") -> str:
    if not (known := [value for value in values if not np.isnan(value)]):
        return "-"
    ends = (f"{x:.1f}" if x >= 10 or x == 0 else f"{x:.3g}" for x in (min(known), max(known)))
    return " to ".join(dict.fromkeys(end + unit for end in ends))


def _aligned(rows: list[list[str]]) -> list[str]:
    """Two columns of text to the left, and the numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if i < 2 else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
