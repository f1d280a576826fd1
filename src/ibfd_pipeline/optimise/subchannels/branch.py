"""A branch: the part of all allocations that some decisions leave."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.network import Network


@dataclass(frozen=True, eq=False)
class Branch:
    """What has been decided."""

    #: [cell, user]
    may_serve: BoolArray
    #: [flow]: limits on its resource blocks. Only a link of `counted_rate` or more counts, since
    #: any number of them could be had at no cost with a rate near 0.
    fewest_blocks: FloatArray
    most_blocks: FloatArray
    counted_rate: float
    #: [subchannel]: the pattern that its column must have, or 0.
    pattern: IntArray

    @classmethod
    def root(cls, network: Network, may_serve: BoolArray) -> Self:
        """All allocations with these associations."""
        flows = 2 * network.users
        return cls(
            may_serve=may_serve,
            fewest_blocks=np.zeros(flows),
            most_blocks=np.full(flows, float(network.subchannels)),
            counted_rate=np.inf,
            pattern=np.zeros(network.subchannels, np.int64),
        )
