"""`ee_vs_delta` and `ee_vs_se`: the efficiency along each front."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures import marks, table, wording
from ibfd_pipeline.analysis.figures.page import Page
from ibfd_pipeline.analysis.figures.series import Series, arrange
from ibfd_pipeline.analysis.figures.table import EFFICIENCY, Row
from ibfd_pipeline.results.outcomes import Outcome, Outcomes

_X_LABELS = {
    "delta": "Target sum rate δ, as a share of the {} rate",
    "spectral_efficiency": "Spectral efficiency (bit/s/Hz)",
}


def ee_vs_delta(study: Outcomes) -> tuple[Page, pd.DataFrame]:
    """Fronts against δ. Beside other modes, half duplex is its peak alone, as in the paper."""
    return _draw(study, "delta")


def ee_vs_se(study: Outcomes) -> tuple[Page, pd.DataFrame]:
    """Fronts against the spectral efficiency, where modes and bounds compare at equal rates."""
    return _draw(study, "spectral_efficiency")


def _draw(study: Outcomes, x: str) -> tuple[Page, pd.DataFrame]:
    curves = arrange(study.points)
    page, panels = Page.with_panels([curve.panel for curve in curves], wording.EFFICIENCY)
    mixed = not all(curve.is_half for curve in curves)
    on_rate_axis = x != "delta"
    frames = []
    for curve in curves:
        (point,) = curve.points
        as_level = mixed and curve.is_half
        rows = [_peak_row(point, on_rate_axis)]
        if not _is_single(point) and (on_rate_axis or not as_level):
            rows = [_row(point, i, on_rate_axis) for i in np.argsort(study.deltas)] + rows
        frames.append(table.labelled(rows, [curve.labels] * len(rows), list(study.sweep)))
        _draw_curve(page, panels[curve.panel], curve, frames[-1], x, as_level)

    own_rate = all(point.settings.reference_rate == "rate_max" for point in study.points)
    for ax in panels.values():
        ax.set_xlabel(_X_LABELS[x].format("highest" if own_rate else "reference"))
        if len(panels) > 2 and not on_rate_axis:
            ax.set_xlabel("Target share δ of the rate")
        marks.say_if_empty(ax)
    if not on_rate_axis:
        right = max(1.0, *(frame[x].fillna(0).max() for frame in frames))
        ax.set_xlim(-0.02, 1.05 * right)
    numbers, page.notes = table.joined(frames)
    return page, numbers


def _draw_curve(
    page: Page, ax: Axes, curve: Series, rows: pd.DataFrame, x: str, as_level: bool
) -> None:
    front, peak, style = rows.iloc[:-1], rows.iloc[-1:], curve.style
    if as_level:
        marks.level(ax, peak, EFFICIENCY, style, band=front.empty)
    if not front.empty:
        marks.curve(ax, front[x], front, EFFICIENCY, style)
        marks.ceiling(page, ax, front[x], front, style)
        marks.peak(page, ax, peak[x].item(), peak, EFFICIENCY, style)
    elif not as_level or x != "delta":
        marks.points(ax, peak[x], peak, EFFICIENCY, style, markersize=5)
    marks.ceiling(page, ax, peak[x], peak, style)
    marks.rings(page, ax, rows[x], rows, EFFICIENCY)
    as_marker = front.empty and not as_level
    page.curves[curve.name] = marks.key(style, **({"linestyle": ""} if as_marker else {}))


def _is_single(point: Outcome) -> bool:
    """Whether the algorithm gives one point a seed, which every δ would merely repeat."""
    return bool(np.max(point["distinct_points"]) == 1)


def _peak_row(point: Outcome, bounds: bool) -> Row:
    return {
        "point": "peak",
        "delta": statistics.mean(point["peak_delta"]).value,
        "spectral_efficiency": statistics.mean(point["peak_spectral_efficiency"]).value,
    } | table.peak_columns(point, bounds=bounds)


def _row(point: Outcome, i: int, bounds: bool) -> Row:
    efficiency = point[EFFICIENCY][:, i]
    row = {
        "point": "front",
        "delta": point.study.deltas[i],
        "spectral_efficiency": statistics.mean(point["spectral_efficiency"][:, i]).value,
    } | table.efficiency_columns(efficiency, point["status"][:, i])
    if bounds and point.has("power_bound"):
        # A solved point reaches its target, so no allocation of its rate consumes less than this.
        least, used = point["power_bound"][:, i], point["power_consumed"][:, i]
        bound = np.minimum(efficiency * used / least, _peak_bound(point))
        circuit = point["circuit_power"]
        row |= table.ceiling_columns(efficiency, bound)
        row["transmit_power_gap"] = statistics.gain(used - circuit, least - circuit).value
    return row


def _peak_bound(point: Outcome) -> np.ndarray:
    return np.nan_to_num(point["energy_efficiency_bound"], nan=np.inf)
