"""`ee_vs_setting`: the peak efficiency against the first swept key."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures import marks, table, wording
from ibfd_pipeline.analysis.figures.axis import SweptAxis
from ibfd_pipeline.analysis.figures.page import Page
from ibfd_pipeline.analysis.figures.series import Series, Style, arrange, same_problem
from ibfd_pipeline.analysis.figures.table import EFFICIENCY, Row
from ibfd_pipeline.results.outcomes import Outcome, Outcomes

RELAXED = "relaxed_energy_efficiency"


def ee_vs_setting(study: Outcomes) -> tuple[Page, pd.DataFrame]:
    """A curve for each combination of the other keys. Against λ, also the relaxed efficiency."""
    key = next(iter(study.sweep))
    axis = SweptAxis(key, study.sweep[key])
    curves = arrange(study.points, along=key)
    page, panels = Page.with_panels([curve.panel for curve in curves], wording.PEAK_EFFICIENCY)
    frames = []
    for curve in curves:
        ax, style = panels[curve.panel], curve.style
        relaxed = key == "penalty" and any(point.has(f"peak_{RELAXED}") for point in curve.points)
        constant = axis.numeric and same_problem(curve.points)
        points = curve.points[:1] if constant else curve.points
        labels = [curve.labels | ({} if constant else {key: p.labels[key]}) for p in points]
        rows = table.labelled([_row(p, relaxed) for p in points], labels, list(study.sweep))
        frames.append(rows)

        x = places(axis, curve, curves)
        if constant:
            marks.level(ax, rows, EFFICIENCY, style)
            ends = rows.iloc[[0, 0]]
            marks.ceiling(page, ax, [x.min(), x.max()], ends, style)
            marks.rings(page, ax, [x.min(), x.max()], ends, EFFICIENCY)
        else:
            for piece in along(ax, axis, curve, x, rows, EFFICIENCY, style):
                marks.ceiling(page, ax, x[piece], rows.iloc[piece], style)
            marks.rings(page, ax, x, rows, EFFICIENCY)
        look = {} if axis.numeric else {"linestyle": ""}
        if relaxed:
            along(ax, axis, curve, x, rows, RELAXED, style.open())
            lead = f"{curve.name}," if curve.name else "Efficiency"
            page.curves[f"{lead} before rounding"] = marks.key(style.open())
            page.curves[f"{lead} after rounding"] = marks.key(style)
        else:
            page.curves[curve.name] = marks.key(style, **look)
    for ax in panels.values():
        axis.apply(ax)
        marks.say_if_empty(ax)
    numbers, page.notes = table.joined(frames)
    return page, numbers


def places(axis: SweptAxis, curve: Series, curves: list[Series]) -> np.ndarray:
    """Where the curve's points stand. Above a name, those of a panel stand side by side."""
    x = np.array([axis.places[point.labels[axis.key]] for point in curve.points], dtype=float)
    if axis.numeric:
        return x
    names = [other.name for other in curves if other.panel == curve.panel]
    return x + 0.6 * ((names.index(curve.name) + 0.5) / len(names) - 0.5)


def along(
    ax: Axes,
    axis: SweptAxis,
    curve: Series,
    x: np.ndarray,
    rows: pd.DataFrame,
    y: str,
    style: Style,
) -> list[list[int]]:
    """Draw the column `y` over `axis`, and return the runs of rows that a line joins."""
    pieces = axis.pieces([point.labels[axis.key] for point in curve.points])
    for piece in pieces:
        marks.curve(ax, x[piece], rows.iloc[piece], y, style)
    return pieces


def _row(point: Outcome, relaxed: bool) -> Row:
    row = table.peak_columns(point, bounds=True)
    if relaxed:
        row |= table.interval(RELAXED, statistics.mean(point[f"peak_{RELAXED}"]))
        row["binarity_gap"] = statistics.mean(point["peak_binarity_gap"]).value
    return row
