"""`ee_vs_setting`: the peak efficiency against the first swept key."""

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures import marks, table, wording
from ibfd_pipeline.analysis.figures.axis import HorizontalAxis
from ibfd_pipeline.analysis.figures.curves import same_problem
from ibfd_pipeline.analysis.figures.page import Page
from ibfd_pipeline.analysis.figures.table import EFFICIENCY, Row
from ibfd_pipeline.results.reader import Results, SweepPoint

RELAXED = "relaxed_energy_efficiency"


def ee_vs_setting(study: Results) -> Page:
    """A curve for each combination of the other keys. Against λ, also the relaxed efficiency."""
    key = next(iter(study.sweep))
    axis = HorizontalAxis(key, study.points)
    page, panels = Page.with_panels(study, axis.curves, wording.PEAK_EFFICIENCY)
    for curve in axis.curves:
        ax, x, style = panels[curve.panel], axis.x(curve), curve.style
        relaxed = key == "penalty" and any(point.has(f"peak_{RELAXED}") for point in curve.points)
        if axis.numeric and same_problem(curve.points):
            rows = page.table.add([_row(curve.points[0], relaxed)], [curve.labels])
            marks.horizontal_line(ax, rows, EFFICIENCY, style)
            ends = rows.iloc[[0, 0]]
            marks.ceiling(page, ax, [x.min(), x.max()], ends, style)
            marks.ring_unsolved(page, ax, [x.min(), x.max()], ends, EFFICIENCY)
        else:
            rows = page.table.add([_row(p, relaxed) for p in curve.points], curve.labels_along(key))
            axis.draw(ax, curve, rows, EFFICIENCY, style)
            for segment in axis.segments(curve):
                marks.ceiling(page, ax, x[segment], rows.iloc[segment], style)
            marks.ring_unsolved(page, ax, x, rows, EFFICIENCY)
        if relaxed:
            axis.draw(ax, curve, rows, RELAXED, style.dotted())
            prefix = f"{curve.name}," if curve.name else "Efficiency"
            page.curves[f"{prefix} before rounding"] = style.dotted().keywords()
            page.curves[f"{prefix} after rounding"] = style.keywords()
        else:
            page.add_curve(curve, line=axis.numeric)
    for ax in panels.values():
        axis.apply(ax)
        marks.say_if_empty(ax)
    return page


def _row(point: SweepPoint, relaxed: bool) -> Row:
    row = table.peak_columns(point, bounds=True)
    if relaxed:
        row |= table.interval(RELAXED, statistics.mean(point[f"peak_{RELAXED}"]))
        row["binarity_gap"] = statistics.mean(point["peak_binarity_gap"]).value
    return row
