"""Both algorithms away from Table I: how far each ends from the proven bound, and in what time."""

import numpy as np
import xarray as xr

import ibfd_pipeline as ibfd
from benchmarks.measuring import heading, row, timed

REGIMES = {
    "Table I": {},
    "Load: minimum rates of 30 and 15": {"rate_min_dl": 30, "rate_min_ul": 15},
    "Crowding: 24 users, 16 subchannels": {"users": 24, "subchannels": 16},
    "Flat fading": {"coherence_subchannels": 32},
    "Tight budgets: -5 and -10 dBm": {"bs_power_max_dbm": -5, "user_power_max_dbm": -10},
    "Little circuit power: 1 and 0.1 mW": {
        "bs_circuit_power_w": 1e-3,
        "user_circuit_power_w": 1e-4,
    },
    "`three_node` at -110 dB": {"duplex": "three_node", "si_db": -110},
}
_FOUND = ["peak_energy_efficiency", "rate_max"]
_BOUNDS = ["energy_efficiency_bound", "rate_max_bound"]


def measure(seeds=range(100, 106)) -> None:
    print("Gaps are medians, with the worst in brackets. The time is that of the peak and R_max.\n")
    heading("Regime", "Algorithm", "Solved", "Peak", "R_max", "Time")
    for name, settings in REGIMES.items():
        networks = [ibfd.draw_channels(seed, **settings) for seed in seeds]
        bounds = _solved(networks, _BOUNDS, algorithm="colgen", certify=True, **settings)
        for algorithm in ["colgen"] + ["mm"] * (settings.get("duplex") != "three_node"):
            found = _solved(networks, [*_FOUND, "cpu_seconds"], algorithm=algorithm, **settings)
            gaps = [1 - found[a] / bounds[b] for a, b in zip(_FOUND, _BOUNDS, strict=True)]
            solved = f"{np.isfinite(found.rate_max).sum():d} of {len(seeds)}"
            cells = (f"{gap.median():.2%} ({gap.max():.2%})" for gap in gaps)
            row(name, f"`{algorithm}`", solved, *cells, timed(found.cpu_seconds.mean()))


def _solved(networks, names, **settings) -> xr.Dataset:
    return xr.concat([ibfd.solve(one, deltas=[], **settings)[names] for one in networks], "seed")
