"""`convergence`: the efficiency by iteration."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ibfd_pipeline.analysis.figures import marks, table, wording
from ibfd_pipeline.analysis.figures.page import Page
from ibfd_pipeline.analysis.figures.series import Style, arrange
from ibfd_pipeline.analysis.figures.table import EFFICIENCY, Row
from ibfd_pipeline.results.outcomes import Outcome, Outcomes


def convergence(study: Outcomes) -> tuple[Page, pd.DataFrame]:
    """The run behind each peak; in a study with a single δ, the run that aimed at that δ."""
    curves = arrange(study.points)
    page, panels = Page.with_panels([curve.panel for curve in curves], wording.EFFICIENCY)
    frames, untraced = [], []
    for curve in curves:
        ax = panels[curve.panel]
        rows = _rows(curve.points[0])
        frame = table.labelled(rows, [curve.labels] * len(rows), list(study.sweep))
        frames.append(frame)
        if frame[EFFICIENCY].isna().all():
            untraced.append(curve.full_name)
            continue
        marks.curve(ax, frame["iteration"], frame, EFFICIENCY, curve.style)
        page.curves[curve.name] = marks.key(curve.style)
        if not (early := frame[frame["feasible_share"] < 1]).empty:
            hollow: dict[str, Any] = {
                "linestyle": "",
                "markerfacecolor": "white",
                "markersize": 4.2,
            }
            ax.plot(early["iteration"], early[EFFICIENCY], **curve.style.keywords() | hollow)
            page.marks["Not yet feasible on all seeds"] = marks.key(Style("0.3"), **hollow)
    for ax in panels.values():
        ax.set_xlabel("Iteration")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        marks.say_if_empty(ax, "No solved seed has iterations")
    numbers, page.notes = table.joined(frames)
    if any(untraced):
        page.notes.append(f"No iterations to show: {'; '.join(dict.fromkeys(untraced))}.")
    return page, numbers


def _rows(point: Outcome) -> list[Row]:
    prefix = point.study.traced_prefix
    names = [f"{prefix}{name}" for name in ("status", "trace_energy_efficiency", "trace_feasible")]
    run = point.read(names, delta=0).transpose("seed", ...)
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
