"""The page of a figure: panels at a journal's column width, then the legend, then the notes."""

import math
import textwrap
from contextlib import AbstractContextManager
from typing import Any, Self

import matplotlib.style
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from ibfd_pipeline.analysis.figures.curves import Curve
from ibfd_pipeline.analysis.figures.table import Table
from ibfd_pipeline.results.reader import Results

#: Inches, as in IEEE's journals.
COLUMN, TWO_COLUMNS = 3.5, 7.16
PANEL_HEIGHT = 2.45
_GAP = 0.04
_NOTE_LETTERS_PER_INCH = 20

#: The panels by their titles.
Panels = dict[str, Axes]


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
    """A figure and its table. The legend and notes go below the panels, where they hide no data."""

    def __init__(self, study: Results, width: float, height: float) -> None:
        self.table = Table(study.sweep)
        self._engine = ConstrainedLayoutEngine()
        self.figure = Figure((width, height), layout=self._engine)
        FigureCanvasAgg(self.figure)
        #: The legend's entries, as keywords of a line: the curves, and after them the other marks.
        self.curves: dict[str, dict[str, Any]] = {}
        self.marks: dict[str, dict[str, Any]] = {}
        self.notes: list[str] = []

    @classmethod
    def with_panels(cls, study: Results, curves: list[Curve], y_label: str) -> tuple[Self, Panels]:
        """A page with the panels of these curves, all on the same scales."""
        titles = list(dict.fromkeys(curve.panel for curve in curves))
        columns = 2 if len(titles) == 4 else min(len(titles), 3)
        rows = math.ceil(len(titles) / columns)
        page = cls(study, COLUMN if columns == 1 else TWO_COLUMNS, rows * PANEL_HEIGHT)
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

    def add_curve(self, curve: Curve, *, line: bool = True) -> None:
        """Name a curve in the legend; without `line`, by its marker alone."""
        self.curves[curve.name] = curve.style.keywords(**{} if line else {"linestyle": ""})

    def finish(self) -> Figure:
        """Add the legend and the notes, and make the page taller by what they take."""
        figure = self.figure
        width, height = figure.get_size_inches()
        sns.despine(figure)
        # Slanted tick labels make the page taller, so that the panels keep their height.
        slanted = [t for ax in figure.axes for t in ax.get_xticklabels() if t.get_rotation()]
        tallest = max((text.get_window_extent().height for text in slanted), default=0)
        height *= 1 + tallest / figure.dpi / PANEL_HEIGHT
        below = _GAP
        if lines := self.table.notes() + self.notes:
            letters = int(width * _NOTE_LETTERS_PER_INCH)
            text = "\n".join(textwrap.fill(note, letters) for note in lines)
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
                [Line2D([], [], **look) for look in entries.values()],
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
