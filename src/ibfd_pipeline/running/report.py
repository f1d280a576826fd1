"""`report.html`: Snakemake's own, with the figures, claims and settings on its first page."""

import base64
import html
import json
import os
import struct
import subprocess
import tempfile
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ibfd_pipeline.figures.claims.table import coverage_in_words, ours_in_words, papers_in_words
from ibfd_pipeline.figures.claims.verdicts import Verdict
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
.prose { max-width: none !important }
.grow > .py-2 { flex: 1; min-width: 0 }
.grow > .py-2 ~ * { max-width: 22%; overflow: auto }
.ibfd { max-height: 88vh; overflow-y: auto; padding-right: 1em }
.ibfd h1 { margin-bottom: 0.3em }
.ibfd h2 { margin: 1em 0 0.5em }
.ibfd .figures { display: flex; flex-wrap: wrap; gap: 1em 2em }
.ibfd figure { margin: 0; max-width: 100% }
.ibfd figcaption { font-size: 0.8rem; line-height: 1.3 }
.ibfd summary { cursor: pointer; font-weight: 600; margin: 0.8em 0 }
.ibfd table { font-size: 0.8rem; line-height: 1.25; width: 100%; margin: 0.5em 0 }
.ibfd td, .ibfd th { padding: 0.3em 0.6em !important; text-align: left; vertical-align: top }
.ibfd td:first-child, .ibfd td:nth-child(n+6) { white-space: nowrap }
</style>"""
#: A figure's pixels for each of the screen's.
_PIXEL_RATIO = 2


def write_report(document: str, files: Any, output: str, claims_wanted: bool | None) -> None:
    """Call Snakemake on the finished results, with the snapshot of the run of `document`.

    `files` has the paths `studies`, `pictures` and `claims`.
    """
    with tempfile.TemporaryDirectory() as scratch, replacing(output) as temporary:
        page, report = Path(scratch, "page.rst"), Path(scratch, "report.html")
        content = first_page(document, files.studies, files.pictures, files.claims, claims_wanted)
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


def first_page(
    document: str,
    study_files: Sequence[str],
    pictures: Sequence[str],
    claims_file: str,
    claims_wanted: bool | None = None,
) -> str:
    """The page as HTML."""
    runs = [
        (s.name, s.solves, s.infeasible, s.not_found, s.failures.count, f"{s.cpu_seconds:,.0f}")
        for s in map(StudySummary, study_files)
    ]
    defaults = default_settings()
    settings = [
        (name, field.description, "none" if defaults[name] is None else defaults[name])
        for name, field in Settings.model_fields.items()
    ]
    config = yaml.safe_dump(
        json.loads(document), sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    parts = [
        "<h1>Energy efficiency in full-duplex small cells</h1>",
        _figures(pictures),
        _claims(claims_file, claims_wanted),
        "<h2>Run times</h2>",
        _table(("Study", "Solves", "Infeasible", "None found", "Failed", "CPU seconds"), runs),
        "<p>A solve that several studies share is run once, and counted in each.</p>",
        f"<h2>Settings</h2><pre>{_escaped(config)}</pre>",
        "<details><summary>The default of each setting that this config does not name</summary>",
        _table(("Setting", "Meaning", "Default"), settings),
        "</details>",
    ]
    return f'{_STYLE}\n<div class="ibfd">{"".join(parts)}</div>'


def _figures(pictures: Sequence[str]) -> str:
    """Each picture with its caption, in the order of the config."""
    figures = []
    for path in map(Path, pictures):
        data = path.read_bytes()
        width = max(struct.unpack(">I", data[16:20])[0] // _PIXEL_RATIO, 300)
        name = _escaped(f"{path.parent.name} / {path.stem}")
        caption = _escaped(path.with_suffix(".caption.txt").read_text(encoding="utf-8").strip())
        source = f"data:image/png;base64,{base64.encodebytes(data).decode()}"
        figures.append(
            f'<figure style="width: {width}px"><img alt="{name}" src="{source}">\n'
            f"<figcaption><b>{name}.</b> {caption}</figcaption></figure>\n"
        )
    if not figures:
        return "<p>The config asks for no figures. Name some under a study's key figures.</p>"
    return f'<div class="figures">{"".join(figures)}</div>'


def _claims(claims_file: str, wanted: bool | None) -> str:
    """How many claims are judged, the count of each verdict, and then each claim."""
    claims = pd.read_csv(claims_file, dtype={"paper": str})
    if not (coverage := coverage_in_words(claims, wanted)):
        return ""
    head = f"<h2>The paper's claims</h2><p>{_escaped(coverage)}</p>"
    if claims.empty:
        return head
    counts = [
        (algorithm, *((verdicts == verdict).sum() for verdict in Verdict))
        for algorithm, verdicts in claims.groupby("algorithm", sort=False)["verdict"]
    ]
    summary = _table(("Algorithm", *(verdict.capitalize() for verdict in Verdict)), counts)
    heads = ("Source", "Claim", "Algorithm", "Quantity", "Paper", "Ours (95% interval)", "Verdict")
    rows = [
        (
            r.source,
            r.claim,
            r.algorithm,
            r.quantity,
            papers_in_words(r),
            ours_in_words(r),
            r.verdict,
        )
        for r in claims.itertuples()
    ]
    return f"{head}{summary}{_table(heads, rows)}"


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
