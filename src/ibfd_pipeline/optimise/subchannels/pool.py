"""Every column found so far. All objectives on a network share one pool."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import inlined, kernel
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.pricing.blocks.problem import (
    PricingProblem,
    linking_cost,
    value_of_rate,
)

#: Rates within about this share of each other are alike.
_RATE_STEP = 0.15


class Columns(NamedTuple):
    """Columns, each one subchannel's choice for all cells."""

    #: [column]. A *pattern* is a subchannel with its users; it is stored as a hash of those.
    subchannel: IntArray
    pattern: IntArray
    #: [column]: a hash of the pattern and of the rough rates, which near copies share.
    variant: IntArray
    #: [column, link]: -1 where the link is idle.
    user: IntArray
    sender: IntArray
    flow: IntArray
    #: [column, link], in W and in bit/s/Hz.
    power: FloatArray
    rate: FloatArray
    #: [column]. A fair utility is no sum over columns, so their own is then 0.
    utility: FloatArray
    dynamic_power: FloatArray

    def take(self, which: IntArray) -> "Columns":
        return Columns._make([part.take(which, axis=0) for part in self])


class Pool:
    """A growing table of columns. Column k is subchannel k left empty."""

    def __init__(self, network: Network) -> None:
        self.network = network
        weight = network.by_link(network.utility.weight * (not network.utility.is_fair))
        self._data = (
            network.own_gain,
            network.cross_gain,
            weight,
            network.power.per_watt,
            network.sinr_max,
        )
        shape = (network.subchannels, 2 * network.cells)
        empty = np.arange(shape[0]), np.full(shape, -1), np.zeros(shape)
        self._storage = self.columns = Columns(*_scored(*self._data, *empty))
        self.size = network.subchannels
        #: The rounds of pricing that have fed it.
        self.rounds = 0

    def add(self, subchannel: IntArray, user: IntArray, power: FloatArray) -> IntArray:
        """Take in new columns, and return their numbers."""
        new = _scored(*self._data, subchannel, user, power)
        start, self.size = self.size, self.size + len(subchannel)
        if self.size > len(self._storage.dynamic_power):
            # Repeats of the known columns fill the spare room.
            self._storage = self._storage.take(np.arange(2 * self.size) % start)
        for part, rows in zip(self._storage, new, strict=True):
            part[start : self.size] = rows
        self.columns = Columns._make([part[: self.size] for part in self._storage])
        return np.arange(start, self.size)

    def add_allocation(self, allocation: Allocation) -> IntArray:
        """Take in the column of each subchannel."""
        clean = allocation.without_idle_links()
        user, power = np.ascontiguousarray(clean.user), np.ascontiguousarray(clean.power)
        return self.add(np.arange(len(user)), user, power)


@inlined
def _hashed(before: int, number: int) -> int:
    """Above 0. A collision would cost the search a choice, and nothing more."""
    return 1 + (before * 1_000_003 + number) % 8_796_093_022_151


@kernel
def _scored(
    own_gain: FloatArray, cross_gain: FloatArray, weight: FloatArray, cost: FloatArray,
    sinr_max: float, subchannel: IntArray, user: IntArray, power: FloatArray,
) -> tuple[np.ndarray, ...]:  # fmt: skip
    """The fields of `Columns`."""
    count, links = user.shape
    pattern, variant, rate = subchannel + 1, subchannel + 1, np.zeros(user.shape)
    senders, flow = user.astype(np.int16), user.astype(np.int16)
    utility, dynamic_power = np.zeros(count), np.zeros(count)
    for c in range(count):
        for i in range(links):
            if user[c, i] >= 0:
                sender, receiver = endpoints(i, user[c, i], links // 2)
                senders[c, i] = sender
                flow[c, i] += (i >= links // 2) * own_gain.shape[2]
                i_plus_n = 1.0
                for j in range(links):
                    if j != i and user[c, j] >= 0:
                        other = endpoints(j, user[c, j], links // 2)[0]
                        i_plus_n += cross_gain[subchannel[c], other, receiver] * power[c, j]
                signal = own_gain[subchannel[c], i, user[c, i]] * power[c, i]
                rate[c, i] = rates.bits(signal / i_plus_n, sinr_max)
                utility[c] += weight[i, user[c, i]] * rate[c, i]
                dynamic_power[c] += cost[sender] * power[c, i]
            pattern[c] = _hashed(pattern[c], user[c, i] + 1)
            step = int(np.log(rate[c, i] + 1e-30) / _RATE_STEP) % 1000
            variant[c] = _hashed(variant[c], 1000 * (user[c, i] + 1) + step)
    return subchannel, pattern, variant, user, senders, flow, power, rate, utility, dynamic_power


@kernel
def admitted(columns: Columns, which: IntArray, own_gain: FloatArray, fixed: IntArray) -> BoolArray:
    """Whether each column has an `own_gain` on all its links, and any `fixed` pattern."""
    fits = np.zeros(len(which), np.bool_)
    for i, c in enumerate(which):
        k = columns.subchannel[c]
        fits[i] = fixed[k] == 0 or fixed[k] == columns.pattern[c]
        for link in range(columns.user.shape[1]):
            if columns.user[c, link] >= 0 and not own_gain[k, link, columns.user[c, link]]:
                fits[i] = False
    return fits


@kernel
def best_columns(
    columns: Columns, which: IntArray, problems: PricingProblem, key: IntArray, count: int
) -> tuple[IntArray, FloatArray]:
    """[subchannel, rank]: the best of `which` in these pricing problems, and their values.

    No two have one `key` [column]. Where there are too few columns, the subchannel's empty one
    stands in, with a value of -inf.
    """
    subchannels, links, _ = problems.own_gain.shape
    counted_rate = rates.nats(problems.sinr_counted)
    best, values = np.zeros((subchannels, count), np.int64), np.full((subchannels, count), -np.inf)
    for k in range(subchannels):
        best[k] = k
    for c in which:
        k, value = columns.subchannel[c], 0.0
        for link in range(links):
            n, rate = columns.user[c, link], columns.rate[c, link] * rates.NATS_PER_BIT
            if n >= 0:
                value += value_of_rate(problems, link, n, rate)
                value += problems.block_dual[link, n] * (rate >= counted_rate)
                value -= problems.power_price[columns.sender[c, link]] * columns.power[c, link]
        if value <= values[k, -1]:
            continue
        value -= linking_cost(problems.linking_dual[k], columns.user[c])
        rank = 0
        while rank < count - 1 and key[best[k, rank]] != key[c]:
            rank += 1
        if value > values[k, rank]:
            while rank > 0 and value > values[k, rank - 1]:
                best[k, rank], values[k, rank] = best[k, rank - 1], values[k, rank - 1]
                rank -= 1
            best[k, rank], values[k, rank] = c, value
    return best, values
