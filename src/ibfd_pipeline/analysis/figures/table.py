"""The numbers of a figure, a row for each mark, and the notes that they call for."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures.wording import count, describe, percent
from ibfd_pipeline.analysis.statistics import Estimate
from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.results.outcomes import Outcome

EFFICIENCY = "energy_efficiency"
_MOST_NAMED = 4

Row = dict[str, Any]


def interval(name: str, estimate: Estimate) -> Row:
    """The columns of a value and its 95% interval."""
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def seed_columns(status: np.ndarray, used: int) -> Row:
    """How many seeds the study has, how many the row uses, and what became of the others."""
    return {
        "seeds": len(status),
        "solved_seeds": used,
        "outage_share": statistics.outage_share(status),
        "failed_share": statistics.failed_share(status),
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


def peak_columns(point: Outcome, *, bounds: bool) -> Row:
    """The efficiency of a point's peak, with its ceiling if `bounds` and the point has one."""
    efficiency = point["peak_energy_efficiency"]
    row = efficiency_columns(efficiency, point["peak_status"])
    if bounds and point.has("energy_efficiency_bound"):
        row |= ceiling_columns(efficiency, point["energy_efficiency_bound"])
    return row


def labelled(
    rows: list[Row], labels: Sequence[Mapping[str, Any]], sweep: list[str]
) -> pd.DataFrame:
    """The rows behind a column for each swept key, which is empty where the key does not matter."""
    numbers = pd.DataFrame(rows)
    keys = pd.DataFrame(
        [{key: label.get(key, math.nan) for key in sweep} for label in labels],
        index=numbers.index,
        dtype=object,
    )
    # A bundle may have any name, that of one of our columns too.
    keys = keys.rename(columns=lambda key: f"sweep.{key}" if key in numbers else key)
    frame = pd.concat([keys, numbers], axis=1)
    frame.attrs["places"] = [describe(label) for label in labels]
    return frame


def joined(frames: list[pd.DataFrame]) -> tuple[pd.DataFrame, list[str]]:
    """The table of a figure from those of its curves, and the notes below the figure."""
    table = pd.concat(frames, ignore_index=True)
    places = pd.Series([place for frame in frames for place in frame.attrs["places"]], dtype=object)
    notes = []
    for column, what in (("outage_share", "Outage"), ("failed_share", "Failed")):
        shares = table[column].groupby(places, sort=False).agg(["min", "max"])
        shares = shares[shares["max"] > 0].sort_values("max", ascending=False, kind="stable")
        named = [
            f"{'up to ' * bool(low < high)}{percent(high)}{f' for {place}' * bool(place)}"
            for place, (low, high) in shares.head(_MOST_NAMED).iterrows()
        ]
        if len(shares) > _MOST_NAMED:
            named.append(f"{len(shares) - _MOST_NAMED} more in the CSV")
        if named:
            notes.append(f"{what}, of {count(table['seeds'].max())}: {'; '.join(named)}.")
    if "certified_seeds" in table:
        certified = table["certified_seeds"]
        if (few := certified[certified.between(1, table["solved_seeds"] - 1)]).size:
            notes.append(
                f"Bounds: the gaps certified on {'up to ' * (few.nunique() > 1)}"
                f"{count(int(few.max()))}, applied to the mean of all."
            )
    return table.drop_duplicates(), notes
