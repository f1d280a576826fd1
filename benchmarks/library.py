"""The benchmark library: its table, and what scoring and labelling cost."""

import time
import warnings

import numpy as np

import ibfd_pipeline as ibfd
from benchmarks.measuring import heading, row, timed
from ibfd_pipeline.algorithms.registry import BUILT_IN, check_algorithm, check_network
from ibfd_pipeline.library.datasets import network_of
from ibfd_pipeline.library.suites import SUITES
from ibfd_pipeline.settings import parse_settings


def table() -> None:
    served = [name for name in BUILT_IN if any(_serves(name, suite) for suite in SUITES)]
    heading("Suite", "Gap", *(f"`{name}`" for name in served))
    for suite in SUITES:
        networks = ibfd.load_suite(suite)
        gap = (networks.bound / networks.best_known - 1).values
        cells = (_ranked(name, suite) if _serves(name, suite) else "" for name in served)
        row(f"`{suite}`", f"{_percent(np.median(gap))} ({_percent(gap.max())})", *cells)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if share >= 1e-5 else "0.000%"


def _serves(algorithm: str, suite: str) -> bool:
    try:
        check_algorithm(parse_settings(SUITES[suite].settings | {"algorithm": algorithm}))
        check_network(algorithm, network_of(ibfd.load_suite(suite).isel(seed=0)))
    except ibfd.InputError:
        return False
    return True


def _ranked(algorithm: str, suite: str) -> str:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        ranked = ibfd.benchmark(suite, algorithm=algorithm, progress=False)
    return f"{ranked.share_of_best.mean():.1%}, {timed(ranked.cpu_seconds.mean())}"


def learning() -> None:
    ibfd.draw_suite("small", seeds=[100], label=True, cores=1)
    start = time.process_time()
    train = ibfd.draw_suite("small", seeds=100, label=True, cores=1, progress=False)
    print(f"Labelling one network of `small`: {timed((time.process_time() - start) / 100)}")
    seconds = []
    for count in (10_000, 100_000):
        many = train.isel(seed=np.arange(count) % 100).assign_coords(seed=range(count))
        tries = [_seconds_to_score(many) for _ in range(3)]
        seconds.append(min(tries))
        print(f"Scoring {count:,} allocations: {timed(seconds[-1])}")
    print(f"Ten times as many take {seconds[1] / seconds[0]:.1f} times as long.")


def _seconds_to_score(many) -> float:
    start = time.process_time()
    ibfd.evaluate(many, many)
    return time.process_time() - start
