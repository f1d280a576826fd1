"""What became of a run: its outages, failures and run times, and where its report is."""

from pathlib import Path

import numpy as np
import xarray as xr

from ibfd_pipeline.results.reader import Results, is_outage
from ibfd_pipeline.study.config.parsing import Config


class StudySummary:
    """The totals of one study, over its sweep and its seeds."""

    def __init__(self, path: str | Path) -> None:
        # Not decoded: xarray would read all text at once, at the width of the longest message.
        with xr.backends.NetCDF4DataStore.open(path) as store:
            variables, attrs = store.load()
            study = Results(xr.Dataset(variables, attrs=attrs))
            self.name, self.solves = attrs["study"], study["peak_status"].size
            self.outages = int(is_outage(study["peak_status"]).sum())
            self.cpu_seconds = float(np.nansum(study["cpu_seconds"]))
            #: The message of each solve with a failed point, and of each with a refused candidate.
            self.failures = study["message"][study["solver_failures"] > 0]
            self.refusals = study["message"][study["refused_candidates"] > 0]


def run_summary(config: Config) -> str:
    """The last lines of a run's output."""
    lines = []
    for study in config.studies:
        if not (path := config.output_dir / f"{study.name}.nc").exists():
            continue
        summary = StudySummary(path)
        for messages, what in (
            (summary.refusals, "had candidates refused"),
            (summary.failures, "failed, wholly or at some point"),
        ):
            if count := len(messages):
                lines.append(
                    f"{study.name}: {count} of {summary.solves} solves {what}. {messages[0]}"
                )
    if (report := config.output_dir / "report.html").exists():
        lines.append(f"The report is {report.absolute()}")
    return "\n".join(lines)
