"""What Snakemake needs to know of a job. It comes from the task file, never from the config."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from ibfd_pipeline.algorithms.registry import built_in
from ibfd_pipeline.study.jobs.tasks import Task, batch_seeds, killed_after, read_threads

#: CPU seconds for one point of a front at the paper's size, about ten times what was measured.
_SECONDS_PER_POINT = 1.0
_SECONDS_PER_BOUND = 30.0
#: A margin for a user's algorithm, and for a small λ, under which many more links stay active.
_UNKNOWN_FACTOR = 20


def kernels(wildcards: Mapping[str, str]) -> list[str]:
    """The marker file which says that the kernels of a job are compiled, if it needs any."""
    group = kernel_group(_task(wildcards["folder"], wildcards["task"]))
    return [f"{wildcards['folder']}/jobs/{group}.compiled"] if group else []


def kernel_group(task: Task) -> str | None:
    """The group of kernels that a task needs, if any."""
    if task.settings["certify"]:
        return "bounds"
    entry = built_in(task.settings["algorithm"])
    return "search" if entry and entry.compiled else None


def uncompiled(output_dir: Path | None) -> str:
    """A pattern for the groups of kernels without a marker file; in a cluster job, for all."""
    done = {marker.stem for marker in output_dir.glob("jobs/*.compiled")} if output_dir else set()
    return "|".join(sorted({"search", "bounds"} - done)) or "none"


def memory_mb(wildcards: Mapping[str, str], attempt: int) -> int:
    """The libraries, a few copies of the gains, the algorithm's tables and the batch's results."""
    task = _task(wildcards["folder"], wildcards["task"])
    s, seeds = task.settings, len(batch_seeds(wildcards["seeds"]))
    resource_blocks = s["cells"] * s["subchannels"]
    gains = (s["cells"] + s["users"]) ** 2 * s["subchannels"]
    stored = resource_blocks * (len(s["deltas"]) + 1) * seeds
    needed = 40 * gains * seeds * task.save_channels / 1e6
    needed += 1000 + (80 * gains + 1000 * resource_blocks * s["users"] + 100 * stored) / 1e6
    return math.ceil(needed + (250 + 50 * threads(wildcards)) * s["certify"]) * 2 ** (attempt - 1)


def threads(wildcards: Mapping[str, str]) -> int:
    """The cores that a job asks for."""
    return read_threads(Path(wildcards["folder"], "jobs", wildcards["task"]))


def runtime_minutes(wildcards: Mapping[str, str], attempt: int) -> int:
    """The time grows about as K·B^1.5·√N, for K subchannels, B cells and N users."""
    s = _task(wildcards["folder"], wildcards["task"]).settings
    size = s["subchannels"] / 32 * (s["cells"] / 3) ** 1.5 * (s["users"] / 12) ** 0.5
    is_unknown = not built_in(s["algorithm"]) or s.get("penalty", math.inf) < 1e5
    each = _SECONDS_PER_POINT * (_UNKNOWN_FACTOR if is_unknown else 1) * max(size, 0.5)
    steps = s["certify_steps"] / 20_000 if isinstance(s.get("certify_steps"), int) else 1
    proof = _UNKNOWN_FACTOR if s.get("certify_gap") else 1
    each += s["certify"] * _SECONDS_PER_BOUND * max(size, steps) * proof
    solve = each * (len(s["deltas"]) + 4)
    if s.get("time_limit_s") and (is_unknown or s.get("certify_gap")):
        solve = killed_after(s["time_limit_s"])
    seconds = solve * len(batch_seeds(wildcards["seeds"]))
    return math.ceil(5 + seconds / 60) * 3 ** (attempt - 1)


@cache
def _task(folder: str, key: str) -> Task:
    return Task.read(f"{folder}/jobs/{key}")
