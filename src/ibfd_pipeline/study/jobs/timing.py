"""In a study, `cpu_seconds` is without what a process spends once, on loading and compiling.

That takes a second from numba's cache, or a minute without it, and would fall on the first seed
of each job. A mean over the seeds would then depend on the batch size.
"""

import sys
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import xarray as xr

from ibfd_pipeline.algorithms.registry import modules_run


def import_algorithms(settings: dict[str, Any]) -> None:
    """Import what a solve with these settings may load by name."""
    for module in modules_run(settings["algorithm"], settings["certify"]):
        import_module(module)


def without_compile_time(solve: Callable[[], xr.Dataset]) -> xr.Dataset:
    """The result of `solve`, less the CPU time in which numba loaded or compiled kernels."""
    if "numba" not in sys.modules:
        return solve()
    from numba.core import event

    class Stopwatch(event.Listener):
        depth, seconds = 0, 0.0

        def on_start(self, _: Any) -> None:
            self.seconds -= time.process_time() * (self.depth == 0)
            self.depth += 1

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            self.seconds += time.process_time() * (self.depth == 0)

    with event.install_listener("numba:compiler_lock", stopwatch := Stopwatch()):
        result = solve()
    result["cpu_seconds"].values = (result["cpu_seconds"] - stopwatch.seconds).clip(0).values
    return result
