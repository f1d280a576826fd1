"""What the benchmarks share."""

import os
import subprocess
import sys

import xarray as xr

import ibfd_pipeline as ibfd


def solved(seeds, names, **settings) -> xr.Dataset:
    """Some variables of the results along `seed`."""
    results = [ibfd.solve(ibfd.draw_channels(seed, **settings), **settings) for seed in seeds]
    return xr.concat([result[list(names)] for result in results], "seed")


def in_new_process(*arguments, cwd=None) -> tuple[float, float, str]:
    """The CPU seconds, the peak memory in GB and the output of Python with these arguments."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(output)
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e9, output


def timed(seconds) -> str:
    """In two significant digits."""
    rounded = float(f"{float(seconds):.2g}")
    return f"{rounded:g} s"


def heading(*names) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
