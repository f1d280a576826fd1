"""Frames that carry a demand, with sleep: their time, their memory and their certified gap."""

import json
import sys
from pathlib import Path

import numpy as np

from benchmarks.measuring import heading, in_new_process, row, solved, timed

SLEEP = {"algorithm": "colgen", "time_sharing": True, "objective": "demand", "reciprocal": True}
SLEEP |= {"bs_circuit_power_w": 0.7, "bs_sleep_power_w": 0, "user_circuit_power_w": 0}
_LOAD = {"rate_min_dl": 20, "rate_min_ul": 5}
#: The seeds, and the settings beside `SLEEP`.
_CASES = {
    "`tdd`": (3, {"duplex": "tdd"}),
    "`dynamic_tdd`, loaded": (3, {"duplex": "dynamic_tdd"} | _LOAD),
    "`full` at -110 dB": (3, {"si_db": -110}),
    "`sbfd` at -120 dB": (3, {"duplex": "sbfd", "si_db": -120}),
    "`dynamic_tdd`, 7 cells": (3, {"duplex": "dynamic_tdd", "cells": 7, "users": 28}),
    "`dynamic_tdd`, 19 cells": (1, {"duplex": "dynamic_tdd", "cells": 19, "users": 76}),
}


def measure() -> None:
    print("Medians, with the worst gap in brackets. Gaps are shares of the result.\n")
    heading("Case", "Time", "With bounds", "Gap", "Memory (GB)")
    for name in _CASES:
        root = Path(__file__).parents[1]
        _, memory, output = in_new_process("-m", "benchmarks.frames", name, cwd=root)
        plain, certified, gaps = json.loads(output.splitlines()[-1])
        gap = f"{np.median(gaps):.2%} ({max(gaps):.2%})"
        times = (timed(np.median(seconds)) for seconds in (plain, certified))
        row(name, *times, gap, f"{memory:.2f}")
    paper = {"algorithm": "colgen", "time_sharing": True, "duplex": "sbfd", "deltas": []}
    seconds = solved(range(100, 103), ["cpu_seconds"], si_db=-120, **paper).cpu_seconds.median()
    print(f"\nThe sum rate's peak and R_max under `sbfd` at Table I: {timed(seconds)}")


def _solve(seeds: int, settings: dict) -> list[list[float]]:
    names = ["cpu_seconds", "peak_utility_efficiency"]
    plain = solved(range(100, 100 + seeds), names, **SLEEP | settings)
    names.append("utility_efficiency_bound")
    proven = solved(range(100, 100 + seeds), names, certify=True, **SLEEP | settings)
    gaps = proven.utility_efficiency_bound / proven.peak_utility_efficiency - 1
    return [array.values.tolist() for array in (plain.cpu_seconds, proven.cpu_seconds, gaps)]


if __name__ == "__main__":
    print(json.dumps(_solve(*_CASES[sys.argv[1]])))
