"""What became of a run: its outages, failures and run times, and where its report is."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from ibfd_pipeline.results.reader import Results, SweepPoint, is_outage, open_results
from ibfd_pipeline.study.config.parsing import Config


class StudySummary:
    """The totals of one study, over its sweep and its seeds."""

    def __init__(self, path: str | Path) -> None:
        with open_results(path) as study:
            status = study["peak_status"]
            self.name, self.solves = study.dataset.attrs["study"], status.size
            self.outages = int(is_outage(status).sum())
            self.cpu_seconds = float(np.nansum(study["cpu_seconds"]))
            #: The solves with a failed point, and those with a refused candidate.
            self.failures, self.refusals = (
                _Tally.of(study, study[name] > 0)
                for name in ("solver_failures", "refused_candidates")
            )
            #: The labels of each point of the sweep that failed on every seed.
            self.broken = [p.labels for p in study.points if (status[p.index] == "failed").all()]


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
        place = _named(point.labels | {"seed": study.seeds[position]})
        message = point.select(seed=int(position))["message"].item()
        return cls(int(affected.sum()), f"The first is {place}. {message}")


def run_summary(config: Config) -> str:
    """The last lines of a run's output."""
    lines = []
    for summary in _summaries(config):
        for tally, what in (
            (summary.refusals, "had candidates refused"),
            (summary.failures, "failed, wholly or at some point"),
        ):
            if tally.count:
                share = f"{tally.count} of {summary.solves}"
                lines.append(f"{summary.name}: {share} solves {what}. {tally.first}")
        if broken := summary.broken:
            where = f" at {_named(broken[0])}" * bool(broken[0])
            more = f", and at {len(broken) - 1} more settings" * (len(broken) > 1)
            lines.append(f"{summary.name}: every seed failed{where}{more}.")
    if (report := config.output_dir / "report.html").exists():
        lines.append(f"The report is {report.absolute()}")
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


def _named(labels: dict[str, Any]) -> str:
    return ", ".join(f"{key}={label}" for key, label in labels.items())
