"""The least powers that give the links of an allocation some lower rates.

Given the SINRs, equations (2) to (5) are linear in the powers.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import link_sinrs, totals

_NEWTON_STEPS = 5


def trimmed(network: Network, point: Allocation) -> Allocation:
    """The point without the power that links spend above their caps, where it buys no rate."""
    if network.rate_cap == np.inf:
        return point
    gain = network.link_gains(point.choice)
    sinr = link_sinrs(gain, point.power, network.self_gains(point.choice))
    return _at_sinrs(network, point, gain, np.minimum(sinr, network.sinr_max))


def lowered_to(network: Network, point: Allocation, target: float) -> Allocation:
    """The feasible `point`, with its sum rate lowered toward `target` bit/s/Hz.

    In water-filling, a lower water level takes the same rate from every link. So all links are
    lowered alike, as far as C0, C3 and C4 allow.
    """
    gain = network.link_gains(point.choice)
    _, _, flow = network.endpoints(point.choice)
    sinr = link_sinrs(gain, point.power, network.self_gains(point.choice))
    rate = rates.bits(sinr, network.sinr_max)
    # What each link must keep for its flow's minimum rate; then all links, as one group, for C0.
    least = _lowered_rates(rate, least=np.zeros_like(rate), group=flow, needed=network.rate_min)
    rate = _lowered_rates(rate, least=least, group=np.zeros_like(flow), needed=np.array([target]))
    return _at_sinrs(network, point, gain, rates.sinr_for(rate * rates.NATS_PER_BIT))


def _at_sinrs(
    network: Network, point: Allocation, gain: FloatArray, sinr: FloatArray
) -> Allocation:
    """Solve p = SINR / own gain · (1 + cross gains @ p) on each subchannel."""
    is_own = np.eye(sinr.shape[1], dtype=bool)
    power_alone = (sinr / np.maximum(gain[:, is_own], 1e-300))[..., None]
    own_term = power_alone * np.asarray(network.self_gains(point.choice))[..., None]
    matrix = np.where(is_own, 1 - own_term, -power_alone * gain)
    power = np.linalg.solve(matrix, power_alone)[..., 0]
    return Allocation(point.choice, np.where(sinr > 0, power.clip(0, point.power), 0))


def _lowered_rates(
    rate: FloatArray, least: FloatArray, group: IntArray, needed: FloatArray
) -> FloatArray:
    """The rates, less one amount in each group, down to `least` each and to `needed` in sum.

    The sum is convex in the amount, so Newton's method never takes too much.
    """
    for _ in range(_NEWTON_STEPS):
        excess = np.maximum(totals(group, rate, len(needed)) - needed, 0)
        falling = totals(group, (rate > least).astype(float), len(needed))
        rate = np.maximum(rate - (excess / np.maximum(falling, 1))[group], least)
    return rate
