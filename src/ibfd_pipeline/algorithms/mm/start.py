"""Starting assignments, which the paper leaves open and which decide most of the result.

Every link is imagined at one of a few nominal powers. In turn, each cell gives its users the slots
that their minimum rates need, and each other slot to whoever adds most to the network.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network, TwoWay
from ibfd_pipeline.optimise.estimates import peak_estimate, seated, strength_db

#: [direction]: downlink alone, uplink alone, and both.
_WAYS = np.array([[1, 0], [0, 1], [1, 1]])
#: [mode, direction]: what a slot may carry, as shares of the nominal powers.
_MODES = np.concatenate([level * _WAYS for level in (1, 1 / 4, 1 / 16)])
_SWEEPS = 3
#: What a bit toward a minimum rate counts, beyond its part in the sum rate.
_URGENCY = 2.0
_IMPOSSIBLE = -1e9


def assignments(network: Network) -> Iterator[IntArray]:
    """Endless users [subchannel, link]: with the cells in changing order, and varied loads."""
    strength = strength_db(network)
    roomy = network.subchannels // 2 if network.rate_min.any() else network.users
    loads = [roomy, roomy, min(roomy, -(-network.users // network.cells) + 1), 0]
    for number in count():
        schedule = _Schedule(network, seated(strength, loads[number % len(loads)]))
        order = np.random.default_rng(number).permutation(network.cells)
        for cell in np.tile(order, _SWEEPS if network.cells > 1 else 1):
            schedule.fill(cell)
        yield schedule.user.reshape(network.subchannels, -1)


def with_initial_power(network: Network, user: IntArray, initial_power: str) -> Allocation:
    """Each scheduled link at its budget over K, at its whole budget, or at zero."""
    share = {"equal": 1 / network.subchannels, "max": 1, "zero": 0}[initial_power]
    return Allocation(user, (user >= 0) * network.power_max[network.endpoints(user)[0]] * share)


class _Schedule:
    def __init__(self, network: Network, serving: IntArray) -> None:
        self.network, self.serving = network, serving
        #: [subchannel, direction, cell]: the user, its power, and the minimum rate that it owes.
        self.user = np.full((network.subchannels, 2, network.cells), -1)
        self.sent, self.owed = np.zeros((2, *self.user.shape))
        rate, drawn = peak_estimate(network)
        # Among several cells, interference takes about half of that estimate.
        efficiency = rate / (drawn + network.circuit_power) / min(network.cells, 2) or 1.0
        self.price = efficiency * network.power_cost[[0, -1]]
        slots = network.subchannels * np.array([1, min(1, network.cells / network.users)])
        #: [direction]: the water level, or a share of the budget.
        self.power = np.minimum(1 / (np.log(2) * self.price), network.power_max[[0, -1]] / slots)

    def fill(self, cell: int) -> None:
        """Assign the cell's slots anew, given those of the others."""
        members = np.flatnonzero(self.serving == cell)
        self.user[:, :, cell], self.sent[:, :, cell], self.owed[:, :, cell] = -1, 0, 0
        if not len(members):
            return
        worth, rate = self._options(cell, members)
        flat = worth.reshape(len(worth), -1)
        best, (member, mode) = flat.max(axis=1), np.divmod(flat.argmax(axis=1), len(_MODES))
        used = best > 0

        # One two-way slot may meet both minimum rates of a user. That is tried, and its absence.
        needed = self.network.rate_min.reshape(2, -1).T[members]
        could_share = np.any(np.all(rate >= needed[:, None], axis=3), axis=2).mean(axis=0) > 0.25
        matchings = [
            _match(worth, rate, *self._demands(cell, members, sharing))
            for sharing in (np.zeros_like(could_share), could_share & needed.all(axis=1))
        ]
        _, k, who, how, owed = max(matchings, key=lambda matching: matching.gain)
        member[k], mode[k], used[k] = who, how, True
        self.sent[:, :, cell] = _MODES[mode] * self.power * used[:, None]
        self.user[:, :, cell] = np.where(self.sent[:, :, cell], members[member, None], -1)
        self.owed[k, :, cell] = owed

    def _options(self, cell: int, members: IntArray) -> tuple[FloatArray, FloatArray]:
        """[subchannel, member, mode]: what each adds to the network; and its rate by direction."""
        network, gain = self.network, self.network.gain
        user = self.user.reshape(network.subchannels, -1)
        sender, receiver, _ = network.endpoints(user)
        sent = self.sent.reshape(user.shape)
        received = network.link_gains(user) * sent[:, None]
        signal = np.diagonal(received, axis1=1, axis2=2)
        noise = np.maximum(1 + received.sum(axis=2) - signal, 1)

        k, nodes = np.arange(len(user))[:, None, None], np.append(cell, network.cells + members)
        heard = 1 + (gain[k, sender[:, None], nodes[:, None]] * sent[:, None]).sum(axis=2)
        reach = gain[k, nodes[:, None], receiver[:, None]]
        p, q = (_MODES * self.power).T
        added = reach[:, :1, None] * p[:, None] + reach[:, 1:, None] * q[:, None]

        def others(signal: FloatArray, noise: FloatArray, owed: FloatArray) -> FloatArray:
            rate = np.log2(1 + signal / noise)
            return (rate + _URGENCY * np.minimum(rate, owed)).sum(axis=-1, keepdims=True)

        theirs = signal, noise, self.owed.reshape(user.shape)
        signal_, noise_, owed_ = (part[:, None, None] for part in theirs)
        loss = others(*theirs)[:, None] - others(signal_, noise_ + added, owed_)[..., 0]

        node = nodes[1:]
        at_user = heard[:, 1:, None] + gain[:, node, node, None] * q
        at_bs = heard[:, :1, None] + gain[:, cell, cell, None, None] * p
        down = np.log2(1 + gain[:, cell, node, None] * p / at_user)
        up = np.log2(1 + gain[:, node, cell, None] * q / at_bs)
        is_open = np.all(network.is_open[:, None, None] >= _MODES, axis=3)
        is_open &= ~_MODES.all(axis=1) | (network.two_way == TwoWay.SAME_USER)
        worth = down + up - loss - _MODES @ (self.price * self.power)
        return np.where(is_open, worth, _IMPOSSIBLE), np.stack([down, up], axis=3)

    def _demands(
        self, cell: int, members: IntArray, sharing: BoolArray
    ) -> tuple[IntArray, FloatArray]:
        """For each slot that a minimum rate needs: the member, and the rate [direction] it owes."""
        network, node = self.network, self.network.cells + members
        needed = network.rate_min.reshape(2, -1)[:, members]
        mean = np.array([network.gain[:, cell, node], network.gain[:, node, cell]]).mean(axis=1)
        # What one slot can be trusted to give: the rate at a quarter of the budget, less a margin.
        trusted = 0.7 * np.log2(1 + mean * network.power_max[[0, -1], None] / 4)
        room = max(1, network.subchannels // max(int(np.count_nonzero(needed)), 1))
        slots = np.minimum(np.ceil(needed / np.maximum(trusted, 1e-9)), room).astype(int)
        # Where slots are too few, the strongest users carry both directions in one.
        excess = max(slots.sum() - network.subchannels, 0) * (network.two_way == TwoWay.SAME_USER)
        strongest = np.argsort(-mean.sum(axis=0) * slots.all(axis=0))[:excess]
        two_way = np.union1d(strongest, np.flatnonzero(sharing))
        each = needed / np.maximum(slots, 1)
        slots[:, two_way] = 0
        direction, who = np.divmod(np.repeat(np.arange(slots.size), slots.ravel()), len(members))
        owed = _WAYS[direction] * each[direction, who, None]
        return np.append(who, two_way), np.r_[owed, needed.T[two_way]]


class _Matching(NamedTuple):
    """The demands that got a slot, and what that adds over leaving each slot to its best user."""

    gain: float
    subchannel: IntArray
    member: IntArray
    mode: IntArray
    owed: FloatArray


def _match(worth: FloatArray, rate: FloatArray, who: IntArray, owed: FloatArray) -> _Matching:
    due = owed[None, :, None]
    value = worth[:, who] + _URGENCY * np.minimum(rate[:, who], due).sum(axis=3)
    value = np.where(((rate[:, who] > 0) | (due == 0)).all(axis=3), value, _IMPOSSIBLE)
    gain = value.max(axis=2) - worth.max(axis=(1, 2), initial=0)[:, None]
    k, demand = linear_sum_assignment(gain, maximize=True)
    met = gain[k, demand] > _IMPOSSIBLE / 2
    k, demand = k[met], demand[met]
    mode = value[k, demand].argmax(axis=1)
    return _Matching(gain[k, demand].sum(), k, who[demand], mode, owed[demand])
