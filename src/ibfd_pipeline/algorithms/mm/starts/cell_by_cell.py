"""Starting assignments, which the paper leaves open and which decide most of the result.

Every link is imagined at one of a few nominal powers. In turn, each cell gives its users the
resource blocks that their minimum rates need, and each other block to whoever adds most.
A cell's users are its *members*. An *option* is a power level, in one direction or in both.
"""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ibfd_pipeline.algorithms.mm.starts.guesses import ONE_OR_TWO_WAY, ONE_WAY, expected_efficiency
from ibfd_pipeline.algorithms.nominal_powers import POWER_LEVELS, nominal_power
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise import association

#: [option, direction]: what a block may carry, as shares of the nominal powers.
_OPTIONS = np.concatenate([level * ONE_OR_TWO_WAY for level in POWER_LEVELS])
_SWEEPS = 3
#: What a bit toward a minimum rate counts, beyond its part in the sum rate.
_SHORTFALL_WEIGHT = 2.0
_IMPOSSIBLE = -1e9
#: The standard deviation of the noise on the strengths that varies an association.
_EDGE_DB = 1.5
#: A member is tried in one two-way block if more than this share of the blocks would suffice.
_TWO_WAY_SHARE = 0.25


class _Load(NamedTuple):
    """The most and the fewest users of a cell. At most 0 asks for an even load."""

    most: int
    fewest: int


class _Requests(NamedTuple):
    """The resource blocks that a cell's minimum rates need: for whom, and for what rate."""

    #: [request], and [request, direction].
    member: IntArray
    rate: FloatArray


class _Matching(NamedTuple):
    """The requests that got a block, and what that adds over leaving each to its best user."""

    added_value: float
    subchannel: IntArray
    member: IntArray
    option: IntArray
    required: FloatArray


def plain_starts(network: Network) -> Iterator[IntArray]:
    """Assignments without end, on the strongest association under varied limits on a cell's load.

    Those that leave no cell idle leave no resource block idle either. At nominal powers a link may
    seem to do harm that power control would undo, and at a large λ no step can add it later.
    """
    strength = association.strength_db(network)
    for number, load in enumerate(cycle(_loads(network))):
        serving = association.strongest_cells(strength, max_load=load.most, min_load=load.fewest)
        yield assignment(network, serving, seed=number, uses_all_blocks=load.fewest > 0)


def varied_associations(network: Network) -> Iterator[IntArray]:
    """Each user's cell, without end. After the first, users near a cell's edge may change sides."""
    strength = association.strength_db(network)
    rng = np.random.default_rng(0)
    for number, load in enumerate(cycle(_loads(network)[1:])):
        deviation_db = _EDGE_DB if number > 0 else 0.0
        varied = strength + rng.normal(0, deviation_db, strength.shape)
        yield association.strongest_cells(varied, max_load=load.most, min_load=load.fewest)


def _loads(network: Network) -> list[_Load]:
    """The limits that the starts take in turn. The loosest serves two orders of the cells."""
    most = network.subchannels // 2 if network.rate_min.any() else network.users
    loose = _Load(most=most, fewest=0)
    nearly_even = _Load(most=min(most, math.ceil(network.users / network.cells) + 1), fewest=1)
    even = _Load(most=0, fewest=1)
    return [loose, loose, nearly_even, even]


def assignment(
    network: Network, serving: IntArray, seed: int, *, uses_all_blocks: bool = False
) -> IntArray:
    """[subchannel, link]: the users, in their cells `serving`. `seed` orders the cells."""
    cells = _CellByCell(network, serving)
    order = np.random.default_rng(seed).permutation(network.cells)
    sweeps = _SWEEPS if network.cells > 1 else 1
    least_value = _IMPOSSIBLE if uses_all_blocks else 0
    for _ in range(sweeps):
        for cell in order:
            cells.fill(cell, least_value)
    return cells.user.reshape(network.subchannels, -1)


