"""What each operator of the search earns: the same networks are solved with each one left out."""

from unittest.mock import patch

import numpy as np

from benchmarks.measuring import heading, row, solved
from benchmarks.regimes import REGIMES
from ibfd_pipeline.optimise.subchannels import search

_CASES = {name.partition(":")[0]: REGIMES[name] for name in list(REGIMES)[:4]}
_CASES["Max-min"] = {"objective": "max_min"}
_FOUND = ["peak_utility_efficiency", "utility_max"]


def measure(seeds=range(200, 205)) -> None:
    print("The mean loss on the peak and on R_max, against the best of all rows; and the time.\n")
    variants = {"nothing": search.OPERATORS} | {
        f"`{operator.__name__}`": [other for other in search.OPERATORS if other is not operator]
        for operator in search.OPERATORS[1:]  # The others rely on the first.
    }
    columns = [_losses_and_times(variants.values(), seeds, case) for case in _CASES.values()]
    heading("Left out", *_CASES)
    for name, cells in zip(variants, zip(*columns, strict=True), strict=True):
        row(name, *cells)


def _losses_and_times(variants, seeds, settings) -> list[str]:
    """A search that ends without a point loses 100%."""
    found, seconds = [], []
    for operators in variants:
        with patch.object(search, "OPERATORS", operators):
            r = solved(seeds, [*_FOUND, "cpu_seconds"], algorithm="colgen", deltas=[], **settings)
        found.append(r[_FOUND].fillna(0).to_array().values)
        seconds.append(r.cpu_seconds.mean().item())
    best = np.max(found, axis=0)
    losses = [1 - np.mean(one[best > 0] / best[best > 0]) for one in found]
    return [f"{loss:.2%}, {time:.2g} s" for loss, time in zip(losses, seconds, strict=True)]
