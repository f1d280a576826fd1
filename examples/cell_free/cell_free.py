"""The users' rates in a cell-free uplink, under four kinds of power control."""

import numpy as np

import ibfd_pipeline as ibfd

POINTS, USERS, PILOTS, POWER_W, NOISE_W = 64, 12, 6, 0.1, 4e-13


def uplink(seed, settings):
    """Access points of one antenna in a square of 500 m, which combine by maximum ratio."""
    rng = np.random.default_rng(seed)
    points, users = (rng.uniform(0, 500, (count, 2)) for count in (POINTS, USERS))
    metres = np.hypot(np.linalg.norm(points[:, None] - users, axis=-1), 10)
    beta = 10 ** (-3.05 - 3.67 * np.log10(metres) + rng.normal(0, 0.4, metres.shape))

    same_pilot = np.arange(USERS)[:, None] % PILOTS == np.arange(USERS) % PILOTS
    energy = PILOTS * POWER_W
    gamma = energy * beta**2 / (NOISE_W + energy * beta @ same_pilot)
    # Both are [receiving link, sending link], and divided so that each link has the noise NOISE_W.
    coherent = same_pilot * ((gamma / beta).T @ beta) ** 2 / gamma.sum(axis=0)[:, None]
    spread = gamma.T @ beta / gamma.sum(axis=0)[:, None]

    gain = coherent + spread * (1 - np.eye(USERS))
    return ibfd.interference_channel(gain, NOISE_W, POWER_W, self_gain=spread.diagonal())[0]


def full_power(problem):
    yield {"flow_power_dl": POWER_W}


if __name__ == "__main__":
    proven = {"algorithm": "colgen", "certify_gap": 0.005}
    sizes = {"cells": USERS, "users": USERS, "subchannels": 1}
    study = ibfd.run_study(
        seeds=20,
        settings=sizes | {"channel_model": uplink, "deltas": [1]},
        sweep={
            "control": {
                "full power": {"algorithm": full_power},
                "sum rate": proven,
                "proportional fairness": proven | {"objective": "proportional_fair"},
                "max-min": proven | {"objective": "max_min"},
            }
        },
    )
    ibfd.plot(study, cdf="rate_dl", xlabel="Rate of a user (bit/s/Hz)", save="results/rates")
    gap = study.utility_max_bound / study.utility_max - 1
    print(gap.max("seed").dropna("control").to_series())
