"""First guesses that ignore interference, from which the searches start."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.network import Network

#: Dinkelbach's method ends once an iteration raises the efficiency by no more than this factor.
_CONVERGED = 1.02
_MOST_ITERATIONS = 50


def peak_estimate(network: Network) -> tuple[float, float]:
    """The peak's utility and amplifier power, if each resource block had its best link alone.

    With beams, it has all users whose strongest cell it is.
    It is Dinkelbach's method, with water-filling up to an equal share of each budget.
    """
    efficiency = 0.0
    estimate = _cells_alone if network.beams else _best_links_alone
    for _ in range(_MOST_ITERATIONS):
        by_group = [estimate(network, group, efficiency) for group in network.subchannel_groups]
        utility, dynamic_power = np.sum(by_group, axis=0)
        previous = efficiency
        efficiency = utility / network.power.consumed(dynamic_power)
        if efficiency <= _CONVERGED * previous:
            break
    return float(utility), float(dynamic_power)


def water_filling(
    network: Network,
    gain: FloatArray,
    efficiency: float,
    *,
    links_per_budget: FloatArray | int,
    ignores_noise: BoolArray | bool = False,
) -> FloatArray:
    """[subchannel, link, user], in W: the power that maximises utility - efficiency · power drawn.

    gain: [subchannel, link, user], over the noise. links_per_budget: [node], the links among which
    a budget is split equally. A link that `ignores_noise` [link, user] gets the whole water level.
    """
    sender = network.transmitter
    marginal_cost = rates.NATS_PER_BIT * efficiency * network.power.per_watt[sender]
    effective_noise = np.where(ignores_noise, 0, 1 / np.maximum(gain, 1e-300))
    # A flow that the utility does not count gets the weight 1: it may have a minimum rate.
    weight = network.by_link(network.utility.even_tangent + ~network.utility.counts)
    power = rates.water_filling_power(weight, marginal_cost, effective_noise)
    return power.clip(0, (network.power_max / links_per_budget)[sender])


def power_at_cap(network: Network, gain: FloatArray) -> FloatArray:
    """[subchannel, link, user]: the watts that reach the cap, without interference."""
    with np.errstate(divide="ignore", over="ignore"):
        return network.sinr_max / gain


def _best_links_alone(network: Network, group: slice, efficiency: float) -> tuple[float, float]:
    """The utility and the amplifier power on this `group` of subchannels."""
    gain = network.usable_gain[group]
    power = water_filling(network, gain, efficiency, links_per_budget=network.subchannels)
    power = np.minimum(power, power_at_cap(network, gain))
    weight = network.by_link(network.utility.even_tangent)
    utility = weight * rates.bits(gain * power, network.sinr_max)
    cost = network.power.per_watt[network.transmitter]
    # [subchannel, direction, cell, user]
    value = (utility - efficiency * cost * power).reshape(-1, 2, network.cells, network.users)
    is_best = value == value.max(axis=(1, 3), keepdims=True)
    # Links that tie share their resource block equally.
    share = (is_best / is_best.sum(axis=(1, 3), keepdims=True)).reshape(utility.shape)
    return (share * utility).sum(), (share * cost * power).sum()


def _cells_alone(network: Network, group: slice, efficiency: float) -> tuple[float, float]:
    """The same with beams. A user disturbs itself as much as each other one of its cell does."""
    by_service = network.usable_gain[group].reshape(-1, 2, network.cells, network.users)
    is_served = (by_service > 0) & (by_service == by_service.max(axis=2, keepdims=True))
    gain = (by_service * is_served).reshape(-1, 2 * network.cells, network.users)
    load = np.count_nonzero(gain, axis=2, keepdims=True).clip(1)
    links = network.subchannels * network.with_users(load[:, : network.cells, 0].max(axis=0))
    power = water_filling(network, gain, efficiency, links_per_budget=links)
    power = np.minimum(power, power_at_cap(network, gain)) * (gain > 0)
    own_term = load * network.cross_gain[group][:, network.transmitter, network.receiver]
    rate = network.data_share * rates.bits(gain * power / (1 + own_term * power), network.sinr_max)
    cost = network.power.per_watt[network.transmitter]
    return (network.by_link(network.utility.even_tangent) * rate).sum(), (cost * power).sum()
