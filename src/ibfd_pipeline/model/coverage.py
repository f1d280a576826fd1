"""Users who cannot reach their minimum rates, or any rate, even alone in the network."""

from typing import Any

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import TOLERANCE, link_rate


def uncovered_users(network: Network) -> IntArray:
    """The users for whom no cell could meet both minimum rates. That proves (13) infeasible."""
    needed = network.by_link(network.rate_min) * (1 - TOLERANCE)
    gain, budget = network.usable_gain, network.power_max[network.transmitter] * (1 + TOLERANCE)
    own_term = np.broadcast_to(0.0, gain.shape)
    if network.has_own_terms:
        own_term = network.cross_gain[:, network.transmitter, network.receiver]

    def uncovered(rate: FloatArray) -> Any:
        return ~(rate >= needed).reshape(2, network.cells, -1).all(axis=0).any(axis=0)

    # For most users the best subchannel alone is enough.
    best = gain.argmax(axis=0)[None]
    best_gain, its_term = (np.take_along_axis(one, best, axis=0) for one in (gain, own_term))
    rate = _rate(network, best_gain, its_term, budget)
    for user in np.flatnonzero(uncovered(rate)):
        own = gain[..., user], own_term[..., user]
        rate[:, user] = _rate(network, *own, _water_filling(network, *own, budget[:, user]))
    return np.flatnonzero(uncovered(rate))


def _rate(network: Network, gain: FloatArray, own_term: FloatArray, power: FloatArray) -> Any:
    """Of links alone, summed over the first axis."""
    sinr = gain * power / (1 + own_term * power)
    return network.data_share * link_rate(sinr, network.rate_cap).sum(axis=0)


def _water_filling(
    network: Network, gain: FloatArray, own_term: FloatArray, budget: FloatArray
) -> FloatArray:
    """[subchannel, link]: the powers of each link's highest rate, rounded up."""
    # The water level is counted from the best subchannel's floor, so that no digits cancel.
    gain = np.maximum(gain, 1e-100)
    floor = 1 / gain - 1 / gain.max(axis=0)
    # The power p needs the water to stand linear · p + square · p² above its floor.
    linear, square = 1 + 2 * own_term / gain, own_term * (1 + own_term / gain)
    room = gain / network.sinr_max - own_term
    most = np.minimum(1 / np.maximum(room, 1e-300), budget)

    def power_at(log_level: FloatArray) -> FloatArray:
        depth = (np.exp(log_level) - floor).clip(0)
        return np.minimum(2 * depth / (linear + np.sqrt(linear**2 + 4 * square * depth)), most)

    low = np.log(budget / len(gain))
    high = np.log((floor + (linear + square * budget) * budget).max(axis=0))
    for _ in range(60):
        middle = (low + high) / 2
        is_over = power_at(middle).sum(axis=0) >= budget
        low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
    return power_at(high + 1e-12)


def flows_without_signal(network: Network) -> BoolArray:
    """[flow]: those that count in the utility, but can have no rate at all."""
    has_signal = network.usable_gain.any(axis=0).reshape(2, network.cells, -1).any(axis=1)
    return network.utility.counts & ~has_signal.ravel()
