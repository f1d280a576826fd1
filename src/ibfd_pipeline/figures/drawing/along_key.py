"""One curve along a key of the horizontal axis, with all that stands beside its means."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from ibfd_pipeline.figures.drawing import marks
from ibfd_pipeline.figures.drawing.axis import HorizontalAxis
from ibfd_pipeline.figures.drawing.curves import Curve
from ibfd_pipeline.figures.drawing.page import Page
from ibfd_pipeline.figures.table import Row


def draw_along_key(
    page: Page, ax: Axes, axis: HorizontalAxis, curve: Curve, row_of: Callable[[Any], Row], y: str
) -> pd.DataFrame:
    """Draw the column `y` of each point's row, and return the rows.

    A mean that does not depend on the key is one horizontal line, and one row of the CSV.
    """
    x, style = axis.x(curve), curve.style
    is_swept = axis.key in page.shown.study.sweep
    if y != "gain" and is_swept and axis.numeric and page.shown.same_results(curve.points):
        row = page.table.add([row_of(curve.points[0])], [curve.labels])
        marks.horizontal_line(page, ax, row, y, style)
        rows, segments = row.iloc[[0] * len(x)], [[int(x.argmin()), int(x.argmax())]]
    else:
        rows = page.table.add(list(map(row_of, curve.points)), curve.labels_along(axis.key))
        axis.draw(page, ax, curve, rows, y, style)
        segments = axis.segments(curve)
    for segment in segments:
        marks.ceiling(page, ax, x[segment], rows.iloc[segment], style)
        marks.flag_seeds(page, ax, x[segment], rows.iloc[segment], y)
        if not y.endswith("user_outage_share"):
            marks.user_outage(page, ax, x[segment], rows.iloc[segment], style)
    page.add_curve(curve, line=axis.numeric)
    return rows
