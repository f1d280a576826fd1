"""`report.html`: Snakemake's own, with the claims, run times and settings on its first page."""

import html
import json
import os
import subprocess
import tempfile
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
import yaml

from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.running import (
    PAGE_VARIABLE,
    PYTHON_VARIABLE,
    SNAPSHOTS_VARIABLE,
    shipped,
    snapshots,
)
from ibfd_pipeline.running.summary import StudySummary
from ibfd_pipeline.settings import Settings
from ibfd_pipeline.study.config.schema import default_settings

_STYLE = """<style>
.prose { max-width: 70rem !important }
.ibfd { max-height: 88vh; overflow-y: auto; padding-right: 1em }
.ibfd table { font-size: 0.8rem; line-height: 1.25; width: 100%; margin: 0.5em 0 }
.ibfd td, .ibfd th { padding: 0.3em 0.6em !important; text-align: left; vertical-align: top }
.ibfd td:nth-child(n+6) { white-space: nowrap }
</style>"""


def write_report(document: str, study_files: Sequence[str], claims_file: str, output: str) -> None:
    """Call Snakemake on the finished results, with the snapshot of the run of `document`."""
    with tempfile.TemporaryDirectory() as scratch, replacing(output) as temporary:
        page, report = Path(scratch, "page.rst"), Path(scratch, "report.html")
        content = first_page(document, study_files, claims_file)
        page.write_text(f".. raw:: html\n\n{textwrap.indent(content, '   ')}\n\n", encoding="utf-8")
        options = ["--nolock", "--profile", "none", "--workflow-profile", "none"]
        options += ["--snakefile", str(shipped("workflow") / "Snakefile"), "--report", str(report)]
        done = subprocess.run(
            [os.environ[PYTHON_VARIABLE], "-m", "snakemake", "results", *options],
            env=os.environ
            | {SNAPSHOTS_VARIABLE: snapshots.name_of(document), PAGE_VARIABLE: str(page)},
            capture_output=True,
            text=True,
        )
        print(done.stdout, done.stderr)
        if done.returncode:
            raise RuntimeError("Snakemake could not write the report")
        temporary.write_bytes(report.read_bytes())


def first_page(document: str, study_files: Sequence[str], claims_file: str) -> str:
    """The page as HTML."""
    claims = [
        (row.source, row.claim, row.algorithm, row.quantity, row.paper, _interval(row), row.verdict)
        for row in pd.read_csv(claims_file, dtype={"paper": str}).itertuples()
    ]
    runs = [
        (study.name, study.solves, study.outages, study.failures.count, f"{study.cpu_seconds:,.0f}")
        for study in map(StudySummary, study_files)
    ]
    defaults = default_settings()
    settings = [
        (name, field.description, "none" if defaults[name] is None else defaults[name])
        for name, field in Settings.model_fields.items()
    ]
    config = yaml.safe_dump(
        json.loads(document), sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    heads = ("Source", "Claim", "Algorithm", "Quantity", "Paper", "Ours (95% interval)", "Verdict")
    parts = [
        "<h1>Energy efficiency in full-duplex small cells</h1>",
        "<p>The figures are in the menu, under Results, by study.</p>",
        "<h2>The paper's claims</h2>",
        _table(heads, claims) if claims else "<p>No study ran at the paper's settings.</p>",
        "<h2>Run times</h2>",
        _table(("Study", "Solves", "Outages", "Failed", "CPU seconds"), runs),
        "<p>A solve that several studies share is run once, and counted in each.</p>",
        f"<h2>Settings</h2><pre>{_escaped(config)}</pre>",
        "<p>A setting that this config does not name has its default.</p>",
        _table(("Setting", "Meaning", "Default"), settings),
    ]
    return f'{_STYLE}\n<div class="ibfd">{"".join(parts)}</div>'


def _interval(row: pd.Series) -> str:
    return f"{row.ours:.3g} ({row.ours_low:.3g} to {row.ours_high:.3g})".replace("nan", "?")


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(f"<td>{_escaped(cell)}</td>" for cell in row) for row in rows]
    head = "".join(f"<th>{name}</th>" for name in heads)
    body = "".join(f"<tr>{line}</tr>\n" for line in lines)
    return f"<table><thead><tr>{head}</tr></thead>\n{body}</table>\n"


def _escaped(value: object) -> str:
    """Text, escaped for Jinja, reStructuredText and HTML."""
    safe = [
        html.escape(c) if c.isprintable() and c not in "{}" else f"&#{ord(c)};" for c in str(value)
    ]
    # reStructuredText refuses long lines. A break inside a comment does not show.
    return "<!--\n-->".join("".join(safe[i : i + 500]) for i in range(0, len(safe), 500))
