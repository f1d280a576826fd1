"""The start of a run to a target, made from a solved point of a higher rate.

In water-filling, a lower water level takes the same rate from every link. So the start lowers all
links alike, as far as C0, C3 and C4 allow, and has the least powers that give those rates.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import link_sinrs, totals

_NEWTON_STEPS = 5


def lowered_to(network: Network, point: Allocation, target: float) -> Allocation:
    """The feasible `point`, with its sum rate lowered toward `target` bit/s/Hz. No power rises."""
    gain, flow = network.link_gains(point.user), network.endpoints(point.user)[2]
    rate = rates.bits(link_sinrs(gain, point.power), network.sinr_max)
    least = _lowered_rates(rate, np.zeros_like(rate), flow, network.rate_min)
    rate = _lowered_rates(rate, least, np.zeros_like(flow), np.array([target]))
    # Given the SINRs, equations (2) to (5) are linear in the powers.
    sinr, is_own = rates.sinr_for(rate * rates.NATS_PER_BIT), np.eye(rate.shape[1], dtype=bool)
    alone = (sinr / np.maximum(gain[:, is_own], 1e-300))[..., None]
    power = np.linalg.solve(np.where(is_own, 1, -alone * gain), alone)[..., 0]
    return Allocation(point.user, np.where(rate > 0, power.clip(0, point.power), 0))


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
