"""`convergence`: the efficiency by iteration."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ibfd_pipeline.figures import statistics, table
from ibfd_pipeline.figures.drawing import marks
from ibfd_pipeline.figures.drawing.curves import Style, group_curves
from ibfd_pipeline.figures.drawing.page import Page
from ibfd_pipeline.figures.drawing.theme import ink
from ibfd_pipeline.figures.efficiency import Efficiency
from ibfd_pipeline.figures.selection import Selection, hold_last
from ibfd_pipeline.figures.table import Row
from ibfd_pipeline.figures.wording import number
from ibfd_pipeline.results.reader import SweepPoint

_CROSS = {"linestyle": "", "markersize": 6.5, "markeredgewidth": 0.6, "zorder": 3}


def convergence(shown: Selection) -> Page:
    """The iterations that led to each peak; in a study with a single δ, those for that δ."""
    # Traces hold the energy efficiency under every objective.
    efficiency, curves = Efficiency(is_sum_rate=True), group_curves(shown, shown.points)
    y = efficiency.name
    # Iterates are scored on what the algorithm knew.
    is_true = all(point.settings.has_perfect_knowledge for point in shown.points)
    label = efficiency.label("" if is_true else "Planned")
    shown.study.check_whole("iteration")
    page, panels = Page.with_panels(shown, curves, label)
    untraced = []
    for curve in curves:
        ax, rows = panels[curve.panel], _rows(curve.points[0], y)
        frame = page.table.add(rows, curve.labels)
        if frame[y].isna().all():
            untraced.append(shown.wording.point_name(curve.labels))
            continue
        marks.line(page, ax, frame["iteration"], frame, y, curve.style)
        page.add_curve(curve)
        page.curve_rows[curve.name].append(rows[0])
        places = map(str, frame["iteration"])
        page.tabulate(curve, places, frame, y, shown.spec.ylabel or label)
        if not (early := frame[frame["feasible_share"] < 1]).empty:
            look = Style(ink(), "x").keywords(**_CROSS)
            page.marks["Not yet feasible on all seeds"] = look
            ax.plot(early["iteration"], early[y], **look)
    for ax in panels.values():
        ax.set_xlabel("Iteration")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        marks.say_if_empty(ax, "No solved seed has iterations")
    page.description, page.latex.places = efficiency.caption(shown), "Iteration"
    if not is_true:
        page.notes.append("The iterates are scored on what the algorithm knew.")
    if len(shown.study.deltas) == 1:
        page.notes.append(f"These are the runs at δ = {number(shown.study.deltas[0])}.")
        page.say_targets(shown.points)
    if any(untraced):
        page.notes.append(f"No iterations to show: {'; '.join(dict.fromkeys(untraced))}.")
    page.say_means()
    return page


def _rows(point: SweepPoint, y: str) -> list[Row]:
    """A row for each iteration. A seed whose run has stopped keeps its last value."""
    prefix, at = ("", {"delta": 0}) if len(point.study.deltas) == 1 else ("peak_", {})
    names = [f"{prefix}{name}" for name in ("status", "trace_energy_efficiency", "trace_feasible")]
    run = point.select(**at).transpose("seed", ...)
    status = point[names[0]].ravel()
    trace = pd.DataFrame(run[names[1]].values if names[1] in run else np.full(len(status), np.nan))
    trace[status != "solved"] = np.nan
    feasible = pd.DataFrame(run[names[2]].values if names[2] in run else trace * np.nan)
    feasible = pd.DataFrame(hold_last(feasible.astype(float).where(trace.notna()).to_numpy()))
    last = trace.notna().any()[::-1].idxmax() if trace.notna().any(axis=None) else 0
    running, held = trace.notna(), hold_last(trace.to_numpy(float))
    return [
        {"iteration": i}
        | table.interval(y, statistics.mean(held[:, i]))
        | table.seed_columns([point], np.isfinite(held[:, i]), at.get("delta"))
        | {"running_seeds": running[i].sum(), "feasible_share": feasible[i].mean()}
        for i in range(last + 1)
    ]
