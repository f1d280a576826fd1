"""The certified gap and the time of each objective, at Table I."""

import numpy as np
import xarray as xr

from benchmarks.measuring import heading, row, solved, timed

_WEIGHTS = np.random.default_rng(1).uniform(0.2, 2, (2, 12))
OBJECTIVES = {
    "`sum_rate`": {},
    "`sum_rate`, weights from 0.2 to 2": {"weight_dl": _WEIGHTS[0], "weight_ul": _WEIGHTS[1]},
    "`proportional_fair`": {"objective": "proportional_fair"},
    "`max_min`": {"objective": "max_min"},
}
_MODES = ({"si_db": -110}, {"si_db": -70}, {"duplex": "half"})
_FOUND = ("peak_utility_efficiency", "utility_max")
_BOUNDS = ("utility_efficiency_bound", "utility_max_bound")


def measure(seeds=range(100, 109)) -> None:
    print("Gaps are medians, with the worst in brackets. The time is that of the peak and U_max.\n")
    heading("Objective", "Peak", "Highest utility", "Time")
    for name, objective in OBJECTIVES.items():
        found = _in_each_mode(seeds, (*_FOUND, "cpu_seconds"), **objective)
        bounds = _in_each_mode(seeds, _BOUNDS, certify=True, **objective)
        gaps = [1 - found[a] / bounds[b] for a, b in zip(_FOUND, _BOUNDS, strict=True)]
        cells = (f"{gap.median():.2%} ({gap.max():.2%})" for gap in gaps)
        row(name, *cells, timed(found.cpu_seconds.mean()))


def _in_each_mode(seeds, names, **settings) -> xr.Dataset:
    """The seeds take the modes in turn."""
    settings |= {"algorithm": "colgen", "deltas": []}
    parts = [solved(seeds[i :: len(_MODES)], names, **settings, **m) for i, m in enumerate(_MODES)]
    return xr.concat(parts, "seed")
