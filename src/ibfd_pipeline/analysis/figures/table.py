"""The numbers of a figure, a row for each plotted point, and the notes on unsolved seeds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures.wording import percent, point_name, seed_count
from ibfd_pipeline.analysis.statistics import Estimate
from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.results.reader import SweepPoint, is_outage

EFFICIENCY = "energy_efficiency"
_MAX_NAMED = 4

Row = dict[str, Any]


def interval(name: str, estimate: Estimate) -> Row:
    """The columns of a value and its 95% interval."""
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def seed_columns(status: np.ndarray, used: int) -> Row:
    """How many seeds the study has, how many the row uses, and what became of the others."""
    return {
        "seeds": len(status),
        "solved_seeds": used,
        "outage_share": is_outage(status).mean(),
        "failed_share": np.mean(status == "failed"),
    }


def efficiency_columns(efficiency: FloatArray, status: np.ndarray) -> Row:
    """The mean efficiency over the solved seeds."""
    estimate = statistics.mean(efficiency)
    return interval(EFFICIENCY, estimate) | seed_columns(status, estimate.seeds)


def ceiling_columns(efficiency: FloatArray, bound: FloatArray) -> Row:
    """The bound beside the efficiency of the same seeds, and the gap between the two.

    `ceiling` is the mean over all solved seeds, raised by that gap. It is the mean bound itself
    where every seed is certified.
    """
    found, proven = statistics.paired(efficiency, bound)
    gap = statistics.gain(proven, found).value
    return {
        "certified_seeds": len(found),
        "certified_energy_efficiency": statistics.mean(found).value,
        "bound": statistics.mean(proven).value,
        "gap": gap,
        "ceiling": statistics.mean(efficiency).value * (1 + gap),
    }


def peak_columns(point: SweepPoint, *, bounds: bool) -> Row:
    """The efficiency of a point's peak, with its ceiling if `bounds` and the point has one."""
    efficiency = point["peak_energy_efficiency"]
    row = efficiency_columns(efficiency, point["peak_status"])
    if bounds and point.has("energy_efficiency_bound"):
        row |= ceiling_columns(efficiency, point["energy_efficiency_bound"])
    return row


class Table:
    """The rows of a figure's CSV, collected curve by curve."""

    def __init__(self, keys: Iterable[str]) -> None:
        self._keys = list(keys)
        self._frames: list[pd.DataFrame] = []
        #: For each row, the name of its point of the sweep.
        self._names: list[str] = []

    def add(self, rows: list[Row], labels: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
        """Add rows with the labels of each, and return them to be drawn.

        Each swept key gets a column, which is empty where the key does not matter.
        """
        numbers = pd.DataFrame(rows)
        keys = [{key: label.get(key, math.nan) for key in self._keys} for label in labels]
        columns = pd.DataFrame(keys, index=numbers.index, dtype=object)
        # A bundle may have any name, that of one of our columns too.
        columns = columns.rename(columns=lambda key: f"sweep.{key}" if key in numbers else key)
        self._frames.append(pd.concat([columns, numbers], axis=1))
        self._names += map(point_name, labels)
        return self._frames[-1]

    def frame(self) -> pd.DataFrame:
        """All rows. Those of a curve that is drawn in several panels repeat."""
        return pd.concat(self._frames, ignore_index=True)

    def notes(self) -> list[str]:
        """What a reader must know of the means: outages, failures, and bounds from few seeds."""
        table, notes = self.frame(), []
        for column, what in (("outage_share", "Outage"), ("failed_share", "Failed")):
            if column in table and (worst := _largest_shares(table[column], self._names)):
                notes.append(f"{what}, of {seed_count(table['seeds'].max())}: {'; '.join(worst)}.")
        if "certified_seeds" in table:
            certified = table["certified_seeds"]
            if (few := certified[certified.between(1, table["solved_seeds"] - 1)]).size:
                notes.append(
                    f"Bounds: the gaps certified on {'up to ' * (few.nunique() > 1)}"
                    f"{seed_count(int(few.max()))}, applied to the mean of all."
                )
        return notes


def _largest_shares(column: pd.Series, names: list[str]) -> list[str]:
    """Phrases such as 'up to 20% for Δ = −50 dB', for the names with the largest shares."""
    shares = column.groupby(np.array(names), sort=False).agg(["min", "max"])
    shares = shares[shares["max"] > 0].sort_values("max", ascending=False, kind="stable")
    phrases = [
        f"{'up to ' * bool(low < high)}{percent(high)}{f' for {name}' * bool(name)}"
        for name, (low, high) in shares.head(_MAX_NAMED).iterrows()
    ]
    return phrases + [f"{len(shares) - _MAX_NAMED} more in the CSV"] * (len(shares) > _MAX_NAMED)
