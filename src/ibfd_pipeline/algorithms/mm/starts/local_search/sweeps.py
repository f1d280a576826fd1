"""The local search: sweeps over the cells, while the penalty on the minimum rates sharpens."""

import math
from dataclasses import replace

import numpy as np

from ibfd_pipeline.algorithms.mm.starts.local_search.moves import reassign
from ibfd_pipeline.algorithms.mm.starts.local_search.state import LocalSearchState
from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network

#: The smoothing of each sweep. Those at 0 end once nothing moves and no flow is short.
_SMOOTHING = np.concatenate([np.linspace(1, 0, 8), np.zeros(10)])
#: The share of its minimum rate from which a flow can be left to the convex steps.
_NEARLY_MET = 0.99


def improved(network: Network, serving: IntArray, user: IntArray, seed: int) -> Allocation:
    """A better assignment than `user` [subchannel, link], with powers that nearly suit it.

    Each user stays in its cell, `serving` [user].
    """
    state = LocalSearchState(network, user)
    rng = np.random.default_rng(seed)
    # The work on a group of subchannels grows with the squares of its size and of the cells.
    group_size = np.clip(192 // network.cells, 8, 32)
    groups = math.ceil(network.subchannels / group_size)
    for smoothing in _SMOOTHING:
        state.penalty = replace(state.penalty, smoothing=smoothing)
        has_moved = False
        for cell in rng.permutation(np.unique(serving)):
            members = np.flatnonzero(serving == cell)
            for subchannels in np.array_split(rng.permutation(network.subchannels), groups):
                has_moved |= reassign(state, cell, members, subchannels)
            state.solve_powers()
            state.update_prices()
        is_met = (state.flow_rate >= _NEARLY_MET * network.rate_min).all()
        if is_met and not has_moved and smoothing == 0:
            break
    state.solve_powers()
    return state.allocation()
