"""Random networks and radios, small enough for an exhaustive search."""

from itertools import product

import numpy as np

import ibfd_pipeline as ibfd


def real_radios(seed, channels):
    """Random settings of real radios, with no two nodes alike. The cap may be below a minimum."""
    rng = np.random.default_rng([seed, 1])
    settings = {"sinr_gap_db": rng.uniform(0, 6), "rate_cap": float(rng.choice([0.6, 1, 3, 7.4]))}
    ranges = {
        "power_max_dbm": (-5, 30),
        "noise_figure_db": (0, 12),
        "circuit_power_w": (0.01, 1),
        "cancellation_power_w": (0, 0.2),
        "amplifier_efficiency": (0.05, 0.5),
    }
    for (name, (low, high)), node in product(ranges.items(), ("bs", "user")):
        settings[f"{node}_{name}"] = rng.uniform(low, high, channels.sizes[node])
    return settings


def tiny_network(seed, duplex="full", *, zero_gains=False, binding=False, **layout):
    """Channels and settings of a random network, feasible more often than not.

    `zero_gains` blanks a fifth of all gains. `binding` lowers the budgets until even the most
    efficient point spends them. `layout` goes to `draw_channels`.
    """
    rng = np.random.default_rng(seed)
    channels = ibfd.draw_channels(seed, **{"cells": 2, "users": 3, "subchannels": 4} | layout)
    users = channels.sizes["user"]
    settings = {
        "duplex": duplex,
        "si_db": float(rng.choice([-70, -90, -110, -130])),
        "rate_min_dl": rng.choice([0, 0.5, 1, 2], users).tolist(),
        "rate_min_ul": rng.choice([0, 0.5, 1], users).tolist(),
    }
    if binding:
        settings |= {"bs_power_max_dbm": 5.0, "user_power_max_dbm": 0.0}
    if zero_gains:
        for name in ("gain_dl", "gain_ul", "gain_user_user", "gain_bs_bs"):
            channels[name] = channels[name] * (rng.random(channels[name].shape) > 0.2)
    return channels, settings


def many_cell_network(seed, duplex, cells, *, binding=False):
    """Channels and settings with two subchannels, and one user fixed to each base station.

    An exhaustive search can afford 4 or 5 cells of these.
    """
    sizes = {"cells": cells, "users": cells, "subchannels": 2}
    channels, settings = tiny_network(
        seed, duplex, binding=binding, user_layout="per_cell", **sizes
    )
    settings["rate_min_dl"] = [0.5, 0, 1, 0, 0][:cells]
    settings["rate_min_ul"] = [0, 0.5, 0, 0, 0][:cells]
    return channels.assign(serving_bs=("user", np.arange(cells))), settings
