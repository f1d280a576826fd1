"""What became of a run: its failures, its run times, and where to look."""

from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from ibfd_pipeline.study.config.parsing import Config


@dataclass(frozen=True)
class Tally:
    """The counts of one study, over its settings and seeds."""

    networks: int
    outages: int
    #: The networks with a failed point, and those with a refused candidate.
    failed: int
    refused: int
    cpu_seconds: float
    first_failure: str
    first_refusal: str


def tally(path: str | Path) -> Tally:
    with netCDF4.Dataset(path) as study:
        study.set_auto_mask(False)
        status, message = study["peak_status"][:], study["message"][:]
        failed, refused = study["solver_failures"][:] > 0, study["refused_candidates"][:] > 0
        return Tally(
            networks=status.size,
            outages=int(np.isin(status, ("not_found", "infeasible")).sum()),
            failed=int(failed.sum()),
            refused=int(refused.sum()),
            cpu_seconds=float(np.nansum(study["cpu_seconds"][:])),
            first_failure=next(iter(message[failed]), ""),
            first_refusal=next(iter(message[refused]), ""),
        )


def closing_words(config: Config) -> str:
    """The end of a run's output."""
    lines = []
    for study in config.studies:
        if not (path := config.output_dir / f"{study.name}.nc").exists():
            continue
        counts = tally(path)
        for number, what, first in (
            (counts.refused, "had candidates refused", counts.first_refusal),
            (counts.failed, "failed, wholly or at some point", counts.first_failure),
        ):
            if number:
                lines.append(f"{study.name}: {number} of {counts.networks} solves {what}. {first}")
    if (report := config.output_dir / "report.html").exists():
        lines.append(f"The report is {report.absolute()}")
    return "\n".join(lines)
