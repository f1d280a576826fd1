"""`convergence`: the efficiency by iteration."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ibfd_pipeline.analysis.figures import marks, table, wording
from ibfd_pipeline.analysis.figures.curves import Style, group_curves
from ibfd_pipeline.analysis.figures.page import Page
from ibfd_pipeline.analysis.figures.table import EFFICIENCY, Row
from ibfd_pipeline.results.reader import Results, SweepPoint

_HOLLOW = {"linestyle": "", "markerfacecolor": "white", "markersize": 4.2}


def convergence(study: Results) -> Page:
    """The iterations that led to each peak; in a study with a single δ, those for that δ."""
    curves = group_curves(study.points)
    page, panels = Page.with_panels(study, curves, wording.EFFICIENCY)
    untraced = []
    for curve in curves:
        ax, rows = panels[curve.panel], _rows(curve.points[0])
        frame = page.table.add(rows, [curve.labels] * len(rows))
        if frame[EFFICIENCY].isna().all():
            untraced.append(wording.point_name(curve.labels))
            continue
        marks.line(ax, frame["iteration"], frame, EFFICIENCY, curve.style)
        page.add_curve(curve)
        if not (early := frame[frame["feasible_share"] < 1]).empty:
            ax.plot(early["iteration"], early[EFFICIENCY], **curve.style.keywords(**_HOLLOW))
            page.marks["Not yet feasible on all seeds"] = Style("0.3").keywords(**_HOLLOW)
    for ax in panels.values():
        ax.set_xlabel("Iteration")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        marks.say_if_empty(ax, "No solved seed has iterations")
    if any(untraced):
        page.notes.append(f"No iterations to show: {'; '.join(dict.fromkeys(untraced))}.")
    return page


def _rows(point: SweepPoint) -> list[Row]:
    """A row for each iteration. A seed whose run has stopped keeps its last value."""
    prefix, at = ("", {"delta": 0}) if len(point.study.deltas) == 1 else ("peak_", {})
    names = [f"{prefix}{name}" for name in ("status", "trace_energy_efficiency", "trace_feasible")]
    run = point.select(**at).transpose("seed", ...)
    status = run[names[0]].values
    trace = pd.DataFrame(run[names[1]].values if names[1] in run else np.full(len(status), np.nan))
    trace[status != "solved"] = np.nan
    feasible = pd.DataFrame(run[names[2]].values if names[2] in run else trace * np.nan)
    feasible = feasible.astype(float).where(trace.notna()).ffill(axis=1)
    last = trace.notna().any()[::-1].idxmax() if trace.notna().any(axis=None) else 0
    running, trace = trace.notna(), trace.ffill(axis=1)
    return [
        {"iteration": i}
        | table.efficiency_columns(trace[i].to_numpy(), status)
        | {"running_seeds": running[i].sum(), "feasible_share": feasible[i].mean()}
        for i in range(last + 1)
    ]
