"""Starting assignments, which the paper leaves open and which decide most of the result.

Every link is imagined at one of a few nominal powers. In turn, each cell gives its users the
resource blocks that their minimum rates need, and each other block to whoever adds most.
"""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise import estimates

#: [pattern, direction]: what a block may carry, as shares of the nominal powers.
_PATTERNS = np.concatenate([level * estimates.DIRECTIONS for level in estimates.POWER_LEVELS])
_SWEEPS = 3
#: What a bit toward a minimum rate counts, beyond its part in the sum rate.
_SHORTFALL_WEIGHT = 2.0
_IMPOSSIBLE = -1e9
#: The standard deviation of the noise on the strengths that varies an association.
_EDGE_DB = 1.5


def plain_starts(network: Network) -> Iterator[IntArray]:
    """Assignments without end, on the strongest association under varied limits on a cell's load.

    Those that leave no cell idle leave no resource block idle either. At nominal powers a link may
    seem to do harm that power control would undo, and at a large λ no step can add it later.
    """
    strength = estimates.strength_db(network)
    for number, (most, fewest) in enumerate(cycle(_loads(network))):
        serving = estimates.strongest_cells(strength, most, fewest)
        yield assignment(network, serving, number, uses_all_blocks=fewest > 0)


def varied_associations(network: Network) -> Iterator[IntArray]:
    """Each user's cell, without end. After the first, users near a cell's edge may change sides."""
    strength, rng = estimates.strength_db(network), np.random.default_rng(0)
    for number, load in enumerate(cycle(_loads(network)[1:])):
        noise = rng.normal(0, _EDGE_DB * bool(number), strength.shape)
        yield estimates.strongest_cells(strength + noise, *load)


