"""`duplex_gain`: what each duplex mode gains over half duplex, and how often it is two-way."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.figures import marks, table
from ibfd_pipeline.analysis.figures.axis import SweptAxis
from ibfd_pipeline.analysis.figures.page import TWO_COLUMNS, Page
from ibfd_pipeline.analysis.figures.peaks import along, places
from ibfd_pipeline.analysis.figures.series import arrange
from ibfd_pipeline.analysis.figures.table import Row
from ibfd_pipeline.analysis.figures.wording import describe
from ibfd_pipeline.results.outcomes import Outcome, Outcomes

_Y_LABELS = {"gain": "Efficiency gain over half duplex", "two_way_share": "Two-way slots"}


def duplex_gain(study: Outcomes) -> tuple[Page, pd.DataFrame]:
    """The gain and the two-way share, side by side, against the first key other than `duplex`."""
    key = next((key for key in study.sweep if key != "duplex"), "duplex")
    halves = [point for point in study.points if point.settings.duplex == "half"]
    others = [point for point in study.points if point.settings.duplex != "half"]
    axis = SweptAxis(key, list(dict.fromkeys(point.labels[key] for point in others)))
    curves = arrange(others, along=key)
    titles = list(dict.fromkeys(curve.panel for curve in curves))
    page = Page(TWO_COLUMNS, 2.45 * len(titles))
    grid = page.figure.subplots(len(titles), 2, sharey="col", squeeze=False)

    frames = []
    for curve in curves:
        left, right = grid[titles.index(curve.panel)]
        labels = [curve.labels | {key: point.labels[key]} for point in curve.points]
        rows = table.labelled(
            [_row(point, _counterpart(point, halves)) for point in curve.points],
            labels,
            list(study.sweep),
        )
        frames.append(rows)
        x = places(axis, curve, curves)
        along(left, axis, curve, x, rows, "gain", curve.style)
        along(right, axis, curve, x, rows, "two_way_share", curve.style)
        marks.rings(page, left, x, rows, "gain")
        _certified_range(page, left, x, rows)
        page.curves[curve.name] = marks.key(
            curve.style, **{} if axis.numeric else {"linestyle": ""}
        )
    for title, pair in zip(titles, grid, strict=True):
        for ax, y_label in zip(pair, _Y_LABELS.values(), strict=True):
            ax.set(title=textwrap.fill(title, 50), ylabel=y_label)
            ax.yaxis.set_major_formatter(PercentFormatter(1))
            axis.apply(ax)
            marks.say_if_empty(ax, "No seed is solved in both modes")
        pair[0].axhline(0, color="0.3", linewidth=0.6)
        pair[1].set_ylim(-0.04, 1.04)
    numbers, page.notes = table.joined(frames)
    return page, numbers


def _counterpart(point: Outcome, halves: list[Outcome]) -> Outcome:
    """The half-duplex point with the most labels in common, and then the most settings."""

    def likeness(half: Outcome) -> tuple[int, int]:
        labels = half.labels.items() & point.labels.items()
        return len(labels), sum(value == point.settings[name] for name, value in half.settings)

    return max(halves, key=likeness)


def _row(point: Outcome, half: Outcome) -> Row:
    ours, theirs = point["peak_energy_efficiency"], half["peak_energy_efficiency"]
    gain = statistics.gain(ours, theirs)
    status = np.where(point["peak_status"] == "solved", half["peak_status"], point["peak_status"])
    two_way = np.where(status == "solved", point["peak_two_way_share"], np.nan)
    row = (
        {"against": describe(half.labels)}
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
        look: dict[str, Any] = {
            "color": "black",
            "marker": "_",
            "markersize": 8,
            "markeredgewidth": 0.6,
        }
        ax.plot([x, x], ends, linewidth=0.6, zorder=5, **look)
        page.marks["Certified range at the optimum"] = Line2D([], [], linestyle="", **look)
