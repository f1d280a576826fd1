"""The page of a figure: panels at a journal's column width, then the legend, then the notes."""

import math
import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend

#: Inches, as in IEEE's journals.
COLUMN, TWO_COLUMNS = 3.5, 7.16
_ROW = 2.45
_GAP = 0.04
_NOTE_LETTERS_AN_INCH = 20


def theme() -> AbstractContextManager[None]:
    """The look of every figure, whatever the user's own matplotlibrc says."""
    own = {
        "font.family": "DejaVu Sans",
        **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7),
        "axes.grid": True,
        "axes.formatter.useoffset": False,
        "grid.color": "0.92",
        "grid.linewidth": 0.5,
        "lines.linewidth": 1.1,
        "lines.markersize": 3.6,
        "legend.frameon": False,
        "legend.handlelength": 2.8,
        "legend.columnspacing": 1.2,
        "legend.labelspacing": 0.35,
        "savefig.dpi": 220,
        # TrueType: journals refuse the default, Type 3.
        "pdf.fonttype": 42,
        # A user's label with two dollar signs is no formula.
        "text.parse_math": False,
    }
    base = {**sns.axes_style("ticks"), **sns.plotting_context("paper", rc={"axes.linewidth": 0.7})}
    return matplotlib.style.context(["default", {**base, "image.cmap": "viridis"}, own])


class Page:
    """A figure whose legend and notes stand below the panels, so that they cover no data."""

    def __init__(self, width: float, height: float) -> None:
        self._engine = ConstrainedLayoutEngine()
        self.figure = Figure((width, height), layout=self._engine)
        FigureCanvasAgg(self.figure)
        #: The legend's entries for the curves, and after them those for the other marks.
        self.curves: dict[str, Artist] = {}
        self.marks: dict[str, Artist] = {}
        self.notes: list[str] = []

    @classmethod
    def with_panels(cls, titles: Sequence[str], y_label: str) -> tuple["Page", dict[str, Axes]]:
        """A page with a panel for each distinct title, all on the same scales."""
        titles = list(dict.fromkeys(titles)) or [""]
        columns = 2 if len(titles) == 4 else min(len(titles), 3)
        rows = math.ceil(len(titles) / columns)
        page = cls(COLUMN if columns == 1 else TWO_COLUMNS, rows * _ROW)
        grid = page.figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        for ax in grid[:, 0]:
            ax.set_ylabel(y_label)
        for ax in grid.flat[len(titles) :]:
            ax.remove()
        panels = dict(zip(titles, grid.flat, strict=False))
        for title, ax in panels.items():
            ax.set_title(textwrap.fill(title, 100 // max(columns, 2)))
            ax.tick_params(labelbottom=True)
        return page, panels

    def finish(self) -> Figure:
        """Add the legend and the notes, and make the page taller by what they take."""
        figure = self.figure
        width, height = figure.get_size_inches()
        sns.despine(figure)
        # Slanted names under an axis must not take their room from the panels.
        slanted = [t for ax in figure.axes for t in ax.get_xticklabels() if t.get_rotation()]
        tallest = max((text.get_window_extent().height for text in slanted), default=0)
        height *= 1 + tallest / figure.dpi / _ROW
        below = _GAP
        if self.notes:
            letters = int(width * _NOTE_LETTERS_AN_INCH)
            text = "\n".join(textwrap.fill(note, letters) for note in self.notes)
            inches = figure.dpi_scale_trans
            notes = figure.text(0.06, below, text, transform=inches, size=6, va="bottom")
            below += notes.get_window_extent().height / figure.dpi + _GAP
        if entries := {name: look for name, look in (self.curves | self.marks).items() if name}:
            below += self._legend(entries, width, below).get_window_extent().height / figure.dpi
        figure.set_size_inches(width, height + below)
        self._engine.set(rect=(0, below / (height + below), 1, height / (height + below)))
        return figure

    def _legend(self, entries: dict[str, Any], width: float, bottom: float) -> Legend:
        """The legend with the most columns that fit."""
        names = [textwrap.fill(name, 46) for name in entries]
        for columns in range(min(len(names), int(width / 1.1)), 0, -1):
            legend = self.figure.legend(
                list(entries.values()),
                names,
                ncols=columns,
                loc="lower center",
                bbox_to_anchor=(width / 2, bottom),
                bbox_transform=self.figure.dpi_scale_trans,
                borderaxespad=0,
            )
            if columns == 1 or legend.get_window_extent().width <= width * self.figure.dpi:
                break
            legend.remove()
        return legend