def _loads(network: Network) -> list[tuple[int, int]]:
    """The most and the fewest users of a cell; at most 0 asks for an even load."""
    most = network.subchannels // 2 if network.rate_min.any() else network.users
    nearly_even = min(most, -(-network.users // network.cells) + 1)
    return [(most, 0), (most, 0), (nearly_even, 1), (0, 1)]


def assignment(
    network: Network, serving: IntArray, seed: int, *, uses_all_blocks: bool = False
) -> IntArray:
    """[subchannel, link]: the users, in their cells `serving`. `seed` orders the cells."""
    cells = _CellByCell(network, serving)
    order = np.random.default_rng(seed).permutation(network.cells)
    for cell in np.tile(order, _SWEEPS if network.cells > 1 else 1):
        cells.fill(cell, _IMPOSSIBLE if uses_all_blocks else 0)
    return cells.user.reshape(network.subchannels, -1)


class _CellByCell:
    def __init__(self, network: Network, serving: IntArray) -> None:
        self.network, self.serving = network, serving
        #: [subchannel, direction, cell]: the user, its power, and the minimum rate that it serves.
        self.user = np.full((network.subchannels, 2, network.cells), -1)
        self.sent, self.required = np.zeros((2, *self.user.shape))
        self.efficiency = estimates.expected_efficiency(network)
        shares = np.repeat([1, min(1, network.cells / network.users)], network.may_serve.shape)
        #: [subchannel, link, user]
        self.power = estimates.nominal_power(network, self.efficiency, network.subchannels * shares)
        #: [subchannel, 1, pattern]: whether the duplex mode allows it.
        self.is_open = np.all(network.is_open[:, None, None] >= _PATTERNS, axis=3)
        self.is_open &= ~_PATTERNS.all(axis=1) | (network.two_way == TwoWay.SAME_USER)
        #: What `_demands` gave for a cell and its sharing users. No sweep changes that.
        self._known_demands: dict[tuple[int, bytes], tuple[IntArray, FloatArray]] = {}

    def fill(self, cell: int, least_value: float) -> None:
        """Assign the cell's blocks anew. One that adds no more than `least_value` stays idle."""
        members = np.flatnonzero(self.serving == cell)
        self.user[:, :, cell], self.sent[:, :, cell], self.required[:, :, cell] = -1, 0, 0
        if not len(members):
            return
        added_value, rate = self._options(cell, members)
        flat = added_value.reshape(len(added_value), -1)
        best, (member, pattern) = flat.max(axis=1), np.divmod(flat.argmax(axis=1), len(_PATTERNS))
        used = best > least_value

        # One two-way block may meet both minimum rates of a user. Match with and without such.
        needed = self.network.rate_min.reshape(2, -1).T[members]
        meets = rate >= needed[:, None]
        could_share = (meets[..., 0] & meets[..., 1]).any(axis=2).mean(axis=0) > 0.25
        could_share &= self.network.two_way == TwoWay.SAME_USER
        could_share &= needed.all(axis=1)
        matchings = []
        for sharing in [np.zeros_like(could_share), could_share][: 1 + could_share.any()]:
            if (key := (cell, sharing.tobytes())) not in self._known_demands:
                self._known_demands[key] = self._demands(cell, members, sharing)
            matchings.append(_match(added_value, rate, *self._known_demands[key]))
        _, k, who, how, required = max(matchings, key=lambda matching: matching.gain)
        member[k], pattern[k], used[k] = who, how, True
        power = self.power[np.arange(len(used)), cell :: self.network.cells, members[member]]
        self.sent[:, :, cell] = _PATTERNS[pattern] * power * used[:, None]
        self.user[:, :, cell] = np.where(self.sent[:, :, cell], members[member, None], -1)
        self.required[k, :, cell] = required

    def _options(self, cell: int, members: IntArray) -> tuple[FloatArray, FloatArray]:
        """[subchannel, member, pattern]: what each adds to the network; and its two rates."""
        network, gain = self.network, self.network.cross_gain
        user = self.user.reshape(network.subchannels, -1)
        sender, receiver, _ = network.endpoints(user)
        sent, required = (part.reshape(user.shape) for part in (self.sent, self.required))
        received = network.link_gains(user) * sent[:, None]
        signal = np.diagonal(received, axis1=1, axis2=2)[:, None, None]
        before = np.maximum(1 + received.sum(axis=2)[:, None, None] - signal, 1)

        # [member, direction]: the nodes that send. Each receives the other direction.
        nodes = network.transmitter[cell :: network.cells, members].T
        k = np.arange(len(user))[:, None, None, None]
        power = self.power[:, cell :: network.cells, members].swapaxes(1, 2)[:, :, None] * _PATTERNS
        added = power @ gain[k, nodes[..., None], receiver[:, None, None]]

        def others_value(interference_plus_noise: FloatArray) -> FloatArray:
            rate = rates.bits(signal / interference_plus_noise, network.sinr_max)
            value = rate + _SHORTFALL_WEIGHT * np.minimum(rate, required[:, None, None])
            return np.einsum("...l->...", value)

        loss, ends = others_value(before) - others_value(before + added), nodes[:, ::-1]
        incoming = gain[k, sender[:, None, None], ends[..., None]] * sent[:, None, None]
        i_plus_n = 1 + incoming.sum(axis=3)[:, :, None]
        i_plus_n = i_plus_n + gain[:, ends, ends][:, :, None] * power[..., ::-1]
        own = network.own_gain[:, cell :: network.cells, members].swapaxes(1, 2)
        rate = rates.bits(own[:, :, None] * power / i_plus_n, network.sinr_max)
        cost = self.efficiency * (power @ network.power.per_watt[nodes][..., None])[..., 0]
        value = rate[..., 0] + rate[..., 1] - loss - cost
        return np.where(self.is_open, value, _IMPOSSIBLE), rate

    def _demands(
        self, cell: int, members: IntArray, sharing: BoolArray
    ) -> tuple[IntArray, FloatArray]:
        """For each block that the minimum rates need: the member, and its rate [direction]."""
        network, links = self.network, slice(cell, None, self.network.cells)
        needed = network.rate_min.reshape(2, -1)[:, members]
        mean = network.own_gain[:, links, members].mean(axis=0)
        # The rate at a quarter of the budget, less a margin.
        budget = network.power_max[network.transmitter[links, members]]
        rate_per_block = np.minimum(0.7 * rates.bits(mean * budget / 4, np.inf), network.rate_cap)
        room = max(1, network.subchannels // max(int(np.count_nonzero(needed)), 1))
        blocks = np.minimum(np.ceil(needed / np.maximum(rate_per_block, 1e-9)), room).astype(int)
        # Where blocks are too few, the strongest users carry both directions in one.
        excess = max(blocks.sum() - network.subchannels, 0) * (network.two_way == TwoWay.SAME_USER)
        strongest = np.argsort(-mean.sum(axis=0) * blocks.all(axis=0))[:excess]
        two_way = np.union1d(strongest, np.flatnonzero(sharing))
        each = needed / np.maximum(blocks, 1)
        blocks[:, two_way] = 0
        direction, who = np.divmod(np.repeat(np.arange(blocks.size), blocks.ravel()), len(members))
        required = estimates.DIRECTIONS[direction] * each[direction, who, None]
        return np.append(who, two_way), np.r_[required, needed.T[two_way]]


class _Matching(NamedTuple):
    """The demands that got a block, and what that adds over leaving each block to its best user."""

    gain: float
    subchannel: IntArray
    member: IntArray
    pattern: IntArray
    required: FloatArray


def _match(
    added_value: FloatArray, rate: FloatArray, who: IntArray, required: FloatArray
) -> _Matching:
    wanted, offered = required[None, :, None], rate[:, who]
    served, suits = np.minimum(offered, wanted), (offered > 0) | (wanted == 0)
    # NumPy reduces an axis of two far more slowly than it combines the halves.
    value = added_value[:, who] + _SHORTFALL_WEIGHT * (served[..., 0] + served[..., 1])
    value = np.where(suits[..., 0] & suits[..., 1], value, _IMPOSSIBLE)
    gain = value.max(axis=2) - added_value.max(axis=(1, 2), initial=0)[:, None]
    k, demand = linear_sum_assignment(gain, maximize=True)
    met = gain[k, demand] > _IMPOSSIBLE / 2
    k, demand = k[met], demand[met]
    pattern = value[k, demand].argmax(axis=1)
    return _Matching(gain[k, demand].sum(), k, who[demand], pattern, required[demand])
