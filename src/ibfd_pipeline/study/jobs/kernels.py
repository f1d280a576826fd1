"""Compiling numba's kernels once, ahead of the jobs that would each compile them."""

from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN, built_in
from ibfd_pipeline.study.jobs.tasks import Task


def kernel_group(task: Task) -> str | None:
    """`search` for a task that needs the algorithms' kernels; `bounds` with the certificate's."""
    if task.settings["certify"]:
        return "bounds"
    entry = built_in(task.settings["algorithm"])
    return "search" if entry and entry.compiled else None


def compile_kernels(group: str) -> None:
    """Fill numba's cache by solving a tiny network."""
    from ibfd_pipeline import draw_channels, solve

    # On a smaller network, the search ends before it has called every kernel.
    channels = draw_channels(0, cells=2, users=6, subchannels=8)
    settings: dict[str, Any] = {"deltas": [0.5], "certify": group == "bounds", "certify_steps": 10}
    for name, entry in BUILT_IN.items():
        if entry.compiled:
            solve(channels, algorithm=name, duplex=entry.duplex_modes[0], **settings)
