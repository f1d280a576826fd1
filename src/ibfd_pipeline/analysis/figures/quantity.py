"""The variable of a figure of the user's choice: its numbers by seed, and its name."""

import warnings
from typing import Any

import numpy as np

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures import table
from ibfd_pipeline.analysis.figures.selection import Selection, Slice
from ibfd_pipeline.analysis.figures.table import Row
from ibfd_pipeline.analysis.figures.wording import in_sentence, variable_name, with_unit
from ibfd_pipeline.arrays import FloatArray

_PLURALS = {"user": "users", "bs": "cells", "subchannel": "subchannels"}
_REDUCTIONS = {"mean": "mean", "sum": "sum", "min": "least", "max": "greatest"}


def compared_slices(shown: Selection) -> list[Slice]:
    """The selected slices, without the curves that would show a gain over themselves."""
    over, slices = shown.spec.gain_over, shown.slices()
    if not over or shown.along in over:
        return slices
    return [one for one in slices if not over.items() <= one.labels.items()]


class Quantity:
    """A variable, with each seed's users, cells or subchannels reduced to one number or kept."""

    def __init__(self, shown: Selection, name: str, reduce: str | None) -> None:
        self.shown, self.name, self._reduce = shown, name, reduce
        attributes = shown.attributes(name)
        self.unit = "" if (unit := str(attributes.get("units", ""))) == "1" else unit
        self.words = variable_name(name, attributes.get("long_name"))
        fixed = (*shown.own_keys, *shown.wording.fixed)
        rest = [_PLURALS.get(dim, dim) for dim in shown.dimensions(name) if dim not in fixed]
        #: What a seed has several values for, as in 'cells and subchannels'.
        self.over = " and ".join(rest)
        if reduce and rest:
            self.words += f", {_REDUCTIONS[reduce]} over {self.over}"
        # The point of a front that the variable belongs to, or else the peak.
        self._prefix = "" if "delta" in shown.dimensions(name) else "peak_"

    @property
    def label(self) -> str:
        return with_unit(self.words, self.unit)

    @property
    def description(self) -> str:
        """Its name, or that of its gain."""
        if not (labels := self.shown.spec.gain_over):
            return self.words
        return f"Gain in {in_sentence(self.words)} over {self.shown.wording.full_name(labels)}"

    @property
    def shown_as(self) -> str:
        """The label of its axis."""
        return self.description if self.shown.spec.gain_over else self.label

    def values(self, point: Slice) -> FloatArray:
        """[seed, value]: NaN where a seed is unsolved, or a smaller network has no such user."""
        values = self.shown.values(point, self.name).astype(float)
        if not self._reduce:
            return values
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            reduced = getattr(np, f"nan{self._reduce}")(values, axis=1)
        return np.where(np.isnan(values).all(axis=1), np.nan, reduced)[:, None]

    def seed_columns(self, point: Slice, used: Any) -> Row:
        """What became of the seeds, and the users in outage on those that are `used`."""
        shown = self.shown
        sides = [point, shown.reference(point)] if shown.spec.gain_over else [point]
        status = table.joint_status([shown.values(s, f"{self._prefix}status")[:, 0] for s in sides])
        row = table.seed_columns(status, int(used.sum()))
        if (outage := self._prefix + table.USER_OUTAGE) in shown.variables:
            for column, side in zip((table.USER_OUTAGE, table.AGAINST_OUTAGE), sides, strict=False):
                row[column] = statistics.mean(shown.values(side, outage)[used, 0]).value
        return row

    def remarks(self) -> list[str]:
        """For the caption: where curves must not be read against each other."""
        points = self.shown.points
        own_rates = any(point.settings.reference_rate == "rate_max" for point in points)
        if not self._prefix and own_rates and self.shown.spec.x not in self.shown.variables:
            return [table.UNEQUAL_RATES] * (len(points) > 1 or bool(self.shown.spec.gain_over))
        return []
