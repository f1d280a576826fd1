"""A task's files are known only once it has run, so each job keeps a record of those that it used.

Planning takes the first *revision* of a task whose records agree with the files as they are now.
So an edit gives the jobs new names, and undoing it gives the old ones back. The records lie beside
the plans, since a study outlives the folder `jobs`.
"""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ibfd_pipeline.io.files import write_if_changed
from ibfd_pipeline.study.jobs.file_audit import FileUse, present_digest
from ibfd_pipeline.study.jobs.tasks import Task


def current_revision(task: Task, output_dir: Path) -> Task:
    """The revision of `task` whose results, if it has any, are up to date."""
    while task.has_own_function and _is_stale(output_dir / "jobs" / task.key):
        task = replace(task, revision=task.revision + 1)
    return task


def record(job: Path, use: FileUse) -> None:
    """Add to the record of a job."""
    use.update(_recorded([job]))
    content = {"read": sorted(use.read), "written": sorted(use.written)}
    write_if_changed(_record_file(job), json.dumps(content))


def files_read(jobs: Iterable[Path]) -> set[str]:
    """The files that these jobs have read."""
    return {name for name, _ in _recorded(jobs).read}


def check_same_inputs(jobs: Iterable[Path]) -> None:
    """Raise unless these jobs have all read the same version of each file."""
    for name, versions in Counter(name for name, _ in _recorded(jobs).inputs).items():
        if versions > 1:
            raise RuntimeError(
                f"{name} changed while the study was running. Run it again. If your function "
                "writes that file, have it do so through Python's open()"
            )


def _is_stale(folder: Path) -> bool:
    jobs = {folder / f"{file.stem}.nc" for file in _records_folder(folder).glob("*.json")}
    if not jobs.issuperset(folder.glob("*.nc")):
        return True
    present = ((name, old, present_digest(name)) for name, old in _recorded(jobs).inputs)
    # A file outside the working directory may exist on another machine alone.
    return any(new != old and (new or not Path(name).is_absolute()) for name, old, new in present)


def _recorded(jobs: Iterable[Path]) -> FileUse:
    use = FileUse()
    for file in filter(Path.exists, map(_record_file, jobs)):
        content = json.loads(file.read_bytes())
        use.update(FileUse(set(map(tuple, content["read"])), set(content["written"])))
    return use


def _record_file(job: Path) -> Path:
    return _records_folder(job.parent) / f"{job.stem}.json"


def _records_folder(task_folder: Path) -> Path:
    return task_folder.parents[1] / "plans" / "files" / task_folder.name
