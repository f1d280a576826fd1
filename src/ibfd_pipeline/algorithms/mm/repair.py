"""Mend an assignment whose slack would not close."""

import numpy as np

from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.arrays import BoolArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.estimates import own_gains, strength_db


def repaired(user: IntArray, stuck: Iterate) -> IntArray:
    """For each starved flow, silence its worst interferer; or else give it one more slot."""
    network, user = stuck.network, user.copy()
    starved = np.flatnonzero(stuck.flow_rate < network.rate_min * (1 - TOLERANCE))
    needy = np.isin(np.arange(len(network.rate_min)), starved)
    for flow in starved.tolist():
        if not _silence_interferer(network, user, flow, needy):
            _add_slot(network, user, flow, needy)
    return user


def _spare(network: Network, user: IntArray, needy: BoolArray) -> BoolArray:
    """[subchannel, link]: idle, or of a flow that can do without it."""
    flow = network.endpoints(user)[2]
    slots = np.bincount(flow[user >= 0], minlength=len(needy))
    return (user < 0) | (~needy & ((slots > 1) | (network.rate_min == 0)))[flow]


def _silence_interferer(network: Network, user: IntArray, flow: int, needy: BoolArray) -> bool:
    sender, _, flows = network.endpoints(user)
    k, link = np.nonzero((flows == flow) & (user >= 0))
    gain = network.link_gains(user)[k, link]
    removable = ((user >= 0) & _spare(network, user, needy))[k]
    heard = gain * network.power_max[sender[k]] / network.subchannels * removable
    if not (heard > 1).any():
        return False
    slot = np.argmax(gain[np.arange(len(k)), link] * (heard > 1).any(axis=1))
    user[k[slot], heard[slot] >= 0.1 * heard[slot].max()] = -1
    return True


def _add_slot(network: Network, user: IntArray, flow: int, needy: BoolArray) -> None:
    direction, n = divmod(flow, network.users)
    held = np.nonzero(user == n)[1] % network.cells
    cell = held[0] if len(held) else strength_db(network)[:, n].argmax()
    slot, spare = [cell, network.cells + cell], _spare(network, user, needy)
    gain = own_gains(network)[:, direction, cell, n] * spare[:, slot].all(axis=1)
    # Best of all is a subchannel that can be cleared for it.
    gain *= np.where(spare.all(axis=1), 1, 1e-3)
    if gain.max() > 0:
        user[gain.argmax(), slot] = -1
        user[gain.argmax(), slot[direction]] = n
