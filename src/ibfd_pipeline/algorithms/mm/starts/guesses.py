"""What both the plain start and the local search assume of a network."""

import numpy as np

from ibfd_pipeline.model.estimates import peak_estimate
from ibfd_pipeline.model.network import Network

#: [choice, direction]: a resource block carries the downlink alone, the uplink alone, or both.
ONE_WAY = np.array([[1, 0], [0, 1]])
ONE_OR_TWO_WAY = np.array([*ONE_WAY, [1, 1]])


def expected_efficiency(network: Network) -> float:
    """A guess of the peak, in bit/s/Hz a watt; never 0, since it prices the power."""
    utility, dynamic_power = peak_estimate(network)
    efficiency = utility / network.power.consumed(dynamic_power)
    if network.cells > 1:
        efficiency /= 2  # Interference takes about half.
    return efficiency or 1.0
