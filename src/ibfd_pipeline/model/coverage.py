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

    def uncovered(rate: FloatArray) -> Any:
        return ~(rate >= needed).reshape(2, network.cells, -1).all(axis=0).any(axis=0)

    # For most users the best subchannel alone is enough.
    rate = link_rate(gain.max(axis=0) * budget, network.rate_cap)
    for user in np.flatnonzero(uncovered(rate)):
        rate[:, user] = _water_filling_rate(network, gain[..., user], budget[:, user])
    return np.flatnonzero(uncovered(rate))


def _water_filling_rate(network: Network, gain: FloatArray, budget: FloatArray) -> FloatArray:
    """[link]: the highest rate over the subchannels of `gain` [subchannel, link], rounded up."""
    # The water level is counted from the best subchannel's floor, so that no digits cancel.
    gain = np.maximum(gain, 1e-200)
    floor = 1 / gain - 1 / gain.max(axis=0)
    with np.errstate(over="ignore"):
        most = network.sinr_max / gain
    low, high = np.log(budget / len(gain)), np.log(budget + floor.max(axis=0))
    for _ in range(60):
        middle = (low + high) / 2
        is_over = (np.exp(middle) - floor).clip(0, most).sum(axis=0) >= budget
        low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
    power = (np.exp(high + 1e-12) - floor).clip(0, budget)
    return link_rate(gain * power, network.rate_cap).sum(axis=0)


def flows_without_signal(network: Network) -> BoolArray:
    """[flow]: those that count in the utility, but can have no rate at all."""
    has_signal = network.usable_gain.any(axis=0).reshape(2, network.cells, -1).any(axis=1)
    return network.utility.counts & ~has_signal.ravel()
