"""What Snakemake needs to know of a job. It comes from the task file, never from the config."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ibfd_pipeline.algorithms.registry import built_in
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.study.jobs.tasks import TASK_FILE, Task, batch_seeds, killed_after, read_threads

#: CPU seconds for one point of a front at the paper's size, about ten times what was measured.
_SECONDS_PER_POINT = 1.0
_SECONDS_PER_BOUND = 30.0
#: A margin for a user's algorithm, and for a small λ, under which many more links stay active.
_UNKNOWN_FACTOR = 20
_START_MINUTES = 5
#: The most minutes that a job asks for, unless the profile's `default-resources` name others.
_MAX_RUNTIME = 24 * 60


def kernels(wildcards: Mapping[str, str]) -> list[str]:
    """The input by which a job waits until its kernels are compiled, if it needs any.

    A marker lasts for one run, and Snakemake would solve every job again whose input is made anew.
    So a finished job has its task's file in that place, and both are recorded under one name.
    """
    from snakemake.io import sourcecache_entry

    folder, key, seeds = wildcards["folder"], wildcards["task"], wildcards["seeds"]
    if not (group := kernel_group(_task(folder, key))):
        return []
    is_solved = Path(folder, "jobs", key, f"{seeds}.nc").exists()
    file = f"{key}/{TASK_FILE}" if is_solved else f"{group}.compiled"
    return [sourcecache_entry(f"{folder}/jobs/{file}", "kernels")]


def remove_markers(output_dir: Path) -> None:
    """Have this run fill numba's cache, which may have been lost or outdated since the last."""
    for marker in output_dir.glob("jobs/*.compiled"):
        marker.unlink()


def kernel_group(task: Task) -> str | None:
    """The group of kernels that a task needs, if any."""
    if task.settings["certify"]:
        return "bounds"
    entry = built_in(task.settings["algorithm"])
    return "search" if entry and entry.compiled else None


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


def max_runtime(workflow: Any) -> int:
    """The most minutes that a job may ask for. One that asks for too many would wait for good."""
    defaults = workflow.resource_settings.default_resources
    minutes = (
        defaults["max_runtime"].value if defaults and "max_runtime" in defaults else _MAX_RUNTIME
    )
    if not isinstance(minutes, int) or minutes < 1:
        raise InputError(f"max_runtime: needs a number of minutes, such as 1440, not {minutes}.")
    return minutes


def runtime_minutes(wildcards: Mapping[str, str], attempt: int, limit: int) -> int:
    """The minutes that a job asks for: three times as many on each retry, up to `limit`."""
    seconds = _seconds_per_seed(_task(wildcards["folder"], wildcards["task"]))
    seconds *= len(batch_seeds(wildcards["seeds"]))
    return min(math.ceil(_START_MINUTES + seconds / 60) * 3 ** (attempt - 1), limit)


def runtime_advice(jobs: Iterable[str], limit: int) -> str:
    """What to do if some of these jobs may need more than `limit` minutes; or nothing."""
    fitting = math.inf
    for job in map(Path, jobs):
        seconds = _seconds_per_seed(_task(str(job.parents[2]), job.parent.name))
        seeds = (limit - _START_MINUTES) * 60 // seconds
        if seeds < len(batch_seeds(job.stem)) and not job.exists():
            fitting = min(fitting, seeds)
    if fitting == math.inf:
        return ""
    fix = f"set batch_size: {fitting:.0f}" if fitting >= 1 else "set a lower time_limit_s"
    return (
        f"Some jobs may need more than the {limit} minutes that they get. If one runs out of time, "
        f"{fix}, or raise max_runtime in the profile."
    )


def _seconds_per_seed(task: Task) -> float:
    """The time grows about as K·B^1.5·√N, for K subchannels, B cells and N users."""
    s = task.settings
    size = s["subchannels"] / 32 * (s["cells"] / 3) ** 1.5 * (s["users"] / 12) ** 0.5
    is_unknown = not built_in(s["algorithm"]) or s.get("penalty", math.inf) < 1e5
    each = _SECONDS_PER_POINT * (_UNKNOWN_FACTOR if is_unknown else 1) * max(size, 0.5)
    steps = s["certify_steps"] / 20_000 if isinstance(s.get("certify_steps"), int) else 1
    proof = _UNKNOWN_FACTOR if s.get("certify_gap") else 1
    each += s["certify"] * _SECONDS_PER_BOUND * max(size, steps) * proof
    if s.get("time_limit_s") and (is_unknown or s.get("certify_gap")):
        return killed_after(s["time_limit_s"])
    return each * (len(s["deltas"]) + 4)


@cache
def _task(folder: str, key: str) -> Task:
    return Task.read(f"{folder}/jobs/{key}")
