"""A figure's legend, in as few lines as its width allows."""

import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

#: The letters after which a name may be wrapped, from the most.
_WRAPS = (60, 34, 24)
_MAX_COLUMNS = 10
_OUTSIDE = {"below": "lower center", "above": "upper center", "right": "center right"}


def add_legend(figure: Figure, first: Axes, entries: Mapping[str, Any], place: str) -> Legend:
    """The legend of `entries`, the keywords of a line under each name.

    It stands at an edge of the figure, or else inside the panel `first`.
    """

    def legend(columns: int, letters: int) -> Legend:
        handles = [Line2D([], [], **look) for look in entries.values()]
        names = [textwrap.fill(name, letters) for name in entries]
        if place in _OUTSIDE:
            where: dict[str, Any] = {"loc": _OUTSIDE[place], "borderaxespad": 0.2}
            return figure.legend(handles, names, ncols=columns, **where)
        where = {"loc": place.replace("_", " "), "frameon": True, "edgecolor": "none"}
        return first.legend(handles, names, **where)

    if place not in ("below", "above"):
        return legend(1, _WRAPS[1])
    heights = {}
    longest = max(map(len, entries))
    for letters in (n for n in _WRAPS if n == _WRAPS[0] or n < longest):
        for columns in range(1, min(len(entries), _MAX_COLUMNS) + 1):
            box = (trial := legend(columns, letters)).get_window_extent()
            trial.remove()
            if box.width > figure.bbox.width:
                break
            heights[columns, letters] = round(box.height)
    return legend(*min(heights, key=heights.__getitem__, default=(1, _WRAPS[-1])))
