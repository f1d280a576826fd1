"""From a study's file to a figure's three files."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ibfd_pipeline.analysis.figures.convergence import convergence
from ibfd_pipeline.analysis.figures.duplex_gain import duplex_gain
from ibfd_pipeline.analysis.figures.fronts import ee_vs_delta, ee_vs_se
from ibfd_pipeline.analysis.figures.network import network
from ibfd_pipeline.analysis.figures.page import Page, theme
from ibfd_pipeline.analysis.figures.peaks import ee_vs_setting
from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.io.spreadsheets import write_csv
from ibfd_pipeline.results.outcomes import Outcomes, open_outcomes
from ibfd_pipeline.study.config.figure_catalog import FIGURES

#: The function behind each name of the catalog.
DRAW: dict[str, Callable[[Outcomes], tuple[Page, pd.DataFrame]]] = {
    "ee_vs_delta": ee_vs_delta,
    "ee_vs_se": ee_vs_se,
    "ee_vs_setting": ee_vs_setting,
    "convergence": convergence,
    "network": network,
    "duplex_gain": duplex_gain,
}


def render_figure(kind: str, study_file: str | Path, stem: str | Path) -> None:
    """Write the figure `kind` of a study as `stem` plus .pdf and .png, and its numbers as .csv."""
    if kind not in FIGURES:
        raise InputError(f"{kind}: no such figure.{suggest(kind, FIGURES)}")
    with open_outcomes(study_file) as study, theme():
        settings = [point.settings for point in study.points]
        if reason := FIGURES[kind].unsupported(study.sweep, settings):
            raise InputError(f"{study_file}: {kind} {reason}")
        page, numbers = DRAW[kind](study)
        figure = page.finish()
        # Without a date, the same numbers give the same file.
        for suffix, metadata in (("pdf", {"CreationDate": None}), ("png", None)):
            with replacing(f"{stem}.{suffix}") as temporary:
                figure.savefig(temporary, format=suffix, metadata=metadata)
            figure.set_layout_engine("none")
    write_csv(numbers, f"{stem}.csv")
