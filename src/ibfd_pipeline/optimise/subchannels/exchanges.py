"""Local search on a schedule, in which power control judges each move.

It needs no master and no pricing. Where a flow has only a block or two, those can be far off: the
duals are then a poor guide, and a branch may be given up for lack of one column.
"""

from collections.abc import Iterator
from itertools import chain, combinations, product

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.model.scoring import forbidden_blocks
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum, best_powers
from ibfd_pipeline.optimise.subchannels.state import Effort

#: A move is taken if it gains this share.
_LEAST_GAIN = 1e-4
#: The random moves that lead away from a local optimum.
_KICK = 3
#: With more resource blocks, a schedule has too many neighbours, and the master is a good guide.
_MOST_BLOCKS = 32
#: A master that is off by this share, above or below, earns the longest search.
_FAR = 0.1
#: That search ends after so many steps without a gain, for each unit of the effort's patience.
_STEPS = 200
#: Listing the neighbours of a schedule takes about as long as so many power controls.
_LISTING = 20


def suit(network: Network) -> bool:
    """Whether there are few blocks to share out, and the utility needs one for every flow."""
    is_small = network.cells * network.subchannels <= _MOST_BLOCKS
    return is_small and network.utility.is_fair and network.schedule is None


def improved(objective: Objective, best: Allocation, master: float, effort: Effort) -> Allocation:
    """Iterated local search. It lasts longer, the further the `master`'s value is from the best."""
    walk = _Walk(objective)
    best = walk.descended(best)
    gained_at = walk.steps
    while not deadline.has_passed():
        value = objective.value_of(best)
        distance = min(abs(master / value - 1) / _FAR, 1)
        if walk.steps - gained_at >= _STEPS * effort.patience * distance:
            break
        point = walk.descended(walk.kicked(best))
        if objective.value_of(point) > value * (1 + _LEAST_GAIN):
            best = point
            gained_at = walk.steps
    return best


class _Walk:
    """Moves between feasible schedules, in a random order that repeats."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._rng = np.random.default_rng(0)
        #: Each schedule that has been met, at its best powers if it has any.
        self._points: dict[bytes, LocalOptimum | None] = {}
        #: A step is a look at one schedule.
        self.steps = 0

    def descended(self, point: Allocation) -> Allocation:
        """Take moves that gain, until none is left."""
        objective = self._objective
        while True:
            needed = objective.value_of(point) * (1 + _LEAST_GAIN)
            gaining = (one for one in self._around(point) if objective.at(*one.totals) > needed)
            # Only the scorer decides what is better.
            better = next((one for one in gaining if objective.value_of(one) > needed), None)
            if better is None:
                return point
            point = better

    def kicked(self, point: Allocation) -> Allocation:
        """Take some moves, whatever they lose."""
        for _ in range(_KICK):
            point = next(self._around(point), point)
        return point

    def _around(self, point: Allocation) -> Iterator[LocalOptimum]:
        """The feasible neighbours, at their best powers."""
        network = self._objective.network
        self.steps += _LISTING
        for user in self._rng.permutation(_allowed_neighbours(network, point.user)):
            if deadline.has_passed():
                return
            self.steps += 1
            if (key := user.tobytes()) not in self._points:
                self._points[key] = best_powers(self._objective, _with_powers(network, user, point))
            if neighbour := self._points[key]:
                yield neighbour


def _allowed_neighbours(network: Network, user: IntArray) -> IntArray:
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


def _with_powers(network: Network, user: IntArray, near: Allocation) -> Allocation:
    """A link that is as in `near` keeps its power. A new one gets the mean of its flow there."""
    flows = 2 * network.users
    flow, is_on = network.endpoints(near.user)[2], near.power > 0
    total = np.bincount(flow[is_on], near.power[is_on], flows)
    mean = total / np.bincount(flow[is_on], minlength=flows).clip(1)
    power = np.where(user == near.user, near.power, mean[network.endpoints(user)[2]])
    return Allocation(user, power * (user >= 0))
