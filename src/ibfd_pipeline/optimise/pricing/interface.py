"""What a pricing takes and gives.

A *column* is what all links send on one subchannel: a choice and a power for each. Its value is

    Σ over its services [ reward(rate) - per_watt · power ] - Σ over its members linking

How many links there are, and what each may choose, is the pricing's own affair. Others read a
column by its services, which `model/links.py` defines. They rely on three rules: a column has at
most one link of each flow; it keeps the budgets; and the same services always make the same
choices, in the same order. A node may send on several links.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation

#: In a column's `variant`, rates within about this share of each other are alike.
RATE_STEP = 0.15


class Prices(NamedTuple):
    """What a column earns and pays. Rates are in nats, and count for the flow.

    reward(rate) = per_nat · rate + per_nat_to_minimum · min(rate, rate_min), and from
    `counted_rate` on also `per_block`.
    """

    #: [direction, cell, user]
    per_nat: FloatArray
    per_nat_to_minimum: FloatArray
    rate_min: FloatArray
    per_block: FloatArray
    counted_rate: float
    #: [node]: for a watt that it sends.
    per_watt: FloatArray
    #: [subchannel, cell, user]: for serving the user in that cell at all.
    linking: FloatArray

    @classmethod
    def linear(cls, per_nat: FloatArray, per_watt: FloatArray, subchannels: int) -> Self:
        """The prices of rates and of watts alone."""
        nothing = np.zeros_like(per_nat)
        return cls(
            per_nat=per_nat,
            per_nat_to_minimum=nothing,
            rate_min=nothing,
            per_block=nothing,
            counted_rate=np.inf,
            per_watt=per_watt,
            linking=np.zeros((subchannels, *per_nat.shape[1:])),
        )


class NewColumns(NamedTuple):
    """Columns that have not been scored."""

    #: [column]
    subchannel: IntArray
    #: [column, link]: -1 and 0 W where the link is idle.
    choice: IntArray
    power: FloatArray


class Columns(NamedTuple):
    """Columns with all that a master needs of them."""

    #: [column]. A *pattern* is a subchannel with its links' choices, stored as a hash of those.
    subchannel: IntArray
    pattern: IntArray
    #: [column]: a hash of the pattern and of the rough rates, which near copies share.
    variant: IntArray
    #: [column, link]: -1 where the link is idle.
    choice: IntArray
    service: IntArray
    sender: IntArray
    flow: IntArray
    #: [column, link]: its *members*, each a user in a cell, as cell · N + user. One who is served
    #: both ways stands once, and its other link has -1.
    member: IntArray
    #: [column, link], in W and in bit/s/Hz.
    power: FloatArray
    rate: FloatArray
    #: [column]. A fair utility is no sum over columns, so their own is then 0.
    utility: FloatArray
    dynamic_power: FloatArray

    def take(self, which: IntArray) -> "Columns":
        return Columns._make([part.take(which, axis=0) for part in self])


class Starts(NamedTuple):
    """Where the local searches of one round begin, and how far they look."""

    #: [subchannel, start, link]: whole columns.
    choice: IntArray
    power: FloatArray
    #: So many further searches begin with one service alone. Successive rounds take other ones.
    single_links: int
    #: In each move of a search, a link tries so many of the most promising other choices.
    width: int


class Found(NamedTuple):
    """The best few columns that a round has found on each subchannel, no two of one pattern."""

    #: [subchannel, place]. A place that is not filled holds the empty column, of value 0.
    value: FloatArray
    #: [subchannel, place, link]
    choice: IntArray
    power: FloatArray

    def gaining(self) -> NewColumns:
        """Those that are worth more than the empty column."""
        is_gaining = self.value > 0
        subchannel = np.ascontiguousarray(is_gaining.nonzero()[0])
        return NewColumns(subchannel, self.choice[is_gaining], self.power[is_gaining])

    def best(self) -> tuple[FloatArray, Allocation]:
        """The best column of each subchannel, after its value."""
        place = np.arange(len(self.value)), self.value.argmax(axis=1)
        return self.value[place], Allocation(self.choice[place], self.power[place])


class SubchannelBound(Protocol):
    """A proof about one subchannel's columns, which can be continued."""

    #: A value that some column has, and one that none exceeds.
    known: float
    bound: float
    #: If `known` has risen: that column's choices and powers.
    column: tuple[IntArray, FloatArray] | None
    #: Whether it could not reach a tolerance, and cannot with any number of steps.
    has_given_up: bool

    @property
    def has_ended(self) -> bool:
        """Whether the bound is within the last tolerance, or never will be."""

    def tighten(self, tolerance: float, steps: int, has_time: Callable[[], bool]) -> None:
        """Lower the bound toward `known` plus `tolerance`, in about so many steps at most."""


class Pricing(Protocol):
    """The problems of all subchannels at some prices, over the services that may be used."""

    def search(
        self, starts: Starts, turn: int, *, is_deep: bool = False, is_fixed: BoolArray | None = None
    ) -> Found:
        """Good columns, by local search. `turn` varies the starts from round to round.

        If `is_deep`, it adds many starts of its own. On a subchannel that `is_fixed`, only the
        powers of the first start move.
        """

    def bound(self, subchannel: int, known: float, bound: float) -> SubchannelBound:
        """A proof that begins with this `bound`. `known` only steers it."""

    def first_equal(self, subchannel: int) -> int:
        """The first subchannel that was asked for and has the same problem. That may be itself."""

    def best_directions(self, near: Allocation, rng: np.random.Generator) -> BoolArray:
        """[direction, user]: a guess of the best one for each, where no user may have both."""
