"""Linear link models: beside a bisection and WMMSE, at ten times the links, and their proofs."""

import time
import tracemalloc

import numpy as np

import ibfd_pipeline as ibfd
from benchmarks.measuring import heading, row, timed

_SEEDS = 3
#: The bisection stops at the precision to which a solve is proven.
_PRECISION = 1e-4
_LIMIT_S = 20


def cell_free(seed: int, links: int):
    return ibfd.draw_suite("cell_free_sum_rate", [seed], cores=1, links=links).isel(seed=0)


def beside_peers() -> None:
    """Means over some cell-free uplinks. `colgen`'s times are those of the peak and R_max."""
    bisection(ibfd.link_model(cell_free(0, 5)))
    _highest(cell_free(0, 5))
    heading("Problem", "Links", "`colgen`", "Peer", "Its time over ours", "Its value over ours")
    for links in (40, 200):
        networks = [cell_free(seed, links) for seed in range(_SEEDS)]
        ours = [_highest(one, objective="max_min", certify=True) for one in networks]
        peer = [bisection(ibfd.link_model(one)) for one in networks]
        _compare("Max-min, with its proof", links, ours, "bisection in cvxpy", peer)
    for links in (10, 40, 200):
        networks = [cell_free(seed, links) for seed in range(_SEEDS)]
        ours, peer = (
            [_highest(one, algorithm=name) for one in networks] for name in ("colgen", "wmmse")
        )
        _compare("Sum rate", links, ours, "`wmmse`", peer)


def _highest(channels, **settings) -> tuple[float, float]:
    result = ibfd.solve(channels, **{"algorithm": "colgen", "deltas": []} | settings)
    return result.utility_max.item(), result.cpu_seconds.item()


def _compare(problem: str, links: int, ours: list, name: str, peer: list) -> None:
    (value, seconds), (theirs, their_seconds) = np.mean(ours, axis=0), np.mean(peer, axis=0)
    row(
        problem,
        links,
        timed(seconds),
        name,
        f"{their_seconds / seconds:.2g}",
        f"{theirs / value:.4f}",
    )


def bisection(model) -> tuple[float, float]:
    """The max-min utility and its CPU time, as most papers find it: an LP for each common SINR."""
    import cvxpy as cp

    began = time.process_time()
    limit = model.budget_w.values
    own, coupling = model.own_gain.values[:, 0] * limit, model.coupling.values[..., 0] * limit
    share, sinr = cp.Variable(len(own), nonneg=True), cp.Parameter(nonneg=True)
    needed = sinr * (1 / own + (coupling / own[:, None]) @ share)
    problem = cp.Problem(cp.Minimize(0), [share >= needed, share <= 1])
    low, high = 0.0, (own / (1 + coupling.diagonal())).min()
    while high - low > _PRECISION * high:
        sinr.value = middle = (low + high) / 2
        problem.solve(cp.CLARABEL)
        low, high = (middle, high) if problem.status == cp.OPTIMAL else (low, middle)
    return len(own) * np.log2(1 + low), time.process_time() - began


def growth() -> None:
    """The memory is the most that a solve's arrays hold."""
    heading("Objective", "50 links", "500 links", "Time grows", "Memory grows")
    for objective, certify in (("max_min", True), ("proportional_fair", True), ("sum_rate", False)):
        small, large = (_cost(links, objective=objective, certify=certify) for links in (50, 500))
        cells = (
            f"{timed(seconds)}, {float(f'{size / 1e6:.2g}'):g} MB"
            for seconds, size in (small, large)
        )
        ratios = (f"{ratio:.0f} times" for ratio in np.divide(large, small))
        row(f"`{objective}`" + ", proven" * certify, *cells, *ratios)


def _cost(links: int, **settings) -> tuple[float, int]:
    channels = cell_free(0, links)
    _, seconds = _highest(channels, **settings)
    tracemalloc.start()
    _highest(channels, **settings)
    _, size = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, size


def proofs() -> None:
    print(f"The highest sum rate, asked for within 0.5% in {_LIMIT_S} s.\n")
    heading("Cell-free users", f"Gaps on {_SEEDS} seeds", "Longest time")
    limits = {"certify_gap": 0.005, "time_limit_s": _LIMIT_S, "bs_circuit_power_w": 1e6}
    for links in (10, 20, 30, 40):
        networks = (cell_free(seed, links) for seed in range(_SEEDS))
        results = [ibfd.solve(one, algorithm="colgen", deltas=[], **limits) for one in networks]
        gaps = (one.energy_efficiency_bound / one.peak_energy_efficiency - 1 for one in results)
        longest = max(one.cpu_seconds for one in results)
        row(links, ", ".join(f"{gap:.2%}" for gap in gaps), timed(longest))
