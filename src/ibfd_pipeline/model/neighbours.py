"""The schedules that are one move away from a given one, for a local search."""

from collections.abc import Iterator
from itertools import chain, combinations, product

import numpy as np

from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import forbidden_blocks


def allowed_neighbours(network: Network, choice: IntArray) -> IntArray:
    """[neighbour, subchannel, link]: the schedules one move away that may serve every flow."""
    moves = [_moved_flows] if network.beams else [_swapped_places, _refilled_blocks, _reassociated]
    found = chain(*(move(network, choice) for move in moves))
    near = np.array(list({one.tobytes(): one for one in found}.values()))
    is_on = near >= 0
    subchannel = np.arange(network.subchannels)[:, None]
    is_usable = network.is_usable.reshape(len(choice), -1)[subchannel, network.services(near)]
    is_forbidden = forbidden_blocks(network, Allocation(near, is_on.astype(float)))
    serves = np.zeros((len(near), 2 * network.users), bool)
    serves[np.nonzero(is_on)[0], network.endpoints(near)[2][is_on]] = True
    is_allowed = serves[:, network.utility.counts].all(axis=1)
    is_allowed &= ~(is_on & ~is_usable).any(axis=(1, 2)) & ~is_forbidden.any(axis=(1, 2))
    return near[is_allowed & (near != choice).any(axis=(1, 2))]


def _moved_flows(network: Network, cell: IntArray) -> Iterator[IntArray]:
    """With beams: a user moves to any cell; or a flow leaves a subchannel, takes one, or both."""
    user = np.arange(network.links) % network.users
    for n, other in product(range(network.users), range(network.cells)):
        yield np.where((user == n) & (cell >= 0), other, cell)
    for flow, k, other in product(range(network.links), range(len(cell)), range(len(cell))):
        moved = cell.copy()
        moved[other, flow] = -1
        if cell[k, flow] < 0:
            moved[k, flow] = cell[:, user == user[flow]].max()
        yield moved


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
