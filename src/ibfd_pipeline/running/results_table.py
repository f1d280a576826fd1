"""The table at the end of a run: a row for each point of a few, or else for each study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from ibfd_pipeline.io.variables import EFFICIENCY, RATE
from ibfd_pipeline.results.reader import SweepPoint

_MAX_ROWS = 16
#: The variable under `peak_` of each column, with its head, its unit and its factor to that unit.
_COLUMNS = {
    "energy_efficiency": ("Efficiency", EFFICIENCY, 1),
    "sum_rate": ("Sum rate", RATE, 1),
    "utility_efficiency": ("Utility/power", EFFICIENCY, 1),
    "user_outage_share": ("User outage", "%", 100),
}


@dataclass(frozen=True)
class PeakMeans:
    """The peak of one point of a sweep."""

    labels: dict[str, Any]
    seeds: int
    solved: int
    #: Each column's mean over the solved seeds; empty without any.
    means: dict[str, float]

    @classmethod
    def of(cls, point: SweepPoint) -> Self:
        is_solved = point["peak_status"] == "solved"
        names = _COLUMNS if is_solved.any() else ()
        means = {name: float(point[f"peak_{name}"][is_solved].mean()) for name in names}
        return cls(point.labels, is_solved.size, int(is_solved.sum()), means)


def results_table(studies: dict[str, list[PeakMeans]]) -> list[str]:
    """The lines of the table, for the points of each study."""
    points = [point for own in studies.values() for point in own]
    by_point, columns = len(points) <= _MAX_ROWS, _columns([p.means for p in points if p.means])
    rows = [
        ["Study", "", "Solved", *(_COLUMNS[name][0] for name in columns)],
        ["", "", "", *(_COLUMNS[name][1] for name in columns)],
    ]
    for name, own in studies.items():
        if by_point:
            rows += [[name * (p is own[0]), named(p.labels), *_cells([p], columns)] for p in own]
        else:
            rows.append([name, f"{len(own)} setting{'s' * (len(own) > 1)}", *_cells(own, columns)])
    title = "Means at the peak, over the solved seeds"
    title += ":" if by_point else "; the lowest and the highest of each study:"
    return [title, *_aligned(rows)]


def named(labels: dict[str, Any]) -> str:
    """'si_db=-70, seed=3'."""
    texts = {
        key: f"{label:.15g}" if isinstance(label, float) else label for key, label in labels.items()
    }
    return ", ".join(f"{key}={text}" for key, text in texts.items())


def _columns(means: list[dict[str, float]]) -> list[str]:
    """Less those that would repeat another, or be 0 throughout."""
    says_more = {
        "utility_efficiency": any(
            abs(one["utility_efficiency"] - one["energy_efficiency"]) > 1e-6 for one in means
        ),
        "user_outage_share": any(one["user_outage_share"] > 0 for one in means),
    }
    return [name for name in _COLUMNS if says_more.get(name, True)]


def _cells(points: Sequence[PeakMeans], columns: list[str]) -> list[str]:
    solved = f"{sum(p.solved for p in points):,}/{sum(p.seeds for p in points):,}"
    values = ([p.means[name] * _COLUMNS[name][2] for p in points if p.means] for name in columns)
    return [solved, *map(_span, values)]


def _span(values: Sequence[float]) -> str:
    if not values:
        return "-"
    ends = (f"{x:.1f}" if x >= 10 or x == 0 else f"{x:.3g}" for x in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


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
