"""`claims.csv`: a row for each claim and algorithm whose points some study has run."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ibfd_pipeline.analysis.claims.lookup import MissingPointError, PaperPoints
from ibfd_pipeline.analysis.claims.paper import CLAIMS
from ibfd_pipeline.results.reader import Results, open_results

_COLUMNS = (
    "source", "claim", "algorithm", "verdict", "quantity", "paper", "ours", "ours_low", "ours_high",
    "holds_if", "paired_seeds", "seeds", "study",
)  # fmt: skip


def check_claims(study_files: Iterable[str | Path]) -> pd.DataFrame:
    """Each claim, judged within the study that has the most seeds at its settings."""
    rows: list[tuple] = []
    for path in study_files:
        with open_results(path) as study:
            rows += _rows(study)
    table = pd.DataFrame(rows, columns=("order", *_COLUMNS))
    table = table.sort_values(["order", "seeds"], ascending=[True, False])
    return table.drop_duplicates("order", ignore_index=True).drop(columns="order")


def _rows(study: Results) -> Iterator[tuple]:
    """The row of each claim that the study can judge, after its position in the whole table."""
    pairs = [(claim, algorithm) for claim in CLAIMS for algorithm in claim.algorithms]
    points = {algorithm: PaperPoints(study, algorithm) for algorithm in {a for _, a in pairs}}
    for order, (claim, algorithm) in enumerate(pairs):
        with suppress(MissingPointError):
            condition = claim.condition(points[algorithm])
            ours = condition.estimate
            yield (
                order, claim.source, claim.statement, algorithm, condition.verdict.value,
                condition.quantity, claim.paper, ours.value, ours.low, ours.high,
                condition.criterion, ours.seeds, len(study.seeds), study.dataset.attrs["study"],
            )  # fmt: skip
