"""Stands for your ray tracer: three realisations of 2 cells, 4 users and 8 subchannels."""

import numpy as np

rng = np.random.default_rng(1)


def coefficients(rows, columns, loss_db):
    shape = (rows, columns, 8, 3)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * 10 ** (-loss_db / 20)


np.savez(
    "channels.npz",
    dims="bs user subchannel seed",
    h_dl=coefficients(2, 4, 95),
    h_ul=coefficients(2, 4, 95),
    h_user_user=coefficients(4, 4, 110),
    h_bs_bs=coefficients(2, 2, 110),
)
