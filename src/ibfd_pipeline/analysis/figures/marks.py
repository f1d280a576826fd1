"""What figures are made of. Each mark draws rows of the table that becomes the figure's CSV."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ibfd_pipeline.analysis.figures.page import Page
from ibfd_pipeline.analysis.figures.series import Style

Places = Sequence[float] | np.ndarray

_MOST_MARKERS = 12
_RING: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "markersize": 8,
    "markerfacecolor": "none",
    "markeredgecolor": "firebrick",
    "markeredgewidth": 0.6,
}


def key(style: Style, **changes: Any) -> Line2D:
    """A legend's sample of a style."""
    return Line2D([], [], **style.keywords() | changes)


def curve(ax: Axes, x: Places, rows: pd.DataFrame, y: str, style: Style) -> None:
    """The column `y` as a line in its 95% band. It has a gap where no seed is solved."""
    x_values, solved = np.asarray(x, dtype=float), rows[y].notna().to_numpy()
    ax.fill_between(x_values, *_interval(rows, y), color=style.colour, alpha=0.13, linewidth=0)
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(solved)) + 1):
        if len(run) == 1:
            points(ax, x_values[run], rows.iloc[run], y, style)
        elif solved[run].any():
            sns.lineplot(
                x=x_values[run],
                y=rows[y].to_numpy()[run],
                estimator=None,
                sort=False,
                markevery=-(-len(run) // _MOST_MARKERS),
                ax=ax,
                **style.keywords(),
            )


def points(ax: Axes, x: Places, rows: pd.DataFrame, y: str, style: Style, **look: Any) -> None:
    """The column `y` as markers, each with a bar for its 95% interval."""
    ax.vlines(x, *_interval(rows, y), color=style.colour, linewidth=0.7)
    look = {**style.keywords(), "linestyle": "", "zorder": 4, **look}
    ax.plot(x, rows[y].to_numpy(), **look)


def peak(page: Page, ax: Axes, x: float, row: pd.DataFrame, y: str, style: Style) -> None:
    """A star."""
    star = {"marker": "*", "markersize": 8, "markeredgecolor": "black", "markeredgewidth": 0.4}
    points(ax, [x], row, y, style, **star)
    page.marks["Peak"] = key(Style("0.6"), linestyle="", **star)


def level(ax: Axes, row: pd.DataFrame, y: str, style: Style, *, band: bool = True) -> None:
    """One value as a horizontal line across the panel."""
    if np.isfinite(value := row[y].item()):
        # Markers at the edges tell the line from others in greyscale.
        ax.axhline(value, 0.015, 0.985, **style.keywords())
        low, high = (edge.item() for edge in _interval(row, y))
        if band and np.isfinite(low):
            ax.axhspan(low, high, color=style.colour, alpha=0.07, linewidth=0)


def ceiling(page: Page, ax: Axes, x: Places, rows: pd.DataFrame, style: Style) -> None:
    """The column `ceiling`, if there is one, as a thin line with a flat marker."""
    if "ceiling" in rows and rows["ceiling"].notna().any():
        look: dict[str, Any] = {"linewidth": 0.5, "marker": "_", "markersize": 9, "zorder": 5}
        ax.plot(x, rows["ceiling"].to_numpy(), color=style.colour, markeredgewidth=0.9, **look)
        page.marks["Certified ceiling"] = Line2D([], [], color="0.2", markeredgewidth=0.9, **look)


def rings(page: Page, ax: Axes, x: Places, rows: pd.DataFrame, y: str) -> None:
    """A ring around each mean that leaves seeds out."""
    partial = ((rows["outage_share"] + rows["failed_share"] > 0) & rows[y].notna()).to_numpy()
    if partial.any():
        ax.plot(np.asarray(x)[partial], rows[y].to_numpy()[partial], zorder=6, **_RING)
        page.marks["Some seeds unsolved"] = Line2D([], [], **_RING)


def say_if_empty(ax: Axes, text: str = "No seed is solved") -> None:
    """Write into a panel without data why it has none."""
    if not any(np.isfinite(np.asarray(line.get_ydata(), dtype=float)).any() for line in ax.lines):
        ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center")


def _interval(rows: pd.DataFrame, y: str) -> tuple[np.ndarray, np.ndarray]:
    return rows[f"{y}_low"].to_numpy(), rows[f"{y}_high"].to_numpy()
