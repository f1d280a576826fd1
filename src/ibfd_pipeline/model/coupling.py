"""How the links that are on disturb each other, in the compact form that power control takes."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import in_place_kernel
from ibfd_pipeline.model.network import Network


def coupling(network: Network, choice: IntArray, is_on: BoolArray) -> FloatArray:
    """[link that is on, place]: its gain from the link in each place of its subchannel.

    `choice` and `is_on` are [subchannel, link]. In its own place, a link has its own term.
    """
    sender, receiver, _ = network.endpoints(choice)
    first = np.append(0, is_on.sum(axis=1).cumsum())
    cross = np.zeros((first[-1], np.diff(first).max()))
    _fill(cross, network.cross_gain, first, sender[is_on], receiver[is_on], network.has_own_terms)
    if network.beams and network.beams.shares_pilot.any():
        for k, gain in enumerate(network.beams.contamination(choice)):
            cross[first[k] : first[k + 1], : is_on[k].sum()] += gain[np.ix_(is_on[k], is_on[k])]
    return cross


@in_place_kernel
def _fill(
    cross: FloatArray,
    gain: FloatArray,
    first: IntArray,
    sender: IntArray,
    receiver: IntArray,
    has_own_terms: bool,
) -> None:
    """Subchannel k has the links from first[k] to first[k + 1]."""
    for k in range(len(gain)):
        for i in range(first[k], first[k + 1]):
            for j in range(first[k], first[k + 1]):
                if i != j or has_own_terms:
                    cross[i, j - first[k]] = gain[k, sender[j], receiver[i]]
