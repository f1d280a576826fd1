"""Every column found so far. All objectives on a network share one pool."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import in_place_kernel, inlined
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.rates import NATS_PER_BIT
from ibfd_pipeline.optimise.pricing.interface import Columns, NewColumns, Prices
from ibfd_pipeline.optimise.pricing.kinds import scored


class Ranking(NamedTuple):
    """[subchannel, rank]: the best columns, by their numbers in the pool, and their values.

    Where there are too few, the subchannel's empty column stands in, with a value of -inf.
    """

    column: IntArray
    value: FloatArray

    @property
    def filled(self) -> IntArray:
        """The columns, without those that stand in."""
        return self.column[self.value > -np.inf]


class Pool:
    """A growing table of columns. Column k is subchannel k left empty."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.columns = scored(network, _columns_of(Allocation.silent(network)))
        self.size = network.subchannels
        #: The rounds of pricing that have fed it.
        self.rounds = 0
        #: `columns`, and spare room.
        self._storage = self.columns

    def add(self, new: NewColumns) -> IntArray:
        """Take in new columns, and return their numbers."""
        start = self.size
        self.size += len(new.subchannel)
        if self.size > len(self._storage.subchannel):
            # Repeats of the known columns fill the spare room.
            self._storage = self._storage.take(np.arange(2 * self.size) % start)
        for part, rows in zip(self._storage, scored(self.network, new), strict=True):
            part[start : self.size] = rows
        self.columns = Columns._make([part[: self.size] for part in self._storage])
        return np.arange(start, self.size)

    def add_allocation(self, allocation: Allocation) -> IntArray:
        """Take in the column of each subchannel."""
        return self.add(_columns_of(allocation.without_idle_links()))

    def admitted(self, which: IntArray, is_usable: BoolArray, pattern: IntArray) -> IntArray:
        """Those of `which` whose services are all usable, and that have any fixed `pattern`.

        `is_usable` is [subchannel, direction, cell, user], and `pattern` [subchannel].
        """
        fits = np.empty(len(which), bool)
        _check(self.columns, which, is_usable.reshape(len(pattern), -1), pattern, fits)
        return which[fits]

    def best(self, which: IntArray, prices: Prices, count: int, key: IntArray) -> Ranking:
        """The best `count` of `which` on each subchannel, no two with one `key` [column]."""
        shape = self.network.subchannels, count
        ranking = Ranking(np.empty(shape, np.int64), np.empty(shape))
        _rank(self.columns, which, prices, key, ranking)
        return ranking


def _columns_of(allocation: Allocation) -> NewColumns:
    choice = np.ascontiguousarray(allocation.choice)
    return NewColumns(np.arange(len(choice)), choice, np.ascontiguousarray(allocation.power))


@in_place_kernel
def _check(
    columns: Columns, which: IntArray, is_usable: BoolArray, pattern: IntArray, fits: BoolArray
) -> None:
    for place in range(len(which)):
        c = which[place]
        k = columns.subchannel[c]
        fits[place] = pattern[k] == 0 or pattern[k] == columns.pattern[c]
        for link in range(columns.service.shape[1]):
            service = columns.service[c, link]
            if service >= 0 and not is_usable[k, service]:
                fits[place] = False


@in_place_kernel
def _rank(
    columns: Columns, which: IntArray, prices: Prices, key: IntArray, ranking: Ranking
) -> None:
    """Sort each column into its subchannel's ranking, in place of one with its key or the last."""
    best, values = ranking
    last = best.shape[1] - 1
    for k in range(len(best)):
        for rank in range(last + 1):
            best[k, rank] = k
            values[k, rank] = -np.inf
    for c in which:
        k = columns.subchannel[c]
        value = _value_of_links(columns, c, prices)
        if value <= values[k, last]:  # Linking can only lower it.
            continue
        value -= _linking_cost(columns, c, prices)
        rank = 0
        while rank < last and key[best[k, rank]] != key[c]:
            rank += 1
        if value > values[k, rank]:
            while rank > 0 and value > values[k, rank - 1]:
                best[k, rank] = best[k, rank - 1]
                values[k, rank] = values[k, rank - 1]
                rank -= 1
            best[k, rank] = c
            values[k, rank] = value


@inlined
def _value_of_links(columns: Columns, c: int, prices: Prices) -> float:
    value = 0.0
    for link in range(columns.service.shape[1]):
        service = columns.service[c, link]
        if service >= 0:
            rate = columns.rate[c, link] * NATS_PER_BIT
            to_minimum = min(rate, prices.rate_min.flat[service])
            reward = prices.per_nat.flat[service] * rate
            value += reward + prices.per_nat_to_minimum.flat[service] * to_minimum
            if rate >= prices.counted_rate:
                value += prices.per_block.flat[service]
            value -= prices.per_watt[columns.sender[c, link]] * columns.power[c, link]
    return value


@inlined
def _linking_cost(columns: Columns, c: int, prices: Prices) -> float:
    cost = 0.0
    for link in range(columns.member.shape[1]):
        member = columns.member[c, link]
        if member >= 0:
            cost += prices.linking[columns.subchannel[c]].flat[member]
    return cost
