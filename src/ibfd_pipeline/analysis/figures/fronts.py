"""`ee_vs_delta` and `ee_vs_se`: the efficiency along each front."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures import marks, table, wording
from ibfd_pipeline.analysis.figures.curves import Curve, group_curves
from ibfd_pipeline.analysis.figures.page import Page
from ibfd_pipeline.analysis.figures.table import EFFICIENCY, Row
from ibfd_pipeline.results.reader import Results, SweepPoint

_X_LABELS = {
    "delta": "Target sum rate δ, as a share of the {} rate",
    "spectral_efficiency": "Spectral efficiency (bit/s/Hz)",
}


def ee_vs_delta(study: Results) -> Page:
    """Fronts against δ. Beside other modes, half duplex is its peak alone, as in the paper."""
    return _draw(study, "delta")


def ee_vs_se(study: Results) -> Page:
    """Fronts against the spectral efficiency, where modes and bounds compare at equal rates."""
    return _draw(study, "spectral_efficiency")


def _draw(study: Results, x: str) -> Page:
    curves = group_curves(study.points)
    page, panels = Page.with_panels(study, curves, wording.EFFICIENCY)
    other_modes = not all(curve.is_half_duplex for curve in curves)
    on_rate_axis = x != "delta"
    for curve in curves:
        (point,) = curve.points
        horizontal = other_modes and curve.is_half_duplex
        rows = [_peak_row(point, on_rate_axis)]
        if not _is_single(point) and (on_rate_axis or not horizontal):
            rows = [_row(point, i, on_rate_axis) for i in np.argsort(study.deltas)] + rows
        frame = page.table.add(rows, [curve.labels] * len(rows))
        _draw_curve(page, panels[curve.panel], curve, frame, x, horizontal)

    own_rate = all(point.settings.reference_rate == "rate_max" for point in study.points)
    for ax in panels.values():
        ax.set_xlabel(_X_LABELS[x].format("highest" if own_rate else "reference"))
        if len(panels) > 2 and not on_rate_axis:
            ax.set_xlabel("Target share δ of the rate")
        marks.say_if_empty(ax)
    if not on_rate_axis:
        ax.set_xlim(-0.02, 1.05 * max(1.0, page.table.frame()[x].fillna(0).max()))
    return page


def _draw_curve(
    page: Page, ax: Axes, curve: Curve, rows: pd.DataFrame, x: str, horizontal: bool
) -> None:
    front, peak, style = rows.iloc[:-1], rows.iloc[-1:], curve.style
    if horizontal:
        marks.horizontal_line(ax, peak, EFFICIENCY, style, band=front.empty)
    if not front.empty:
        marks.line(ax, front[x], front, EFFICIENCY, style)
        marks.ceiling(page, ax, front[x], front, style)
        marks.peak(page, ax, peak[x].item(), peak, EFFICIENCY, style)
    elif not horizontal or x != "delta":
        marks.error_bars(ax, peak[x], peak, EFFICIENCY, style, markersize=5)
    marks.ceiling(page, ax, peak[x], peak, style)
    marks.ring_unsolved(page, ax, rows[x], rows, EFFICIENCY)
    page.add_curve(curve, line=horizontal or not front.empty)


def _is_single(point: SweepPoint) -> bool:
    """Whether the algorithm gives one point for each seed, which every δ would repeat."""
    return bool(np.max(point["distinct_points"]) == 1)


def _peak_row(point: SweepPoint, bounds: bool) -> Row:
    return {
        "point": "peak",
        "delta": statistics.mean(point["peak_delta"]).value,
        "spectral_efficiency": statistics.mean(point["peak_spectral_efficiency"]).value,
    } | table.peak_columns(point, bounds=bounds)


def _row(point: SweepPoint, i: int, bounds: bool) -> Row:
    efficiency = point[EFFICIENCY][:, i]
    row = {
        "point": "front",
        "delta": point.study.deltas[i],
        "spectral_efficiency": statistics.mean(point["spectral_efficiency"][:, i]).value,
    } | table.efficiency_columns(efficiency, point["status"][:, i])
    if bounds and point.has("power_bound"):
        # A solved point reaches its target, so no allocation of its rate consumes less than this.
        least, used = point["power_bound"][:, i], point["power_consumed"][:, i]
        peak_bound = np.nan_to_num(point["energy_efficiency_bound"], nan=np.inf)
        bound = np.minimum(efficiency * used / least, peak_bound)
        circuit = point["circuit_power"]
        row |= table.ceiling_columns(efficiency, bound)
        row["transmit_power_gap"] = statistics.gain(used - circuit, least - circuit).value
    return row
