"""make suites: search and prove the records of the benchmark library again.

A suite that has records keeps its seeds, and its allocations are starts. Bounds are proven afresh.
A new suite takes the first seeds on which something feasible is found.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from ibfd_pipeline import draw_channels
from ibfd_pipeline.library import records
from ibfd_pipeline.library.datasets import drawn, network_of, stacked
from ibfd_pipeline.library.files import read_allocations
from ibfd_pipeline.library.optimum import optimum, proven
from ibfd_pipeline.library.ranking import benchmark, seeds_above_bound
from ibfd_pipeline.library.suites import FIRST_SEED, SUITES, Suite
from ibfd_pipeline.library.workers import for_each
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.settings import Settings
from ibfd_pipeline.solving.dataset import padded

#: The factor on the search's usual patience.
_PATIENCE = 3
#: The gap that a proof aims at, and its seconds for one network.
_PROOFS = {
    "small": (2e-4, 5),
    "paper": (5e-4, 10),
    "cancelled": (5e-4, 15),
    "loaded": (1e-2, 20),
    "fair": (3e-3, 20),
    "downlink": (2e-3, 15),
    "sleep": (1e-3, 15),
    "seven_cells": (5e-2, 60),
    "gaussian_10": (1e-4, 5),
    "gaussian_20": (1e-4, 20),
    "gaussian_50": (1e-2, 20),
    "d2d_50": (1e-2, 12),
    "cell_free_max_min": (1e-4, 5),
    "cell_free_sum_rate": (1e-4, 5),
    "massive_mr": (1e-4, 5),
    "massive_zf": (2e-4, 5),
    "muting": (5e-4, 6),
}


def record(suite: Suite, longer: float, case: tuple[int, list[dict]]) -> dict:
    (seed, known), (gap, seconds) = case, _PROOFS[suite.name]
    network = network_of(draw_channels(seed, **suite.settings))
    starts = [Allocation.read(arrays, network) for arrays in known]
    best = optimum(network, suite.goal, *starts, patience=_PATIENCE)
    proof = Settings(certify_gap=gap, time_limit_s=longer * seconds)
    best, value, bound = proven(network, suite.goal, best, proof)
    return padded(network, best) | {"seed": seed, "best_known": value, "bound": bound}


def remake(suite: Suite, longer: float, cores: int | None, brought: list[Path]) -> None:
    if records.path_of(suite).exists():
        old = records.read_records(suite)
        cases = [(int(s), [{n: a[i] for n, a in old.items()}]) for i, s in enumerate(old["seed"])]
    else:
        cases = list(_feasible_cases(suite, cores))
    for path in brought:
        ranked = benchmark(suite.name, allocations=read_allocations(path))
        if len(seeds_above_bound(ranked)):
            raise SystemExit(f"{path} beats a bound. Mend the proof first.")
        for seed, known in cases:
            if (own := ranked.sel(seed=seed)).share_of_best > 1:
                known.append(dict(own))
    each = partial(record, suite, longer)
    rows = for_each(each, cases, together=1, cores=cores, doing=suite.name, kernels="bounds")
    new = stacked(rows, len(cases))
    new["checksum"] = records.checksums(drawn(suite, new["seed"].tolist()))
    records.write_records(suite, new)
    gap = new["bound"] / new["best_known"] - 1
    print(f"{suite.name}: gaps of {np.median(gap):.3%} in the median, {gap.max():.3%} at worst")


def _feasible_cases(suite: Suite, cores: int | None):
    first, size = FIRST_SEED, suite.cases
    while size:
        labelled = drawn(suite, range(first, first + size), label=True, cores=cores)
        for seed in labelled.seed.values[labelled.best_known.notnull()].tolist():
            yield seed, [dict(labelled.sel(seed=seed))]
        first, size = first + size, int(labelled.best_known.isnull().sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help="by default, all")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--longer", type=float, default=1, help="a factor on the proofs' time")
    parser.add_argument(
        "--allocations", type=Path, action="append", default=[], help="a file with new records"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    if arguments.allocations and len(arguments.suites) != 1:
        parser.error("--allocations needs one suite")
    for name in arguments.suites or SUITES:
        remake(SUITES[name], arguments.longer, arguments.cores, arguments.allocations)
