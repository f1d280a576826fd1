"""The peak memory of drawing and solving a network whose gains take 1.6 GB, in a new process."""

import sys
from pathlib import Path

import ibfd_pipeline as ibfd
from benchmarks.measuring import heading, in_new_process, row

_SIZE = {"cells": 61, "users": 1000, "subchannels": 177}
#: Long enough for several steps of `mm`, whose first ones hold less than the later ones.
_SECONDS = 360


def measure() -> None:
    print(f"Each solve is stopped after {_SECONDS} s.\n")
    heading("Algorithm", "Gains (GB)", "Peak memory (GB)", "Ratio")
    for algorithm in ("colgen", "mm"):
        root = Path(__file__).parents[1]
        _, memory, output = in_new_process("-m", "benchmarks.memory", algorithm, cwd=root)
        gains = float(output.split()[-1])
        row(f"`{algorithm}`", f"{gains:.2f}", f"{memory:.2f}", f"{memory / gains:.2f}")


if __name__ == "__main__":
    channels = ibfd.draw_channels(0, **_SIZE)
    ibfd.solve(channels, algorithm=sys.argv[1], deltas=[], time_limit_s=_SECONDS)
    print(channels.nbytes / 1e9)
