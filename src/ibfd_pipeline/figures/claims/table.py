"""`claims.csv`: a row for each claim and algorithm whose points some study has run."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ibfd_pipeline.figures.claims.lookup import MissingPointError, PaperPoints
from ibfd_pipeline.figures.claims.paper import CLAIMS, Claim
from ibfd_pipeline.results.reader import Results, open_results

_COLUMNS = (
    "source", "claim", "algorithm", "verdict", "quantity", "paper", "ours", "ours_low", "ours_high",
    "holds_if", "paired_seeds", "seeds", "study", "is_gain",
)  # fmt: skip


def check_claims(study_files: Iterable[str | Path], wanted: bool | None = True) -> pd.DataFrame:
    """Each claim, judged within the study that has the most seeds at its settings.

    With `wanted` None, there are rows only if the studies cover all claims of some figure. Others
    ask a question of their own, and merely pass by the paper's settings.
    """
    rows: list[tuple] = []
    for path in () if wanted is False else study_files:
        with open_results(path) as study:
            rows += _rows(study)
    table = pd.DataFrame(rows, columns=("order", *_COLUMNS))
    incomplete = {claim.source for claim in _unjudged(table)}
    if wanted is None and incomplete.issuperset(table["source"]):
        table = table.iloc[:0]
    table = table.sort_values(["order", "seeds"], ascending=[True, False])
    return table.drop_duplicates("order", ignore_index=True).drop(columns="order")


def coverage_in_words(table: pd.DataFrame, wanted: bool | None) -> str:
    """How many claims `table` judges, and where the others stand; nothing if none was wanted."""
    if table.empty and not wanted:
        return ""
    if not (unjudged := _unjudged(table)):
        return f"All {len(CLAIMS)} claims of the paper are judged."
    sources = ", ".join(dict.fromkeys(claim.source for claim in unjudged))
    return (
        f"Not judged: {len(unjudged)} of the paper's {len(CLAIMS)} claims ({sources}). "
        "No study has all their settings, with the others as in Table I."
    )


def ours_in_words(row: Any) -> str:
    """A row's value and its interval, as in '+48.8% (46.7% to 50.9%)'."""

    def text(value: float, sign: str = "") -> str:
        if math.isnan(value):
            return "?"
        digits = 0 if abs(value) >= 1 else 1 if abs(value) >= 0.01 else 2
        return f"{value:{sign}z.{digits}%}" if row.is_gain else f"{value:.3g}"

    return f"{text(row.ours, '+')} ({text(row.ours_low)} to {text(row.ours_high)})"


def papers_in_words(row: Any) -> str:
    """The paper's figure of a row; in percent if it is a gain."""
    is_number = row.paper.replace(".", "").isdigit()
    return f"{float(row.paper):.0%}" if row.is_gain and is_number else row.paper


def _unjudged(table: pd.DataFrame) -> list[Claim]:
    return [claim for claim in CLAIMS if claim.statement not in set(table["claim"])]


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
                condition.is_gain,
            )  # fmt: skip
