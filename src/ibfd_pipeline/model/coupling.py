"""How the links that are on disturb each other, in the compact form that power control takes."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.model.network import Network


def coupling(network: Network, choice: IntArray, is_on: BoolArray) -> FloatArray:
    """[link that is on, place]: its gain from the link in each place of its subchannel.

    `choice` and `is_on` are [subchannel, link]. A link does not disturb itself.
    """
    sender, receiver, _ = network.endpoints(choice)
    first = np.append(0, is_on.sum(axis=1).cumsum())
    widest = int(np.diff(first).max())
    return _cross_gains(network.cross_gain, first, sender[is_on], receiver[is_on], widest)


@kernel
def _cross_gains(
    gain: FloatArray, first: IntArray, sender: IntArray, receiver: IntArray, widest: int
) -> FloatArray:
    cross = np.zeros((len(sender), widest))
    for k in range(len(gain)):
        for i in range(first[k], first[k + 1]):
            for j in range(first[k], first[k + 1]):
                if i != j:
                    cross[i, j - first[k]] = gain[k, sender[j], receiver[i]]
    return cross
