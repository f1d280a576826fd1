"""A network with a fixed association, written out with a link for each flow."""

from typing import Any

import numpy as np

from ibfd_pipeline.arrays import BoolArray, IntArray
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.model.network import Network


def plain_arrays(network: Network, directions: IntArray) -> dict[str, Any]:
    """The variables of `link_model`, for the flows of these `directions`.

    The network is a batch. What depends on its gains or its association has that as a first axis.
    """
    cells, users = network.cells, network.users
    direction, user = directions.repeat(users), np.tile(np.arange(users), len(directions))
    flow, link = direction * users + user, np.arange(len(user))
    #: [network, link]
    cell = np.broadcast_to(
        network.may_serve.argmax(axis=-2)[..., user], (*network.batch, len(user))
    )
    sender = np.where(direction, cells + user, cell)
    receiver = np.where(direction, cell, cells + user)
    each = np.arange(len(cell))[:, None]

    own_gain = network.own_gain[each, :, direction * cells + cell, user]
    coupling = network.cross_gain[each[..., None], :, sender[:, None], receiver[..., None]]
    coupling[:, link, link] *= network.has_own_terms
    if network.beams:
        cells_of_flows = np.tile(cell[:, None, :users], (1, network.subchannels, 2))
        on_one_pilot = network.beams.contamination(cells_of_flows)[..., flow[:, None], flow]
        coupling += np.moveaxis(on_one_pilot, 1, -1)
    budgets = network.budgets
    weight = budgets.per_watt(np.eye(len(budgets.limit)))
    # Each node of an open direction keeps its budget, so that all networks have equally many.
    may_send = np.isin(np.arange(cells + users) >= cells, directions)
    is_kept = weight[:, may_send].any(axis=1)
    return {
        "own_gain": own_gain * network.is_open.T[direction],
        "coupling": coupling,
        "conflict": _conflicts(network, direction, cell, user),
        "budget_weight": weight[is_kept].T[sender].mT,
        "budget_w": np.tile(budgets.limit[is_kept], (len(cell), 1)),
        "cost": network.power.per_watt[sender],
        "link_bs": cell,
        "link_user": user,
        "is_uplink": direction == 1,
        "rate_min": network.rate_min[flow],
        "weight": network.utility.weight[flow],
        "rate_cap": network.rate_cap,
        "data_share": network.data_share,
        "circuit_power": network.power.static,
    }


def _conflicts(network: Network, direction: IntArray, cell: IntArray, user: IntArray) -> BoolArray:
    """[network, link, link]: the pairs that break C5 on one subchannel."""
    is_one_way = direction[:, None] == direction
    is_one_user = user[:, None] == user
    if network.beams:
        is_one_cell = cell[..., None] == cell[:, None]
        may_meet = {TwoWay.SAME_USER: True, TwoWay.TWO_USERS: ~is_one_user}
        return is_one_cell & ~(is_one_way | may_meet.get(network.two_way, False))
    may_pair = {TwoWay.SAME_USER: is_one_user, TwoWay.TWO_USERS: ~is_one_user}
    is_allowed = np.where(is_one_way, is_one_user, may_pair.get(network.two_way, False))
    return (cell[..., None] == cell[:, None]) & ~is_allowed
