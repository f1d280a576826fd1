"""Antenna arrays: a large network's peak, and how far proofs reach."""

import numpy as np

import ibfd_pipeline as ibfd
from benchmarks.measuring import heading, in_new_process, row, timed
from ibfd_pipeline.library.suites import SUITES

RADIOS = SUITES["massive_zf"].settings | {"algorithm": "colgen", "deltas": []}
_SEEDS = 3
_LIMIT_S = 20
_PROOFS = {
    "3 cells, 30 users, `mr`, downlink": {"cells": 3, "users": 30, "beamforming": "mr"},
    "7 cells, 28 users, `zf`, downlink": {},
    "7 cells, 28 users, `mr`, downlink": {"beamforming": "mr"},
    "7 cells, 28 users, `mr`, uplink": {"beamforming": "mr", "duplex": "uplink"},
    "3 cells, 12 users, `zf`, `full` at -130 dB": {
        "cells": 3,
        "users": 12,
        "duplex": "full",
        "si_db": -130,
    },
    "3 cells, 12 users on 6 pilots, `zf`, downlink": {"cells": 3, "users": 12, "pilots": 6},
    "3 cells, 12 users, `zf`, free association": {"cells": 3, "users": 12, "association": "free"},
}


def solve_large(subchannels: int) -> float:
    """Its CPU seconds. The subchannels share the band and its noise."""
    sizes = {"cells": 19, "users": 190, "pilots": 30, "subchannels": subchannels}
    noise = {"noise_dbm": RADIOS["noise_dbm"] - 10 * np.log10(subchannels)}
    return ibfd.solve(ibfd.draw_channels(0, **RADIOS | sizes | noise)).cpu_seconds.item()


def size() -> None:
    """The peak with R_max. The memory is that of the whole process."""
    ibfd.solve(ibfd.draw_channels(0, **RADIOS))
    heading("Subchannels", "Time", "Memory (GB)")
    for subchannels in (1, 10):
        code = f"from benchmarks.arrays import solve_large; print(solve_large({subchannels}))"
        _, gigabytes, output = in_new_process("-c", code)
        row(subchannels, timed(output.split()[-1]), f"{gigabytes:.2f}")


def proofs() -> None:
    print(f"The peak, asked for within 0.5% in {_LIMIT_S} s.\n")
    heading("Network", f"Gaps on {_SEEDS} seeds", "Longest time")
    for name, own in _PROOFS.items():
        networks = (ibfd.draw_channels(seed, **RADIOS | own) for seed in range(_SEEDS))
        results = [ibfd.solve(one, certify_gap=0.005, time_limit_s=_LIMIT_S) for one in networks]
        gaps = (one.energy_efficiency_bound / one.peak_energy_efficiency - 1 for one in results)
        longest = max(one.cpu_seconds for one in results)
        row(name, ", ".join(f"{gap:.2%}" for gap in gaps), timed(longest))
