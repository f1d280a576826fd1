"""First guesses that ignore interference, from which the algorithms start."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.network import Network

#: The shares of its nominal power at which a greedy schedule tries a link.
POWER_LEVELS = np.array([1, 1 / 4, 1 / 16])
_NO_SIGNAL_DB, _FORBIDDEN_DB = -3000.0, -1e6


def strength_db(network: Network) -> FloatArray:
    """[cell, user]: the mean gain. Far lower where a direction that the user needs has none."""
    mean = network.usable_gain.mean(axis=0).reshape(2, network.cells, -1)
    strength = 10 * np.log10(np.maximum(mean.sum(axis=0), 10 ** (_NO_SIGNAL_DB / 10)))
    lacking = ((mean == 0) & (network.rate_min.reshape(2, 1, -1) > 0)).any(axis=0)
    return np.where(network.may_serve, strength + lacking * _NO_SIGNAL_DB, _FORBIDDEN_DB)


def strongest_cells(strength: FloatArray, max_load: int) -> IntArray:
    """[user]: the strongest association with at most `max_load` users a cell, or an even load."""
    cells, users = strength.shape
    max_load = max(max_load, -(-users // cells))
    strongest = strength.argmax(axis=0)
    if np.bincount(strongest).max() <= max_load:
        return strongest
    from scipy.optimize import linear_sum_assignment  # Slow to load, and seldom needed.

    user, place = linear_sum_assignment(strength.repeat(max_load, axis=0).T, maximize=True)
    return np.where(strength[place // max_load, user] > _FORBIDDEN_DB, place // max_load, strongest)


def peak_estimate(network: Network) -> tuple[float, float]:
    """The peak's sum rate and amplifier power, if each resource block had its best link alone."""
    gain = network.usable_gain / network.power_cost[network.transmitter]
    best_gain = gain.reshape(-1, 2, *network.may_serve.shape).max(axis=(1, 3)).ravel()
    power = (network.power_max * network.power_cost).sum() * np.geomspace(1e-12, 1, 49)
    rate = rates.nats(power[:, None] * best_gain / best_gain.size).sum(axis=1) / rates.NATS_PER_BIT
    best = np.argmax(rate / (power + network.circuit_power))
    return float(rate[best]), float(power[best])


def nominal_power(network: Network, efficiency: float, links: FloatArray | IntArray) -> FloatArray:
    """[node]: the water level at this efficiency, or the budget shared among so many `links`."""
    marginal_cost = rates.NATS_PER_BIT * efficiency * network.power_cost
    return np.minimum(rates.water_filling_power(1, marginal_cost, 0), network.power_max / links)
