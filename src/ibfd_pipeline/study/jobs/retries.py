"""Failed seeds are tried again by the next run, since their cause may be gone by then.

A job with failed seeds leaves a marker beside its file. The next run renames that file, so that
Snakemake makes it again; the job then keeps the results of the other seeds.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ibfd_pipeline.study.jobs.plan import Plan

#: What takes the place of `.nc` in the name of the marker, and in that of the renamed file.
MARKER, PREVIOUS = ".failed", ".previous"


def set_aside_failures(plans: Mapping[str, "Plan"]) -> None:
    """Rename each job file that holds a failed seed, and make its studies out of date."""
    folders = {job.rpartition("/")[0] for plan in plans.values() for job in plan.jobs}
    markers = (marker for folder in folders for marker in Path(folder).glob(f"*{MARKER}"))
    failed = {str(marker.with_suffix(".nc")) for marker in markers}
    for plan in plans.values():
        for job in map(Path, failed.intersection(plan.jobs)):
            # Snakemake makes a missing job only for a study that is older than its plan.
            plan.file.touch()
            if job.exists():
                job.replace(job.with_suffix(PREVIOUS))
