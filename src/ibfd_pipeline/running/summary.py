"""What became of a run: its results, failures and run times, and where its files are."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ibfd_pipeline.algorithms.registry import DOUBT
from ibfd_pipeline.figures.claims.table import coverage_in_words
from ibfd_pipeline.results.reader import Results, SweepPoint, open_results
from ibfd_pipeline.running.results_table import PeakMeans, named, results_table
from ibfd_pipeline.study.config.parsing import Config


class StudySummary:
    """The totals of one study, over its sweep and its seeds."""

    def __init__(self, path: str | Path) -> None:
        with open_results(path) as study:
            status = study["peak_status"]
            self.name, self.solves = study.dataset.attrs["study"], status.size
            self.infeasible = int((status == "infeasible").sum())
            self.not_found = int((status == "not_found").sum())
            self.cpu_seconds = float(np.nansum(study["cpu_seconds"]))
            #: The solves with a failed point, and those with a refused candidate.
            self.failures, self.refusals = (
                _Tally.of(study, study[name] > 0)
                for name in ("solver_failures", "refused_candidates")
            )
            #: The labels of each point of the sweep that failed on every seed.
            self.broken = [p.labels for p in study.points if (status[p.index] == "failed").all()]
            #: The solves that the clock cut short.
            self.cut = sum(int((p["stopped_by"] == "time_limit_s").sum()) for p in study.points)
            self.means = [PeakMeans.of(point) for point in study.points]
            #: The solves whose algorithm doubts its result. Messages are long: one point at a time.
            self.doubtful = sum(
                DOUBT in message
                for point in study.points
                for message in point.select()["message"].values.flat
            )

    def remarks(self) -> list[str]:
        """What a reader of the study's numbers has to know."""
        remarks = [
            f"{tally.count} of {self.solves} solves {what}. {tally.first}"
            for tally, what in (
                (self.refusals, "had candidates refused"),
                (self.failures, "failed, wholly or at some point"),
            )
            if tally.count
        ]
        if self.broken:
            where = f" at {named(self.broken[0])}" * bool(self.broken[0])
            more = f", and at {len(self.broken) - 1} more settings" * (len(self.broken) > 1)
            remarks.append(f"every seed failed{where}{more}.")
        if self.doubtful:
            remarks.append(
                f'{self.doubtful} of {self.solves} solves say "{DOUBT}". Their message says by '
                "how much."
            )
        if self.cut:
            remarks.append(f"{self.cut} of {self.solves} solves were ended by time_limit_s.")
        return remarks


@dataclass(frozen=True)
class _Tally:
    """How many solves something befell, and the first of them: its place and its message."""

    count: int
    first: str = ""

    @classmethod
    def of(cls, study: Results, affected: np.ndarray) -> Self:
        if not affected.any():
            return cls(0)
        *index, position = np.unravel_index(affected.argmax(), affected.shape)
        point = SweepPoint(study, tuple(map(int, index)))
        place = named(point.labels | {"seed": study.seeds[position]})
        message = point.select(seed=int(position))["message"].item()
        return cls(int(affected.sum()), f"The first is {place}. {message}")


def run_summary(config: Config, with_claims: bool = False) -> str:
    """The last lines of a run's output."""
    summaries = _summaries(config)
    lines = ["", *results_table({one.name: one.means for one in summaries}), ""] * bool(summaries)
    lines += [f"{one.name}: {remark}" for one in summaries for remark in one.remarks()]
    folder = config.output_dir.absolute()
    if with_claims:
        lines += filter(
            None, [coverage_in_words(pd.read_csv(folder / "claims.csv"), config.claims)]
        )
    files = [f"{one.name}.nc" for one in summaries]
    lines += [f"The results are in {folder}: {', '.join(files)}"] * bool(files)
    drawn = [folder / "figures" / study.name for study in config.studies if study.figures]
    if drawn := [path for path in drawn if path.is_dir()]:
        lines.append(f"The figures are in {drawn[0] if len(drawn) == 1 else drawn[0].parent}")
    if (report := folder / "report.html").exists():
        lines.append(f"The report is {report}")
    return "\n".join(lines)


def has_broken_setting(config: Config) -> bool:
    """Whether some point of a sweep failed on every seed, which is a fault and not data."""
    return any(summary.broken for summary in _summaries(config))


def _summaries(config: Config) -> list[StudySummary]:
    paths = (config.output_dir / f"{study.name}.nc" for study in config.studies)
    return [_summary(path.absolute(), path.stat().st_mtime_ns) for path in paths if path.exists()]


@cache
def _summary(path: Path, version: int) -> StudySummary:
    return StudySummary(path)
