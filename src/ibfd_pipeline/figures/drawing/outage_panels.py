"""A flat panel below each panel, with the share of users in outage at each of its means."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ibfd_pipeline.figures.wording import percent_tick

#: The height of such a panel, as a share of the one above it.
HEIGHT = 0.3

#: Places, shares and the keywords of their line.
Series = tuple[np.ndarray, np.ndarray, dict[str, Any]]


def add_outage_panels(figure: Figure, panels: Mapping[Axes, list[Series]]) -> list[Axes]:
    """Make room below `panels`, and draw their series there. Returns the new panels."""
    rows, columns, *_ = next(iter(panels)).get_subplotspec().get_geometry()  # type: ignore[union-attr]
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[1, HEIGHT] * rows)
    added: list[Axes] = []
    for ax, series in panels.items():
        row, column = divmod(ax.get_subplotspec().get_geometry()[2], columns)  # type: ignore[union-attr]
        if not series and column:
            ax.set_subplotspec(grid[2 * row : 2 * row + 2, column])
            continue
        ax.set_subplotspec(grid[2 * row, column])
        below = figure.add_subplot(grid[2 * row + 1, column], sharex=ax)
        for x, shares, look in series:
            below.plot(x, shares, **look)
        tick = next(iter(ax.get_xticklabels()), None)
        for text in below.get_xticklabels() if tick and tick.get_rotation() else ():
            text.set(rotation=tick.get_rotation(), ha="right", rotation_mode="anchor")  # type: ignore[union-attr]
        below.set(xlabel=ax.get_xlabel(), ylabel="" if column else "Users in\noutage")
        below.yaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
        below.yaxis.set_major_formatter(percent_tick)
        below.tick_params(labelleft=not column)
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
        added.append(below)
    top = max(np.nanmax(shares, initial=0) for one in panels.values() for _, shares, _ in one)
    for below in added:
        below.set_ylim(-0.15 * top, 1.2 * top)
    figure.align_ylabels()
    return added
