"""From a study's file to a figure's three files."""

from importlib import import_module
from pathlib import Path

from ibfd_pipeline.analysis.figures.page import theme
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.io.spreadsheets import write_csv
from ibfd_pipeline.results.reader import open_results
from ibfd_pipeline.study.config.figure_catalog import FIGURES, figure_name


def render_figure(kind: str, study_file: str | Path, stem: str | Path) -> None:
    """Write the figure `kind` of a study as `stem` plus .pdf and .png, and its numbers as .csv."""
    entry = FIGURES[figure_name(kind)]
    draw = getattr(import_module(entry.module), entry.drawn_by.partition(":")[2])
    with open_results(study_file) as study, theme():
        if reason := entry.unsupported(study.sweep, [point.settings for point in study.points]):
            raise InputError(f"{kind} {reason}")
        page = draw(study)
        figure = page.finish()
        # Without a date, the same numbers give the same file.
        for suffix, metadata in (("pdf", {"CreationDate": None}), ("png", None)):
            with replacing(f"{stem}.{suffix}") as temporary:
                figure.savefig(temporary, format=suffix, metadata=metadata)
            figure.set_layout_engine("none")
    write_csv(page.table.frame().drop_duplicates(), f"{stem}.csv")
