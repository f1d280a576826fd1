"""Failed seeds are tried again by the next run, since their cause may be gone by then.

A job with failed seeds leaves a marker beside its file. The next run renames that file, so that
Snakemake makes it again; the job then keeps the results of the other seeds.

Snakemake makes a missing job only for a study that is out of date. So each study of that job gets
a stamp as an input. Its text is new every time, since a newer input with the same checksum does
not count as changed.
"""

import uuid
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ibfd_pipeline.io.files import write_if_changed

if TYPE_CHECKING:
    from ibfd_pipeline.study.jobs.plan import Plan

#: What takes the place of `.nc` in the name of the marker, and in that of the renamed file.
MARKER, PREVIOUS = ".failed", ".previous"


def set_aside_failures(plans: Mapping[str, "Plan"]) -> None:
    """Rename each job file that holds a failed seed, and make its studies out of date."""
    failed = failed_jobs([job for plan in plans.values() for job in plan.jobs])
    for plan in plans.values():
        if jobs := failed.intersection(plan.jobs):
            write_if_changed(_stamp(plan), uuid.uuid4().hex)
        for job in filter(Path.exists, map(Path, jobs)):
            job.replace(job.with_suffix(PREVIOUS))


def failed_jobs(jobs: Collection[str]) -> set[str]:
    """Those of the jobs that hold a failed seed."""
    folders = {job.rpartition("/")[0] for job in jobs}
    markers = (marker for folder in folders for marker in Path(folder).glob(f"*{MARKER}"))
    return {str(marker.with_suffix(".nc")) for marker in markers}.intersection(jobs)


def retry_stamp(plan: "Plan") -> list[Path]:
    """The study's stamp, as an input of its rule; none until a seed has been tried again."""
    return [_stamp(plan)] if _stamp(plan).exists() else []


def _stamp(plan: "Plan") -> Path:
    return plan.file.with_suffix(".retried")