class _CellByCell:
    """An assignment in the making, with the powers at which its links are imagined."""

    def __init__(self, network: Network, serving: IntArray) -> None:
        self.network = network
        self.serving = serving
        self.efficiency = expected_efficiency(network)

        # [subchannel, direction, cell]: the user, its power, and the minimum rate that it serves.
        shape = (network.subchannels, 2, network.cells)
        self.user = np.full(shape, -1)
        self.sent = np.zeros(shape)
        self.required = np.zeros(shape)

        # [node]: a base station sends on all subchannels, and a user on its share of them.
        user_share = min(1, network.cells / network.users)
        share = np.concatenate([np.ones(network.cells), np.full(network.users, user_share)])
        #: [subchannel, link, user]
        self.nominal = nominal_power(
            network, self.efficiency, links_per_budget=network.subchannels * share
        )
        #: [subchannel, 1, option]: whether the duplex mode allows it.
        self.is_open = np.all(network.is_open[:, None, None] >= _OPTIONS, axis=3)
        if network.two_way != TwoWay.SAME_USER:
            self.is_open &= ~_OPTIONS.all(axis=1)
        #: What `_requests` gave for a cell and its two-way members. No sweep changes that.
        self._known_requests: dict[tuple[int, bytes], _Requests] = {}

    def fill(self, cell: int, least_value: float) -> None:
        """Assign the cell's blocks anew. One that adds no more than `least_value` stays idle."""
        self.user[:, :, cell] = -1
        self.sent[:, :, cell] = 0
        self.required[:, :, cell] = 0
        members = np.flatnonzero(self.serving == cell)
        if not len(members):
            return
        added_value, rate = self._values_and_rates(cell, members)

        # [subchannel]: each block goes to whoever adds most, unless a minimum rate needs it.
        by_block = added_value.reshape(len(added_value), -1)
        member, option = np.divmod(by_block.argmax(axis=1), len(_OPTIONS))
        is_used = by_block.max(axis=1) > least_value
        matching = self._best_matching(cell, members, added_value, rate)
        member[matching.subchannel] = matching.member
        option[matching.subchannel] = matching.option
        is_used[matching.subchannel] = True

        nominal = self.nominal[np.arange(len(member)), self._links(cell), members[member]]
        sent = np.where(is_used[:, None], _OPTIONS[option] * nominal, 0)
        self.sent[:, :, cell] = sent
        self.user[:, :, cell] = np.where(sent > 0, members[member, None], -1)
        self.required[matching.subchannel, :, cell] = matching.required

    def _links(self, cell: int) -> slice:
        """The cell's downlink and its uplink."""
        return slice(cell, None, self.network.cells)

    def _values_and_rates(self, cell: int, members: IntArray) -> tuple[FloatArray, FloatArray]:
        """[subchannel, member, option]: what each adds to the network; and its two rates."""
        network = self.network
        links = self._links(cell)
        # [member, direction]: the nodes that send.
        senders = network.transmitter[links, members].T
        # [subchannel, member, option, direction]
        power = self.nominal[:, links, members].swapaxes(1, 2)[:, :, None] * _OPTIONS
        own_gain = network.own_gain[:, links, members].swapaxes(1, 2)[:, :, None]
        i_plus_n = self._interference_plus_noise(senders, power)
        rate = rates.bits(own_gain * power / i_plus_n, network.sinr_max)

        cost = self.efficiency * (power @ network.power.per_watt[senders][..., None])[..., 0]
        value = rate[..., 0] + rate[..., 1] - self._harm(senders, power) - cost
        return np.where(self.is_open, value, _IMPOSSIBLE), rate

    def _interference_plus_noise(self, senders: IntArray, power: FloatArray) -> FloatArray:
        """[subchannel, member, option, direction]: from other cells, and from a node itself."""
        network = self.network
        # Each node that sends one direction receives the other.
        receivers = senders[:, ::-1]
        others, _, _ = network.endpoints(self.user.reshape(network.subchannels, -1))
        k = np.arange(network.subchannels)[:, None, None, None]
        gain = network.cross_gain[k, others[:, None, None], receivers[..., None]]
        from_others = (gain * self.sent.reshape(others.shape)[:, None, None]).sum(axis=3)
        from_itself = network.cross_gain[:, receivers, receivers][:, :, None] * power[..., ::-1]
        return 1 + from_others[:, :, None] + from_itself

    def _harm(self, senders: IntArray, power: FloatArray) -> FloatArray:
        """[subchannel, member, option]: the value that the links of the other cells lose."""
        network = self.network
        user = self.user.reshape(network.subchannels, -1)
        received = network.link_gains(user) * self.sent.reshape(user.shape)[:, None]
        # [subchannel, 1, 1, link]
        required = self.required.reshape(user.shape)[:, None, None]
        signal = np.diagonal(received, axis1=1, axis2=2)[:, None, None]
        i_plus_n = np.maximum(1 + received.sum(axis=2)[:, None, None] - signal, 1)

        _, receiver, _ = network.endpoints(user)
        k = np.arange(network.subchannels)[:, None, None, None]
        added = power @ network.cross_gain[k, senders[..., None], receiver[:, None, None]]

        def value(interference_plus_noise: FloatArray) -> FloatArray:
            rate = rates.bits(signal / interference_plus_noise, network.sinr_max)
            by_link = rate + _SHORTFALL_WEIGHT * np.minimum(rate, required)
            return np.einsum("...l->...", by_link)

        return value(i_plus_n) - value(i_plus_n + added)

    def _best_matching(
        self, cell: int, members: IntArray, added_value: FloatArray, rate: FloatArray
    ) -> _Matching:
        """One two-way block may meet both minimum rates of a user. Match with and without such."""
        alternatives = [np.zeros(len(members), dtype=bool)]
        if self.network.two_way == TwoWay.SAME_USER:
            rate_min = self.network.rate_min.reshape(2, -1).T[members]
            meets = rate >= rate_min[:, None]
            suffices = (meets[..., 0] & meets[..., 1]).any(axis=2)
            is_two_way = (suffices.mean(axis=0) > _TWO_WAY_SHARE) & rate_min.all(axis=1)
            if is_two_way.any():
                alternatives.append(is_two_way)
        matchings = []
        for is_two_way in alternatives:
            key = (cell, is_two_way.tobytes())
            if key not in self._known_requests:
                self._known_requests[key] = self._requests(cell, members, is_two_way)
            matchings.append(_match(added_value, rate, self._known_requests[key]))
        return max(matchings, key=lambda matching: matching.added_value)

    def _requests(self, cell: int, members: IntArray, is_two_way: BoolArray) -> _Requests:
        """A guess of what the minimum rates need. A member that `is_two_way` asks for one block."""
        network = self.network
        links = self._links(cell)
        # [direction, member]
        rate_min = network.rate_min.reshape(2, -1)[:, members]
        mean_gain = network.own_gain[:, links, members].mean(axis=0)
        budget = network.power_max[network.transmitter[links, members]]
        # The rate at a quarter of the budget, less a margin.
        block_rate = np.minimum(0.7 * rates.bits(mean_gain * budget / 4, np.inf), network.rate_cap)
        flows = max(int(np.count_nonzero(rate_min)), 1)
        most_blocks = max(1, network.subchannels // flows)
        blocks = np.ceil(rate_min / np.maximum(block_rate, 1e-9))
        blocks = np.minimum(blocks, most_blocks).astype(int)
        rate_each = rate_min / np.maximum(blocks, 1)

        two_way = np.flatnonzero(is_two_way)
        missing = blocks.sum() - network.subchannels
        if missing > 0 and network.two_way == TwoWay.SAME_USER:
            # Where blocks are too few, the strongest users carry both directions in one.
            strength = np.where(blocks.all(axis=0), mean_gain.sum(axis=0), 0)
            two_way = np.union1d(np.argsort(-strength)[:missing], two_way)
        blocks[:, two_way] = 0

        # [one-way request]
        flow = np.repeat(np.arange(blocks.size), blocks.ravel())
        direction, member = np.divmod(flow, len(members))
        rate = ONE_WAY[direction] * rate_each[direction, member, None]
        return _Requests(
            member=np.concatenate([member, two_way]),
            rate=np.concatenate([rate, rate_min.T[two_way]]),
        )


def _match(added_value: FloatArray, rate: FloatArray, requests: _Requests) -> _Matching:
    """The best linear assignment of requests to the cell's resource blocks."""
    # [subchannel, request, option, direction]
    wanted = requests.rate[None, :, None]
    offered = rate[:, requests.member]
    served = np.minimum(offered, wanted)
    suits = (offered > 0) | (wanted == 0)
    # NumPy reduces an axis of two far more slowly than it combines the halves.
    value = added_value[:, requests.member] + _SHORTFALL_WEIGHT * (served[..., 0] + served[..., 1])
    value = np.where(suits[..., 0] & suits[..., 1], value, _IMPOSSIBLE)

    # [subchannel, request]: over what the block adds with its best user.
    advantage = value.max(axis=2) - added_value.max(axis=(1, 2), initial=0)[:, None]
    k, request = linear_sum_assignment(advantage, maximize=True)
    is_possible = advantage[k, request] > _IMPOSSIBLE / 2
    k, request = k[is_possible], request[is_possible]
    return _Matching(
        added_value=advantage[k, request].sum(),
        subchannel=k,
        member=requests.member[request],
        option=value[k, request].argmax(axis=1),
        required=requests.rate[request],
    )
