"""First guesses that ignore interference, from which the algorithms start."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.network import Network

_NO_SIGNAL_DB, _FORBIDDEN_DB = -3000.0, -1e6


def own_gains(network: Network) -> FloatArray:
    """[subchannel, direction, cell, user]; 0 where the mode or the association rules it out."""
    cells = network.cells
    down, up = network.gain[:, :cells, cells:], network.gain[:, cells:, :cells].swapaxes(1, 2)
    return np.stack([down, up], axis=1) * network.is_open[..., None, None] * network.may_serve


def strength_db(network: Network) -> FloatArray:
    """[cell, user]: the mean gain. Far lower where a direction that the user needs has none."""
    mean = own_gains(network).mean(axis=0)
    strength = 10 * np.log10(np.maximum(mean.sum(axis=0), 10 ** (_NO_SIGNAL_DB / 10)))
    lacking = ((mean == 0) & (network.rate_min.reshape(2, 1, -1) > 0)).any(axis=0)
    return np.where(network.may_serve, strength + lacking * _NO_SIGNAL_DB, _FORBIDDEN_DB)


def seated(strength: FloatArray, seats: int) -> IntArray:
    """[user]: the strongest association in which no cell has more than `seats` users, if any."""
    cells, users = strength.shape
    seats = max(seats, -(-users // cells))
    strongest = strength.argmax(axis=0)
    if np.bincount(strongest).max() <= seats:
        return strongest
    from scipy.optimize import linear_sum_assignment  # Slow to load, and seldom needed.

    user, seat = linear_sum_assignment(strength.repeat(seats, axis=0).T, maximize=True)
    return np.where(strength[seat // seats, user] > _FORBIDDEN_DB, seat // seats, strongest)


def peak_estimate(network: Network) -> tuple[float, float]:
    """The sum rate and drawn power at the peak, if each slot carried its strongest link alone."""
    gain = own_gains(network).max(axis=3)
    gain_per_watt = (gain / network.power_cost[[0, -1], None]).max(axis=1).ravel()
    drawn = (network.power_max * network.power_cost).sum() * np.geomspace(1e-12, 1, 49)
    rate = np.log1p(drawn[:, None] * gain_per_watt / gain_per_watt.size).sum(axis=1) / np.log(2)
    best = np.argmax(rate / (drawn + network.circuit_power))
    return float(rate[best]), float(drawn[best])
