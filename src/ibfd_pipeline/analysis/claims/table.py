"""`claims.csv`: a row for each claim and algorithm that some study can speak to."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ibfd_pipeline.analysis.claims.evidence import Evidence, MissingError
from ibfd_pipeline.analysis.claims.paper import CLAIMS
from ibfd_pipeline.results.outcomes import open_outcomes

_COLUMNS = (
    "source", "claim", "algorithm", "verdict", "quantity", "paper", "ours", "ours_low", "ours_high",
    "holds_if", "paired_seeds", "seeds", "study",
)  # fmt: skip


def check_claims(study_files: Iterable[str | Path]) -> pd.DataFrame:
    """Each claim, judged within the study that has the most seeds at its settings."""
    rows: dict[tuple[int, str], dict[str, Any]] = {}
    for path in study_files:
        with open_outcomes(path) as study:
            for algorithm in ("mm", "colgen"):
                for place, row in _rows(Evidence(study, algorithm)).items():
                    if row["seeds"] > rows.get((place, algorithm), {}).get("seeds", 0):
                        rows[place, algorithm] = row
    order = sorted(rows, key=lambda key: (key[0], key[1] != "mm"))
    return pd.DataFrame([rows[key] for key in order], columns=_COLUMNS)


def _rows(evidence: Evidence) -> dict[int, dict[str, Any]]:
    rows = {}
    for place, claim in enumerate(CLAIMS):
        if evidence.algorithm in claim.algorithms:
            with suppress(MissingError):
                test = claim.test(evidence)
                ours, study = test.estimate, evidence.study
                cells = (
                    claim.source, claim.statement, evidence.algorithm, test.verdict.value,
                    test.quantity, claim.paper, ours.value, ours.low, ours.high,
                    test.criterion, ours.seeds, len(study.seeds), study.dataset.attrs["study"],
                )  # fmt: skip
                rows[place] = dict(zip(_COLUMNS, cells, strict=True))
    return rows
