"""Take away the power that a link spends above its cap, where it buys no rate."""

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import link_sinrs


def trimmed(network: Network, allocation: Allocation) -> Allocation:
    """The least powers that give every link the rate that it has. They solve a linear system."""
    if network.rate_cap == np.inf:
        return allocation
    gain = network.link_gains(allocation.user)
    sinr = np.minimum(link_sinrs(gain, allocation.power), network.sinr_max)
    is_own = np.eye(sinr.shape[1], dtype=bool)
    alone = (sinr / np.maximum(gain[:, is_own], 1e-300))[..., None]
    power = np.linalg.solve(np.where(is_own, 1, -alone * gain), alone)[..., 0]
    return Allocation(allocation.user, power.clip(0, allocation.power))
