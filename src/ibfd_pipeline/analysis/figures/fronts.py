"""`ee_vs_delta` and `ee_vs_se`: the efficiency along each front."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures import marks, table
from ibfd_pipeline.analysis.figures.curves import Curve, group_curves
from ibfd_pipeline.analysis.figures.efficiency import Efficiency, reference
from ibfd_pipeline.analysis.figures.page import Page
from ibfd_pipeline.analysis.figures.selection import Selection
from ibfd_pipeline.analysis.figures.table import Row
from ibfd_pipeline.analysis.figures.wording import number
from ibfd_pipeline.results.reader import SweepPoint

_SPECTRAL_EFFICIENCY = "Spectral efficiency (bit/s/Hz)"


def ee_vs_delta(shown: Selection) -> Page:
    """Fronts against δ. Beside other modes, half duplex is its peak alone, as in the paper."""
    return _draw(shown, "delta")


def ee_vs_se(shown: Selection) -> Page:
    """Fronts against the spectral efficiency, where modes and bounds compare at equal rates."""
    return _draw(shown, "spectral_efficiency")


def _draw(shown: Selection, x: str) -> Page:
    efficiency, curves = Efficiency.of(shown.points), group_curves(shown, shown.points)
    page, panels = Page.with_panels(shown, curves, efficiency.label())
    other_modes = not all(curve.is_half_duplex for curve in curves)
    on_rate_axis, order = x != "delta", np.argsort(shown.study.deltas)
    for curve in curves:
        (point,) = curve.points
        horizontal = other_modes and curve.is_half_duplex
        rows = [_peak_row(efficiency, point, on_rate_axis)]
        if not _is_single(point) and (on_rate_axis or not horizontal):
            rows = [_row(efficiency, point, i, on_rate_axis) for i in order] + rows
        frame = page.table.add(rows, [curve.labels] * len(rows))
        _draw_curve(page, panels[curve.panel], curve, frame, x, efficiency.name, horizontal)
        _tabulate(page, curve, frame, x, efficiency)

    for ax in panels.values():
        rate = efficiency.rate
        long = f"Target {rate} δ, as a share of the {reference(shown)} {rate.split()[-1]}"
        short = f"Target share δ of the {rate.split()[-1]}"
        ax.set_xlabel(_SPECTRAL_EFFICIENCY if on_rate_axis else short if len(panels) > 2 else long)
        marks.say_if_empty(ax)
    if not on_rate_axis and shown.spec.xscale != "log":
        ax.set_xlim(-0.02, 1.05 * max(1.0, page.table.frame()[x].fillna(0).max()))
    page.description = efficiency.caption(shown)
    page.notes += ["A star is the mean of the seeds' peaks."] * ("Peak" in page.marks)
    if not on_rate_axis and reference(shown) == "highest" and len(curves) > 1:
        page.notes.append(table.UNEQUAL_RATES)
    if not efficiency.is_sum_rate and "Certified ceiling" in page.marks:
        page.notes.append("A ceiling holds at its point's utility, not at its spectral efficiency.")
    page.say_means()
    return page


def _draw_curve(
    page: Page, ax: Axes, curve: Curve, rows: pd.DataFrame, x: str, y: str, horizontal: bool
) -> None:
    front, peak, style = rows.iloc[:-1], rows.iloc[-1:], curve.style
    if horizontal:
        marks.horizontal_line(page, ax, peak, y, style, band=front.empty)
        page.notes.append("A horizontal line is half duplex's peak.")
    if not front.empty:
        marks.line(page, ax, front[x], front, y, style)
        marks.ceiling(page, ax, front[x], front, style)
        marks.user_outage(page, ax, front[x], front, style)
        marks.peak(page, ax, peak[x].item(), peak, y, style)
    elif not horizontal or x != "delta":
        marks.error_bars(page, ax, peak[x], peak, y, style, markersize=5)
    marks.ceiling(page, ax, peak[x], peak, style)
    marks.user_outage(page, ax, peak[x], peak, style, **{} if front.empty else marks.star())
    marks.ring_unsolved(page, ax, rows[x], rows, y)
    page.add_curve(curve, line=horizontal or not front.empty)


def _tabulate(page: Page, curve: Curve, rows: pd.DataFrame, x: str, efficiency: Efficiency) -> None:
    page.latex.places = "δ"
    places = [*map(number, rows["delta"].iloc[:-1]), "Peak"]
    page.tabulate(curve, places, rows, efficiency.name, page.spec.ylabel or efficiency.label())
    if x != "delta":
        page.tabulate(curve, places, rows, x, _SPECTRAL_EFFICIENCY, marked=False)
    if "ceiling" in rows:
        page.tabulate(curve, places, rows, "ceiling", "Certified ceiling", marked=False)


def _is_single(point: SweepPoint) -> bool:
    """Whether the algorithm gives one point for each seed, which every δ would repeat."""
    return bool(np.max(point["distinct_points"]) == 1)


def _peak_row(efficiency: Efficiency, point: SweepPoint, bounds: bool) -> Row:
    return {
        "point": "peak",
        "delta": statistics.mean(point["peak_delta"]).value,
        "spectral_efficiency": statistics.mean(point["peak_spectral_efficiency"]).value,
    } | efficiency.peak_columns(point, bounds=bounds)


def _row(efficiency: Efficiency, point: SweepPoint, i: int, bounds: bool) -> Row:
    values = point[efficiency.name][:, i]
    row = {
        "point": "front",
        "delta": point.study.deltas[i],
        "spectral_efficiency": statistics.mean(point["spectral_efficiency"][:, i]).value,
    } | efficiency.columns(point, i)
    if bounds and point.has("power_bound"):
        # A solved point reaches its target, so no allocation of its rate consumes less than this.
        least, used = point["power_bound"][:, i], point["power_consumed"][:, i]
        peak_bound = np.nan_to_num(point[f"{efficiency.name}_bound"], nan=np.inf)
        bound = np.minimum(values * used / least, peak_bound)
        circuit = point["circuit_power"]
        row |= efficiency.ceiling_columns(values, bound)
        row["transmit_power_gap"] = statistics.gain(used - circuit, least - circuit).value
    return row
