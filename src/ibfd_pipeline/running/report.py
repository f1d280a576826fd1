"""`report.html`: one page with a run's findings, figures, claims and settings."""

import base64
import io
import json
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import StrictUndefined, Template
from ruamel.yaml import YAML

from ibfd_pipeline.figures.claims.table import coverage_in_words, ours_in_words, papers_in_words
from ibfd_pipeline.results.reader import open_results
from ibfd_pipeline.running.findings import findings, wording
from ibfd_pipeline.settings import Settings
from ibfd_pipeline.study.config.schema import default_settings
from ibfd_pipeline.study.summary import StudySummary, peak_table

#: A figure's pixels for each of the screen's.
_PIXEL_RATIO = 1.6


def report_page(
    folder: Path, document: str, figures: dict[str, dict[str, str | None]], claims: bool | None
) -> str:
    """The page, in which all text is escaped and all pictures are embedded.

    `document` is the config as JSON, and `claims` its key of that name. `figures` has, for each
    study in `folder`, the description of each figure.
    """
    config, defaults = json.loads(document), default_settings()
    table = pd.read_csv(folder / "claims.csv", dtype={"paper": str})
    template = Path(__file__).with_name("report.html.jinja").read_text("utf-8")
    return Template(template, autoescape=True, undefined=StrictUndefined).render(
        description=config.get("description"),
        studies=[
            _study(folder, name, config["studies"][name] or {}, descriptions)
            for name, descriptions in figures.items()
        ],
        coverage=coverage_in_words(table, claims),
        verdicts={name: own.value_counts() for name, own in table.groupby("algorithm")["verdict"]},
        claims=[
            (
                r.source,
                r.claim,
                r.algorithm,
                r.quantity,
                papers_in_words(r),
                ours_in_words(r),
                r.verdict,
            )
            for r in table.itertuples()
        ],
        config=_as_yaml(config),
        settings=[
            (name, field.description, "none" if defaults[name] is None else defaults[name])
            for name, field in Settings.model_fields.items()
        ],
    )


def _study(
    folder: Path, name: str, section: dict[str, Any], figures: dict[str, str | None]
) -> dict[str, Any]:
    summary = StudySummary(path := folder / f"{name}.nc")
    with open_results(path) as study:
        sentences, words, seeds = findings(study), wording(study), len(study.seeds)
    heads, *rows = peak_table([[point] for point in summary.peaks])
    labels = (words.point_name(point.labels) for point in summary.peaks)
    return {
        "summary": summary,
        "description": section.get("description"),
        "seeds": seeds,
        "findings": sentences,
        "heads": ["", *heads],
        "rows": [[label, *row] for label, row in zip(labels, rows, strict=True)],
        "figures": [
            _figure(folder, f"figures/{name}/{one}", text) for one, text in figures.items()
        ],
    }


def _figure(folder: Path, stem: str, description: str | None) -> dict[str, Any]:
    png = (folder / f"{stem}.png").read_bytes()
    return {
        "stem": stem,
        "description": description,
        "png": base64.b64encode(png).decode(),
        "width": round(int.from_bytes(png[16:20]) / _PIXEL_RATIO),
        "caption": (folder / f"{stem}.caption.txt").read_text("utf-8").strip(),
    }


def _as_yaml(config: Any) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(config, text := io.StringIO())
    return text.getvalue()
