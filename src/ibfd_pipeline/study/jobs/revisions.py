"""A task's files are known only once it has run, so each job keeps a record of those that it used.

Planning takes the first *revision* of a task whose records agree with the files as they are now.
So an edit gives the jobs new names, and undoing it gives the old ones back. The records lie beside
the plans, since a study outlives the folder `jobs`.

A listing is compared without the files that the run or the function itself has made. Jobs see each
other's files at once, and so a function's are noted in one journal before they appear.
"""

import json
import os
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ibfd_pipeline.io.files import write_if_changed
from ibfd_pipeline.study.jobs.file_audit import FileUse, present_digest, present_names
from ibfd_pipeline.study.jobs.tasks import Task

#: What a run writes into its output folder, beside its studies.
_RUN_FILES = ("jobs", "logs", "plans", "figures", "removed", "claims.csv", "report.html")


def current_revision(task: Task, output_dir: Path) -> Task:
    """The revision of `task` whose results, if it has any, are up to date."""
    while task.has_own_function and _is_stale(task, output_dir):
        task = replace(task, revision=task.revision + 1)
    return task


def record(job: Path, use: FileUse) -> None:
    """Add to the record of a job."""
    use.update(_recorded([job]))
    listed = [
        (pattern, sorted(name for name in names if not _is_of_run(name, _output_dir(job))))
        for pattern, names in use.listed
    ]
    content = {"read": sorted(use.read), "written": sorted(use.written), "listed": sorted(listed)}
    write_if_changed(_record_file(job), json.dumps(content))


def note_own_file(job: Path, functions: Collection[str], name: str) -> None:
    """Enter in the journal that these functions create or remove a file."""
    journal = _journal(_output_dir(job))
    journal.parent.mkdir(parents=True, exist_ok=True)
    with journal.open("a") as stream:
        stream.write(json.dumps([list(functions), name]) + "\n")


def files_read(jobs: Iterable[Path]) -> set[str]:
    """The files that these jobs have read."""
    return {name for name, _ in _recorded(jobs).read}


def check_same_inputs(jobs: Iterable[Path]) -> None:
    """Raise unless these jobs have all seen the same version of each file and each folder."""
    jobs = list(jobs)
    use = _recorded(jobs)
    for name, versions in Counter(name for name, _ in use.inputs).items():
        if versions > 1:
            raise RuntimeError(
                f"{name} changed while the study was running. Run it again. If your function "
                "writes that file, have it do so through Python's open()"
            )
    first: dict[str, frozenset[str]] = {}
    differing: set[str] = set()
    for pattern, names in use.listed:
        differing |= names ^ first.setdefault(pattern, names)
    if changed := _made_by_others(differing, _output_dir(jobs[0])):
        raise RuntimeError(
            f"{min(changed)} came or went while the study was running, in a folder that your "
            "function lists. Run it again. If your function makes that file, have it do so "
            "through Python's open(), or in a folder that it does not list"
        )


def _is_stale(task: Task, output_dir: Path) -> bool:
    folder = output_dir / "jobs" / task.key
    jobs = {folder / f"{file.stem}.nc" for file in _records_folder(folder).glob("*.json")}
    if not jobs.issuperset(folder.glob("*.nc")):
        return True
    use = _recorded(jobs)
    for name, old in use.inputs:
        new = present_digest(name)
        if new != old and (new or not _may_be_elsewhere(name)):
            return True
    differing: set[str] = set()
    for pattern, names in use.listed:
        present = present_names(pattern, Path.cwd())
        if present or not _may_be_elsewhere(pattern):
            differing |= names ^ present
    return bool(_made_by_others(differing, output_dir, task.own_functions))


def _may_be_elsewhere(name: str) -> bool:
    """A file outside the working directory may exist on another machine alone."""
    return Path(name).is_absolute()


def _made_by_others(
    names: set[str], output_dir: Path, functions: Collection[str] | None = None
) -> list[str]:
    """Those of the files that neither the run has made nor these functions; by default, any."""
    others = {_place(name): name for name in names if not _is_of_run(name, output_dir)}
    if others and (journal := _journal(output_dir)).exists():
        for line in journal.read_bytes().splitlines():
            with suppress(ValueError):  # A job was killed as it wrote this line.
                makers, name = json.loads(line)
                if functions is None or set(makers) & set(functions):
                    others.pop(_place(name), None)
    return list(others.values())


def _place(name: str) -> Path:
    """The same for each way to spell a folder's entry. A link is an entry of its own."""
    path = Path(name)
    return path.parent.resolve() / path.name


def _is_of_run(name: str, output_dir: Path) -> bool:
    parts = Path(os.path.relpath(name, output_dir)).parts
    if not parts or parts[0] in _RUN_FILES:
        return True
    study = Path(parts[0])
    return study.suffix == ".nc" and (output_dir / "plans" / f"{study.stem}.json").exists()


def _recorded(jobs: Iterable[Path]) -> FileUse:
    use = FileUse()
    for file in filter(Path.exists, map(_record_file, jobs)):
        content = json.loads(file.read_bytes())
        use.read |= set(map(tuple, content["read"]))
        use.written |= set(content["written"])
        use.listed |= {(pattern, frozenset(names)) for pattern, names in content.get("listed", ())}
    return use


def _output_dir(job: Path) -> Path:
    return job.parents[2]


def _journal(output_dir: Path) -> Path:
    return output_dir / "plans" / "files" / "own.jsonl"


def _record_file(job: Path) -> Path:
    return _records_folder(job.parent) / f"{job.stem}.json"


def _records_folder(task_folder: Path) -> Path:
    return task_folder.parents[1] / "plans" / "files" / task_folder.name
