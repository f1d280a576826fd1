"""From a study to a figure, and to its files."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from ibfd_pipeline.figures.drawing.page import Page
from ibfd_pipeline.figures.drawing.theme import theme
from ibfd_pipeline.figures.selection import Selection
from ibfd_pipeline.figures.spec import FigureSpec, read_figure
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.io.spreadsheets import write_csv
from ibfd_pipeline.results.reader import open_results


def render_figure(
    figure: str | Mapping[str, Any], study_file: str | Path, stem: str | Path
) -> None:
    """Write the files of an entry of a config's `figures`, each as `stem` plus its suffix."""
    write_page(draw_page(study_file, read_figure(figure)), stem)


def draw_page(source: object, spec: FigureSpec) -> Page:
    """The finished page of a figure, from a study or the path of its file."""
    module, function = spec.drawn_by
    with open_results(source) as study, theme(spec.style):
        shown = Selection(study, spec)
        page: Page = getattr(import_module(module), function)(shown)
        page.finish()
    return page


def write_page(page: Page, stem: str | Path) -> None:
    """Write the picture, its numbers, its LaTeX table and its caption."""
    # Without a date, the same numbers give the same file.
    for suffix, metadata in (("pdf", {"CreationDate": None}), ("png", None)):
        with replacing(f"{stem}.{suffix}") as temporary:
            page.figure.savefig(temporary, format=suffix, metadata=metadata)
    write_csv(page.table.frame().drop_duplicates(), f"{stem}.csv")
    for suffix, text in (("tex", page.latex.text()), ("caption.txt", page.caption())):
        with replacing(f"{stem}.{suffix}") as temporary:
            temporary.write_text(text, encoding="utf-8")
