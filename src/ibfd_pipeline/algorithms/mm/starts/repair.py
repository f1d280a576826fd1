"""Repair an assignment under which no powers were found that meet the minimum rates."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.estimates import strength_db


def repaired(network: Network, user: IntArray, flow_rate: FloatArray) -> IntArray:
    """For each flow that is short, silence its worst interferer; or else give it one more block."""
    user = user.copy()
    short = np.flatnonzero(flow_rate < network.rate_min * (1 - TOLERANCE))
    is_short = np.isin(np.arange(len(network.rate_min)), short)
    for flow in short.tolist():
        if not _silence_interferer(network, user, flow, is_short):
            _add_block(network, user, flow, is_short)
    return user


def _spare(network: Network, user: IntArray, is_short: BoolArray) -> BoolArray:
    """[subchannel, link]: idle, or of a flow that can do without it."""
    flow = network.endpoints(user)[2]
    blocks = np.bincount(flow[user >= 0], minlength=len(is_short))
    return (user < 0) | (~is_short & ((blocks > 1) | (network.rate_min == 0)))[flow]


def _silence_interferer(network: Network, user: IntArray, flow: int, is_short: BoolArray) -> bool:
    sender, _, flows = network.endpoints(user)
    k, link = np.nonzero((flows == flow) & (user >= 0))
    gain = network.link_gains(user)[k, link]
    removable = ((user >= 0) & _spare(network, user, is_short))[k]
    interference = gain * network.power_max[sender[k]] / network.subchannels * removable
    if not (interference > 1).any():
        return False
    block = np.argmax(gain[np.arange(len(k)), link] * (interference > 1).any(axis=1))
    user[k[block], interference[block] >= 0.1 * interference[block].max()] = -1
    return True


def _add_block(network: Network, user: IntArray, flow: int, is_short: BoolArray) -> None:
    direction, n = divmod(flow, network.users)
    held = np.nonzero(user == n)[1] % network.cells
    cell = held[0] if len(held) else strength_db(network)[:, n].argmax()
    block, spare = [cell, network.cells + cell], _spare(network, user, is_short)
    gain = network.usable_gain[:, block[direction], n] * spare[:, block].all(axis=1)
    # Best of all is a subchannel that can be cleared for it.
    gain *= np.where(spare.all(axis=1), 1, 1e-3)
    if gain.max() > 0:
        user[gain.argmax(), block] = -1
        user[gain.argmax(), block[direction]] = n
