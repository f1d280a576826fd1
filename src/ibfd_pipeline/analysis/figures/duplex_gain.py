"""`duplex_gain`: what each duplex mode gains over half duplex, and how often it is two-way."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures import marks, table
from ibfd_pipeline.analysis.figures.axis import HorizontalAxis
from ibfd_pipeline.analysis.figures.curves import Style
from ibfd_pipeline.analysis.figures.page import PANEL_HEIGHT, TWO_COLUMNS, Page
from ibfd_pipeline.analysis.figures.table import Row
from ibfd_pipeline.analysis.figures.wording import point_name
from ibfd_pipeline.results.reader import Results, SweepPoint

_Y_LABELS = ("Efficiency gain over half duplex", "Two-way resource blocks")


def duplex_gain(study: Results) -> Page:
    """The gain and the two-way share, side by side, against the first key other than `duplex`."""
    key = next((key for key in study.sweep if key != "duplex"), "duplex")
    halves = [point for point in study.points if point.settings.duplex == "half"]
    others = [point for point in study.points if point.settings.duplex != "half"]
    axis = HorizontalAxis(key, others)
    titles = list(dict.fromkeys(curve.panel for curve in axis.curves))
    page = Page(study, TWO_COLUMNS, PANEL_HEIGHT * len(titles))
    grid = page.figure.subplots(len(titles), 2, sharey="col", squeeze=False)

    for curve in axis.curves:
        left, right = grid[titles.index(curve.panel)]
        gains = [_row(point, _counterpart(point, halves)) for point in curve.points]
        rows = page.table.add(gains, curve.labels_along(key))
        axis.draw(left, curve, rows, "gain", curve.style)
        axis.draw(right, curve, rows, "two_way_share", curve.style)
        marks.ring_unsolved(page, left, axis.x(curve), rows, "gain")
        _certified_range(page, left, axis.x(curve), rows)
        page.add_curve(curve, line=axis.numeric)
    for title, pair in zip(titles, grid, strict=True):
        for ax, y_label in zip(pair, _Y_LABELS, strict=True):
            ax.set(title=textwrap.fill(title, 50), ylabel=y_label)
            ax.yaxis.set_major_formatter(PercentFormatter(1))
            axis.apply(ax)
            marks.say_if_empty(ax, "No seed is solved in both modes")
        pair[0].axhline(0, color="0.3", linewidth=0.6)
        pair[1].set_ylim(-0.04, 1.04)
    return page


def _counterpart(point: SweepPoint, halves: list[SweepPoint]) -> SweepPoint:
    """The half-duplex point with the most labels in common, and then the most settings."""

    def similarity(half: SweepPoint) -> tuple[int, int]:
        labels = half.labels.items() & point.labels.items()
        return len(labels), sum(value == point.settings[name] for name, value in half.settings)

    return max(halves, key=similarity)


def _row(point: SweepPoint, half: SweepPoint) -> Row:
    ours, theirs = point["peak_energy_efficiency"], half["peak_energy_efficiency"]
    gain = statistics.gain(ours, theirs)
    status = np.where(point["peak_status"] == "solved", half["peak_status"], point["peak_status"])
    two_way = np.where(status == "solved", point["peak_two_way_share"], np.nan)
    row = (
        {"against": point_name(half.labels)}
        | table.interval("gain", gain)
        | table.interval("two_way_share", statistics.mean(two_way))
        | table.seed_columns(status, gain.seeds)
    )
    bounds = point["energy_efficiency_bound"], half["energy_efficiency_bound"]
    ours, theirs, our_bound, their_bound = statistics.paired(ours, theirs, *bounds)
    if ours.size:
        # Each optimum lies between what was found and its bound.
        found = statistics.gain(ours, theirs).value
        least = statistics.gain(ours, their_bound).value
        most = statistics.gain(our_bound, theirs).value
        # The range on the certified seeds, scaled to the gain on all seeds.
        to_all_seeds = (1 + gain.value) / (1 + found)
        row |= {
            "certified_seeds": ours.size,
            "certified_gain": found,
            "certified_gain_least": least,
            "certified_gain_most": most,
            "range_least": (1 + least) * to_all_seeds - 1,
            "range_most": (1 + most) * to_all_seeds - 1,
        }
    return row


def _certified_range(page: Page, ax: Axes, x: np.ndarray, rows: pd.DataFrame) -> None:
    if "range_least" in rows:
        ends = rows[["range_least", "range_most"]].to_numpy().T
        look = Style("black", "_").keywords(markersize=8, markeredgewidth=0.6, linewidth=0.6)
        ax.plot([x, x], ends, zorder=5, **look)
        page.marks["Certified range at the optimum"] = look | {"linestyle": ""}
