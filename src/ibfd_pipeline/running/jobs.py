"""What Snakemake needs to know of a job. It comes from the task file, never from the config."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.study.jobs.tasks import Task, batch_seeds

#: CPU seconds that a goal may take at the paper's size, about ten times what was measured.
_SECONDS_A_GOAL = 1.0
_SECONDS_A_BOUND = 30.0
#: Nothing is known of a user's algorithm, nor of how many links a small λ lets in.
_UNKNOWN_FACTOR = 20


def kernels(wildcards: Mapping[str, str]) -> list[str]:
    """The mark that the kernels of a job are compiled."""
    s = _settings(wildcards["folder"], wildcards["task"])
    if s["certify"]:
        return [f"{wildcards['folder']}/jobs/bounds.compiled"]
    is_compiled = s["algorithm"] in BUILT_IN and BUILT_IN[s["algorithm"]].compiled
    return [f"{wildcards['folder']}/jobs/search.compiled"] * is_compiled


def uncompiled(output_dir: Path | None) -> str:
    """A pattern for the groups of kernels that have no mark yet; in a cluster job, for all."""
    marked = {mark.stem for mark in output_dir.glob("jobs/*.compiled")} if output_dir else set()
    return "|".join(sorted({"search", "bounds"} - marked)) or "none"


def memory_mb(wildcards: Mapping[str, str], attempt: int) -> int:
    """The libraries, a few copies of the gains, the search's tables and the batch's results."""
    s = _settings(wildcards["folder"], wildcards["task"])
    slots = s["cells"] * s["subchannels"]
    gains = (s["cells"] + s["users"]) ** 2 * s["subchannels"]
    stored = slots * (len(s["deltas"]) + 1) * len(batch_seeds(wildcards["seeds"]))
    needed = 1000 + (80 * gains + 1000 * slots * s["users"] + 100 * stored) / 1e6
    return math.ceil(needed + 300 * s["certify"]) * 2 ** (attempt - 1)


def runtime_minutes(wildcards: Mapping[str, str], attempt: int) -> int:
    """The time grows about as the subchannels times the square of the cells."""
    s = _settings(wildcards["folder"], wildcards["task"])
    size = s["subchannels"] / 32 * (s["cells"] / 3) ** 1.5 * (s["users"] / 12) ** 0.5
    is_unknown = s["algorithm"] not in BUILT_IN or s.get("penalty", math.inf) < 1e5
    each = _SECONDS_A_GOAL * (_UNKNOWN_FACTOR if is_unknown else 1) * max(size, 0.5)
    each += s["certify"] * _SECONDS_A_BOUND * max(size, s.get("certify_steps", 0) / 20_000)
    seconds = each * (len(s["deltas"]) + 4) * len(batch_seeds(wildcards["seeds"]))
    return math.ceil(5 + seconds / 60) * 3 ** (attempt - 1)


@cache
def _settings(folder: str, task: str) -> dict[str, Any]:
    return Task.read(f"{folder}/jobs/{task}").settings
