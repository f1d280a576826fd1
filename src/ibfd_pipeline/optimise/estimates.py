"""First guesses that ignore interference, from which the algorithms start."""

from typing import Any

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.network import Network

#: [choice, direction]: a block carries the downlink alone, the uplink alone, or both.
DIRECTIONS = np.array([[1, 0], [0, 1], [1, 1]])
#: The shares of its nominal power at which a greedy schedule tries a link.
POWER_LEVELS = np.array([1, 1 / 4, 1 / 16])
#: A link's nominal power is at most this many times what would reach the cap without interference.
_INTERFERENCE_MARGIN = 16
_NO_SIGNAL_DB, _FORBIDDEN_DB = -3000.0, -1e6


def strength_db(network: Network) -> FloatArray:
    """[cell, user]: the mean gain. Far lower where a direction that the user needs has none."""
    mean = network.usable_gain.mean(axis=0).reshape(2, network.cells, -1)
    strength = 10 * np.log10(np.maximum(mean.sum(axis=0), 10 ** (_NO_SIGNAL_DB / 10)))
    lacking = ((mean == 0) & (network.rate_min.reshape(2, 1, -1) > 0)).any(axis=0)
    return np.where(network.may_serve, strength + lacking * _NO_SIGNAL_DB, _FORBIDDEN_DB)


def strongest_cells(strength: FloatArray, max_load: int, min_load: int = 0) -> IntArray:
    """[user]: the strongest association with at most `max_load` users a cell, or an even load.

    Each cell gets `min_load` users, as far as there are any that it can reach.
    """
    cells, users = strength.shape
    max_load = max(max_load, -(-users // cells))
    strongest = strength.argmax(axis=0)
    load = np.bincount(strongest, minlength=cells)
    if min_load <= load.min() and load.max() <= max_load:
        return strongest
    from scipy.optimize import linear_sum_assignment  # Slow to load, and seldom needed.

    is_required = np.tile(np.arange(max_load) < min_load, cells)
    value = strength.repeat(max_load, axis=0).T - is_required * _NO_SIGNAL_DB / 2
    user, place = linear_sum_assignment(value, maximize=True)
    return np.where(strength[place // max_load, user] > _FORBIDDEN_DB, place // max_load, strongest)


def peak_estimate(network: Network) -> tuple[float, float]:
    """The peak's utility and amplifier power, if each resource block had its best link alone.

    It is Dinkelbach's method, with water-filling up to an equal share of each budget.
    """
    efficiency = 0.0
    for _ in range(50):
        parts = [_best_links_alone(network, gain, efficiency) for gain in _gain_in_parts(network)]
        utility, dynamic_power = np.sum(parts, axis=0)
        before, efficiency = efficiency, utility / network.power.consumed(dynamic_power)
        if efficiency <= 1.02 * before:
            break
    return float(utility), float(dynamic_power)


def expected_efficiency(network: Network) -> float:
    """A guess of the peak. Among several cells, interference takes about half of the estimate."""
    utility, dynamic_power = peak_estimate(network)
    return utility / network.power.consumed(dynamic_power) / min(network.cells, 2) or 1.0


def _best_links_alone(network: Network, gain: FloatArray, efficiency: float) -> tuple[float, float]:
    """The utility and the amplifier power on the subchannels of `gain`."""
    cost = network.power.per_watt[network.transmitter]
    power = _water_filling(network, gain, efficiency, network.subchannels)
    power = np.minimum(power, _power_at_cap(network, gain))
    weight = network.by_link(network.utility.even_tangent)
    rate = weight * rates.bits(gain * power, network.sinr_max)
    value = (rate - efficiency * cost * power).reshape(-1, 2, network.cells, network.users)
    is_best = value == value.max(axis=(1, 3), keepdims=True)
    share = (is_best / is_best.sum(axis=(1, 3), keepdims=True)).reshape(rate.shape)
    return (share * rate).sum(), (share * cost * power).sum()


def nominal_power(network: Network, efficiency: float, links: Any) -> FloatArray:
    """[subchannel, link, user]: the power at which a greedy schedule first tries each link.

    `links` [node] share each budget. A link with a minimum rate sends even where it does not pay.
    """
    has_minimum = network.by_link(network.rate_min) > 0
    parts = [
        np.minimum(
            _water_filling(network, gain, efficiency, links, ignores_noise=has_minimum),
            _INTERFERENCE_MARGIN * _power_at_cap(network, gain),
        )
        for gain in _gain_in_parts(network)
    ]
    return np.concatenate(parts)


def _gain_in_parts(network: Network) -> list[FloatArray]:
    return [network.usable_gain[group] for group in network.subchannel_groups]


def _power_at_cap(network: Network, gain: FloatArray) -> FloatArray:
    """[subchannel, link, user]: the watts that reach the cap, without interference."""
    with np.errstate(divide="ignore", over="ignore"):
        return network.sinr_max / gain


def _water_filling(
    network: Network, gain: FloatArray, efficiency: float, links: Any, ignores_noise: Any = False
) -> FloatArray:
    sender = network.transmitter
    marginal_cost = rates.NATS_PER_BIT * efficiency * network.power.per_watt[sender]
    effective_noise = np.where(ignores_noise, 0, 1 / np.maximum(gain, 1e-300))
    weight = network.by_link(network.utility.even_tangent + ~network.utility.counts)
    power = rates.water_filling_power(weight, marginal_cost, effective_noise)
    return power.clip(0, (network.power_max / links)[sender])
