"""How often the plain search falls short under a fair objective, on random small networks."""

from itertools import product

import numpy as np
import xarray as xr

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from benchmarks.measuring import heading, row, timed
from ibfd_pipeline.algorithms.colgen import searcher
from ibfd_pipeline.model.objective import MaxRate
from ibfd_pipeline.optimise.masters.effort import FRONT

#: The objective, and `time_sharing`. The seeds take them in turn.
KINDS = list(product(("proportional_fair", "max_min"), (False, True)))
#: The solve that the plain search is held against.
CERTIFIED = {"certify": True, "time_limit_s": 10}
_MODES = ("full", "three_node", "flexible", "half", "downlink", "uplink")
_MODES_OF_FRAMES = (*_MODES, "tdd", "dynamic_tdd", "sbfd")
#: A peak that is lower by this share is a miss.
_MISS = 0.01


def measure(seeds=range(1000, 1200)) -> None:
    print("The loss on the peak, against what a certified solve finds; and the mean time.\n")
    heading("Objective", "Frames", "Networks", f"Within {_MISS:.0%}", "Worst loss", "Time")
    for kind, (objective, has_frames) in enumerate(KINDS):
        own = [seed for seed in seeds if seed % len(KINDS) == kind]
        losses, seconds = np.transpose([_loss_and_time(*case(seed)) for seed in own])
        counts = len(own), np.sum(losses <= _MISS)
        frames = "yes" if has_frames else "no"
        row(f"`{objective}`", frames, *counts, f"{losses.max():.2%}", timed(seconds.mean()))


def _loss_and_time(channels: xr.Dataset, settings: dict) -> tuple[float, float]:
    """A search that ends without a point loses 100%."""
    plain = ibfd.solve(channels, **settings)
    certified = ibfd.solve(channels, **settings, **CERTIFIED)
    found, known = (one.peak_utility_efficiency.fillna(0).item() for one in (plain, certified))
    return 1 - found / known if known > found else 0.0, plain.cpu_seconds.item()


def case(seed: int) -> tuple[xr.Dataset, dict]:
    """A network in which every flow can be served, and the settings of its solve."""
    rng = np.random.default_rng(seed)
    objective, has_frames = KINDS[seed % len(KINDS)]
    limit = None
    while limit is None:
        channels, settings = _network(rng, has_frames)
        limit = _highest_rates(channels, settings, rng)
    # A quarter of the networks have no minimum rates, and a quarter have them near the limit.
    load = rng.choice([0, rng.uniform(0, 0.5), rng.uniform(0.5, 0.85), rng.uniform(0.85, 0.98)])
    rate_min_dl, rate_min_ul = (load * limit).tolist()
    settings |= {"rate_min_dl": rate_min_dl, "rate_min_ul": rate_min_ul}
    return channels, settings | {"objective": objective, "algorithm": "colgen", "deltas": []}


def _network(rng: np.random.Generator, has_frames: bool) -> tuple[xr.Dataset, dict]:
    cells = int(rng.integers(1, 3, endpoint=True))
    users = int(rng.integers(2, 6, endpoint=True))
    duplex = str(rng.choice(_MODES_OF_FRAMES if has_frames else _MODES))
    channels = ibfd.draw_channels(
        int(rng.integers(2**31)),
        cells=cells,
        users=users,
        subchannels=int(rng.integers(2 if duplex in ("half", "sbfd") else 1, 8, endpoint=True)),
        channel_model=str(rng.choice(["paper", "pico", "umi"])),
        cell_radius_m=rng.uniform(50, 300),
    )
    settings = {"duplex": duplex, "time_sharing": has_frames, "si_db": rng.uniform(-130, -70)}
    tight_budgets = {
        "bs_power_max_dbm": rng.uniform(0, 20),
        "user_power_max_dbm": rng.uniform(0, 23, users).tolist(),
    }
    unequal_nodes = {
        "si_bs_db": rng.uniform(-130, -70, cells).tolist(),
        "bs_noise_figure_db": rng.uniform(3, 10, cells).tolist(),
        "user_noise_figure_db": rng.uniform(3, 10, users).tolist(),
        "bs_circuit_power_w": rng.uniform(1, 5, cells).tolist(),
    }
    cap = {"rate_cap": rng.uniform(4, 10), "sinr_gap_db": rng.uniform(0, 6)}
    sleep = {"bs_sleep_power_w": rng.uniform(0, 1, cells).tolist()} if has_frames else {}
    for extra, chance in ((tight_budgets, 0.5), (unequal_nodes, 0.5), (cap, 0.25), (sleep, 0.5)):
        if rng.random() < chance:
            settings |= extra
    return channels, settings


def _highest_rates(
    channels: xr.Dataset, settings: dict, rng: np.random.Generator
) -> np.ndarray | None:
    """[direction, user]: the most that a short search reaches of rates in random proportions."""
    weight_dl, weight_ul = rng.uniform(0.3, 1, (2, channels.sizes["user"]))
    free = {"rate_min_dl": 0, "rate_min_ul": 0, "weight_dl": weight_dl, "weight_ul": weight_ul}
    network = network_of(channels, objective="max_min", **settings, **free)
    objective = MaxRate(network)
    level = objective.value_of(searcher(network)(objective, FRONT).allocation)
    return network.utility.least_rates(level).reshape(2, -1) if level > 0 else None
