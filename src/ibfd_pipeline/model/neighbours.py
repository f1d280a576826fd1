"""The schedules that are one move away from a given one, for a local search."""

from collections.abc import Iterator
from itertools import chain, combinations, product

import numpy as np

from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import forbidden_blocks


def allowed_neighbours(network: Network, user: IntArray) -> IntArray:
    """[neighbour, subchannel, link]: the schedules one move away that may serve every flow."""
    moves = (
        _swapped_places(network, user),
        _refilled_blocks(network, user),
        _reassociated(network, user),
    )
    near = np.array(list({one.tobytes(): one for one in chain(*moves)}.values()))
    is_on = near >= 0
    subchannel, link = np.indices(user.shape)
    is_unusable = is_on & (network.usable_gain[subchannel, link, near] == 0)
    is_forbidden = forbidden_blocks(network, Allocation(near, is_on.astype(float)))
    serves = np.zeros((len(near), 2 * network.users), bool)
    serves[np.nonzero(is_on)[0], network.endpoints(near)[2][is_on]] = True
    is_allowed = serves[:, network.utility.counts].all(axis=1)
    is_allowed &= ~is_unusable.any(axis=(1, 2)) & ~is_forbidden.any(axis=(1, 2))
    return near[is_allowed & (near != user).any(axis=(1, 2))]


def _swapped_places(network: Network, user: IntArray) -> Iterator[IntArray]:
    """Two subchannels swap their users: in all cells, in one cell, or on one link."""
    cells = network.cells
    all_links = list(range(2 * cells))
    blocks = [[cell, cells + cell] for cell in range(cells)]
    places = [all_links, *blocks, *([link] for link in all_links)]
    for (k, other), place in product(combinations(range(len(user)), 2), places):
        swapped = user.copy()
        swapped[k, place] = user[other, place]
        swapped[other, place] = user[k, place]
        yield swapped


def _refilled_blocks(network: Network, user: IntArray) -> Iterator[IntArray]:
    """One resource block gets any other choice of its cell's users, or none."""
    cells = network.cells
    for cell in range(cells):
        members = np.union1d(user[:, [cell, cells + cell]], -1)
        for k, down, up in product(range(len(user)), members, members):
            refilled = user.copy()
            refilled[k, cell] = down
            refilled[k, cells + cell] = up
            yield refilled


def _reassociated(network: Network, user: IntArray) -> Iterator[IntArray]:
    """Two users swap all their links; or one moves to a cell, on its own subchannels or on one."""
    cells = network.cells
    for n, other in combinations(range(network.users), 2):
        yield np.select([user == n, user == other], [other, n], user)
    for n, cell in product(range(network.users), range(cells)):
        subchannel, link = np.nonzero(user == n)
        new_link = link // cells * cells + cell
        for new_subchannel in (subchannel, *range(len(user))):
            moved = np.where(user == n, -1, user)
            moved[new_subchannel, new_link] = n
            yield moved
