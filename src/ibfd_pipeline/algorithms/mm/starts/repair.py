"""Repair an assignment under which no powers were found that meet the minimum rates."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.association import strength_db

#: An interferer is silenced from this share of the worst one's interference on.
_STRONG = 0.1
#: What a subchannel's gain counts if its other cells cannot fall silent.
_CROWDED = 1e-3


def repaired(network: Network, user: IntArray, flow_rate: FloatArray) -> IntArray:
    """For each flow that is short, silence its worst interferer; or else give it one more block."""
    user = user.copy()
    is_short = flow_rate < network.rate_min * (1 - TOLERANCE)
    for flow in np.flatnonzero(is_short).tolist():
        if not _silence_interferer(network, user, flow, is_short):
            _add_block(network, user, flow, is_short)
    return user


def _spare(network: Network, user: IntArray, is_short: BoolArray) -> BoolArray:
    """[subchannel, link]: idle, or of a flow that can do without it."""
    _, _, flow = network.endpoints(user)
    links_held = np.bincount(flow[user >= 0], minlength=len(is_short))
    can_give_one = ~is_short & ((links_held > 1) | (network.rate_min == 0))
    return (user < 0) | can_give_one[flow]


def _silence_interferer(network: Network, user: IntArray, flow: int, is_short: BoolArray) -> bool:
    """Switch off the spare links that disturb the flow's best link most. Whether there were any."""
    sender, _, link_flow = network.endpoints(user)
    k, link = np.nonzero((link_flow == flow) & (user >= 0))
    # [link of the flow, link on its subchannel], over the noise and at equal powers.
    gain = network.link_gains(user)[k, link]
    is_removable = ((user >= 0) & _spare(network, user, is_short))[k]
    interference = gain * network.power_max[sender[k]] / network.subchannels
    interference[~is_removable] = 0
    is_disturbed = (interference > 1).any(axis=1)
    if not is_disturbed.any():
        return False
    own_gain = gain[np.arange(len(k)), link]
    best = np.where(is_disturbed, own_gain, 0).argmax()
    user[k[best], interference[best] >= _STRONG * interference[best].max()] = -1
    return True


def _add_block(network: Network, user: IntArray, flow: int, is_short: BoolArray) -> None:
    """Give the flow the best spare resource block of its user's cell, if there is one."""
    direction, flow_user = divmod(flow, network.users)
    _, held_links = np.nonzero(user == flow_user)
    if len(held_links):
        cell = held_links[0] % network.cells
    else:
        cell = strength_db(network)[:, flow_user].argmax()
    both_links = [cell, network.cells + cell]
    link = both_links[direction]
    is_spare = _spare(network, user, is_short)
    gain = np.where(is_spare[:, both_links].all(axis=1), network.usable_gain[:, link, flow_user], 0)
    # Best of all is a subchannel that can be cleared for it.
    gain[~is_spare.all(axis=1)] *= _CROWDED
    if gain.max() > 0:
        k = gain.argmax()
        user[k, both_links] = -1
        user[k, link] = flow_user
