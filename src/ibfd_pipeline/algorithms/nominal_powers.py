"""The powers at which `mm`'s starts and the greedy baselines judge a link, before power control."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.model.estimates import power_at_cap, water_filling
from ibfd_pipeline.model.network import Network

#: The shares of its nominal power at which a link is tried.
POWER_LEVELS = np.array([1, 1 / 4, 1 / 16])
#: A link's nominal power is at most this many times what would reach the cap without interference.
_INTERFERENCE_MARGIN = 16


def nominal_power(
    network: Network, efficiency: float, *, links_per_budget: FloatArray | int
) -> FloatArray:
    """[subchannel, link, user], in W: water-filling, with a watt drawn priced at `efficiency`.

    `links_per_budget` [node] share each budget equally. A link with a minimum rate sends even
    where it does not pay.
    """
    has_minimum = network.by_link(network.rate_min) > 0
    by_group = []
    for group in network.subchannel_groups:
        gain = network.usable_gain[group]
        power = water_filling(
            network, gain, efficiency, links_per_budget=links_per_budget, ignores_noise=has_minimum
        )
        by_group.append(np.minimum(power, _INTERFERENCE_MARGIN * power_at_cap(network, gain)))
    return np.concatenate(by_group)
