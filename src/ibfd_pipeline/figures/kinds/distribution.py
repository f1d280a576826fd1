"""A figure of the user's choice: the empirical distribution function of a variable."""

import numpy as np
import pandas as pd

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.figures.drawing import marks
from ibfd_pipeline.figures.drawing.curves import group_curves
from ibfd_pipeline.figures.drawing.page import Page
from ibfd_pipeline.figures.quantity import Quantity, compared_slices
from ibfd_pipeline.figures.selection import Selection, Slice
from ibfd_pipeline.figures.wording import counted, in_sentence, percent_tick

#: Of more steps, evenly many are kept, and all those of the two tails.
_MAX_STEPS, _TAIL = 2000, 200
_PERCENTILES = {"5th percentile": 0.05, "Median": 0.5, "95th percentile": 0.95}
_MARKERS = 6


def distribution(shown: Selection) -> Page:
    """The values of all seeds together, or each one's gain over its counterpart."""
    spec = shown.spec
    quantity = Quantity(shown, str(spec.cdf), spec.reduce)
    column = quantity.column
    curves = group_curves(shown, compared_slices(shown))
    page, panels = Page.with_panels(shown, curves, "Empirical CDF")
    for curve in curves:
        point: Slice = curve.points[0]  # type: ignore[assignment]
        values = _values(quantity, point)
        seeds = quantity.seed_columns(point, ~np.isnan(values).all(axis=1))
        values = values[~np.isnan(values)]
        steps, shares = _steps(values)
        rows = pd.DataFrame({column: steps, "cdf": shares} | seeds)
        page.table.add(rows, curve.labels)

        # Each curve has its markers at other heights, so that curves that coincide show both.
        names = [other.name for other in curves if other.panel == curve.panel]
        heights = (np.arange(_MARKERS) + (names.index(curve.name) + 0.5) / len(names)) / _MARKERS
        look = curve.style.keywords(label="", marker="", drawstyle="steps-post")
        panels[curve.panel].plot(np.r_[steps[0], steps], np.r_[0, shares], **look)
        if values.size:
            look = curve.style.keywords(label="", linestyle="")
            panels[curve.panel].plot(_quantiles(values, heights), heights, **look)
        page.add_curve(curve)
        page.curve_rows[curve.name].append(seeds)

        cells = _quantiles(values, np.array(list(_PERCENTILES.values())))
        summary = pd.DataFrame({column: cells} | seeds)
        page.tabulate(curve, _PERCENTILES, summary, column, quantity.heading(spec.xlabel))
    for ax in panels.values():
        ax.set_xlabel(quantity.shown_as)
        marks.say_if_empty(ax, "No seed has a value")
        if spec.yscale != "log":
            ax.set_ylim(-0.02, 1.02)
        if spec.gain_over or (column.endswith("_share") and spec.xscale != "log"):
            ax.xaxis.set_major_formatter(percent_tick)
    over = f"the {quantity.over} of " if quantity.over and not spec.reduce else ""
    page.description = (
        f"Distribution of the {in_sentence(quantity.description)}, over "
        f"{over}{counted(len(shown.study.seeds), 'seed')}."
    )
    if quantity.is_front:
        page.say_targets(shown.points)
    page.notes += _off_the_axis(page, column)
    return page


def _values(quantity: Quantity, point: Slice) -> FloatArray:
    """Over a reference of 0, a gain is infinite, or 0 if nothing has changed."""
    if not quantity.shown.spec.gain_over:
        return quantity.values(point)
    new, old = quantity.both_sides(point)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(new == old, 0, new / old - 1)


def _steps(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The distinct values, and the share of all values that is at most each."""
    if not values.size:
        return np.array([np.nan]), np.array([np.nan])
    steps, counts = np.unique(values, return_counts=True)
    place, n = np.arange(len(steps)), len(steps)
    kept = (place % -(-n // _MAX_STEPS) == 0) | (place < _TAIL) | (place >= n - _TAIL)
    return steps[kept], (counts.cumsum() / values.size)[kept]


def _quantiles(values: FloatArray, shares: FloatArray) -> FloatArray:
    """The least values at which the distribution function reaches these shares."""
    if not values.size:
        return np.full(len(shares), np.nan)
    return np.quantile(values, shares, method="inverted_cdf")


def _off_the_axis(page: Page, column: str) -> list[str]:
    rows, notes = page.table.frame(), []
    if np.isinf(rows[column]).any():
        what = "Gains over 0 are infinite. They" if column == "gain" else "Infinite values"
        notes.append(f"{what} count in the shares, but lie off the axis.")
    if page.spec.xscale == "log" and (rows[column] <= 0).any():
        notes.append("Values of 0 or less count in the shares, but lie off the logarithmic axis.")
    return notes
