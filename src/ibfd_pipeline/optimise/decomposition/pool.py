"""Every column found so far. All goals on a network share one pool."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.decomposition.duals import Prices
from ibfd_pipeline.optimise.decomposition.heuristic_pricing.water_filling import endpoints, tolls


class Columns(NamedTuple):
    """Columns, each one subchannel's choice for all cells."""

    #: [column]. Columns of the same pattern have the same subchannel and users.
    subchannel: IntArray
    pattern: IntArray
    #: [column, link]; rates in bit/s/Hz.
    user: IntArray
    power: FloatArray
    rate: FloatArray
    #: [column]
    sum_rate: FloatArray
    drawn: FloatArray


class Pool:
    """A growing table of columns. Column k is subchannel k left empty."""

    def __init__(self, network: Network) -> None:
        self.network = network
        #: [link, user]
        self.rate_min = network.rate_min.reshape(2, -1).repeat(network.cells, axis=0)
        self.size, shape = 0, (network.subchannels, 2 * network.cells)
        empty = np.arange(shape[0]), np.full(shape, -1), np.zeros(shape)
        self._room = self.columns = _scored(network.gain, network.power_cost, *empty)
        self.size = network.subchannels

    def add(self, subchannel: IntArray, user: IntArray, power: FloatArray) -> IntArray:
        """Take in new columns, and return their numbers."""
        new = _scored(self.network.gain, self.network.power_cost, subchannel, user, power)
        start, self.size = self.size, self.size + len(subchannel)
        if self.size > len(self._room.drawn):
            self._room = Columns._make(
                np.resize(part, (2 * self.size, *part.shape[1:])) for part in self._room
            )
        for part, rows in zip(self._room, new, strict=True):
            part[start : self.size] = rows
        self.columns = Columns._make(part[: self.size] for part in self._room)
        return np.arange(start, self.size)

    def add_allocation(self, allocation: Allocation) -> IntArray:
        """Take in the column of each subchannel."""
        clean = allocation.without_idle_links()
        user, power = np.ascontiguousarray(clean.user), np.ascontiguousarray(clean.power)
        return self.add(np.arange(len(user)), user, power)


@kernel
def _scored(
    gain: FloatArray, cost: FloatArray, subchannel: IntArray, user: IntArray, power: FloatArray
) -> Columns:
    count, links = user.shape
    pattern, rate = subchannel + 1, np.zeros(user.shape)
    sum_rate, drawn = np.zeros(count), np.zeros(count)
    for c in range(count):
        for i in range(links):
            # A hash. A collision would cost the search a choice, and nothing more.
            pattern[c] = (pattern[c] * 1_000_003 + user[c, i] + 1) % 8_796_093_022_151
            if user[c, i] >= 0:
                sender, receiver = endpoints(i, user[c, i], links // 2)
                noise = 1.0
                for j in range(links):
                    if j != i and user[c, j] >= 0:
                        other = endpoints(j, user[c, j], links // 2)[0]
                        noise += gain[subchannel[c], other, receiver] * power[c, j]
                signal = gain[subchannel[c], sender, receiver] * power[c, i]
                rate[c, i] = np.log1p(signal / noise) / np.log(2)
                sum_rate[c] += rate[c, i]
                drawn[c] += cost[sender] * power[c, i]
        pattern[c] += 1
    return Columns(subchannel, pattern, user, power, rate, sum_rate, drawn)


@kernel
def admitted(columns: Columns, which: IntArray, allowed: BoolArray, fixed: IntArray) -> BoolArray:
    """Whether each column uses only `allowed` links, and has its subchannel's `fixed` pattern."""
    verdict = np.zeros(len(which), np.bool_)
    for i, c in enumerate(which):
        k = columns.subchannel[c]
        verdict[i] = fixed[k] == 0 or fixed[k] == columns.pattern[c]
        for link in range(columns.user.shape[1]):
            if columns.user[c, link] >= 0 and not allowed[k, link, columns.user[c, link]]:
                verdict[i] = False
    return verdict


@kernel
def leaders(
    columns: Columns, which: IntArray, rate_min: FloatArray, prices: Prices, count: int
) -> tuple[IntArray, FloatArray]:
    """[subchannel, rank]: the best of `which`, no two of one pattern, and their worths.

    Where there are too few, the subchannel's empty column stands in, with a worth of -inf.
    """
    subchannels, cells, _ = prices.toll.shape
    best, worths = np.zeros((subchannels, count), np.int64), np.full((subchannels, count), -np.inf)
    for k in range(subchannels):
        best[k] = k
    for c in which:
        k, worth = columns.subchannel[c], prices.weight * columns.sum_rate[c]
        for link in range(2 * cells):
            n = columns.user[c, link]
            if n >= 0:
                worth += prices.bonus[link, n] * min(columns.rate[c, link], rate_min[link, n])
                worth -= prices.watt[endpoints(link, n, cells)[0]] * columns.power[c, link]
        if worth <= worths[k, -1]:
            continue
        worth -= tolls(prices.toll[k], columns.user[c])
        rank = 0
        while rank < count - 1 and columns.pattern[best[k, rank]] != columns.pattern[c]:
            rank += 1
        if worth > worths[k, rank]:
            while rank > 0 and worth > worths[k, rank - 1]:
                best[k, rank], worths[k, rank] = best[k, rank - 1], worths[k, rank - 1]
                rank -= 1
            best[k, rank], worths[k, rank] = c, worth
    return best, worths
