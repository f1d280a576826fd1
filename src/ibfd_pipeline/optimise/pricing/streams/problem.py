"""One subchannel's pricing problem over streams, and the value of a column in it.

    maximise  Σ over streams [ reward(SINR) - power_price · power - entry_price ]

over those that are on, of which no two are rivals. Partners pay one entry price together.
`model/streams.py` says how the SINRs follow from the powers. Rates are in nats.
"""

from typing import Any, NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model import rates

#: A column stays so far inside a budget that no other order of the sum exceeds it.
_ROUNDING = 1 + 1e-13
#: One record of `STREAM`.
Stream = Any
STREAM = np.dtype(
    [
        ("own_gain", float),
        ("self_gain", float),
        # The part of its self_gain that the levels which it hears hold too.
        ("overlap", float),
        # It is 0 where the stream may not be used.
        ("power_max", float),
        ("power_price", float),
        ("entry_price", float),
        # As in `Prices`; and the SINR of the minimum rate.
        ("per_nat", float),
        ("per_nat_to_minimum", float),
        ("rate_min", float),
        ("sinr_min", float),
        ("per_block", float),
        # Where its entries of each kind begin, and where they all end.
        ("hears", np.int64),
        ("feeds", np.int64),
        ("draws", np.int64),
        ("end", np.int64),
        # As in `Rivalry`.
        ("first_rival", np.int64),
        ("end_of_rivals", np.int64),
        ("group", np.int64),
        ("ear", np.int64),
        ("partner", np.int64),
    ]
)


class StreamProblem(NamedTuple):
    """The data of one subchannel's problem."""

    #: [stream], of `STREAM`.
    streams: np.recarray
    #: [entry]
    level: IntArray
    weight: FloatArray
    #: The streams' rivals, one stream's after another's.
    rival: IntArray
    #: The levels from `first_budget` on are budgets.
    first_budget: int
    levels: int
    #: The SINRs from which a stream earns `per_block`, and at which its rate is capped.
    sinr_counted: float
    sinr_max: float


def trivial_problem() -> StreamProblem:
    """One stream that earns nothing, for compiling."""
    streams = np.zeros(1, STREAM).view(np.recarray)
    none = np.zeros(1, np.int64)
    return StreamProblem(streams, none, np.zeros(1), none, 1, 1, np.inf, np.inf)


@inlined
def weighted_sum(problem: StreamProblem, first: int, end: int, by_level: FloatArray) -> float:
    """Σ weight · `by_level`, over these entries."""
    total = 0.0
    for entry in range(first, end):
        total += problem.weight[entry] * by_level[problem.level[entry]]
    return total


@inlined
def spread(problem: StreamProblem, first: int, end: int, amount: float, sums: FloatArray) -> None:
    """Add weight · `amount` to the `sums` [level] of these entries."""
    if amount != 0:
        for entry in range(first, end):
            sums[problem.level[entry]] += problem.weight[entry] * amount


@inlined
def fill(values: FloatArray, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@inlined
def copy(source: FloatArray, target: FloatArray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def fill_levels(problem: StreamProblem, power: FloatArray, level: FloatArray) -> None:
    fill(level, 0.0)
    for s, stream in enumerate(problem.streams):
        spread(problem, stream.feeds, stream.end, power[s], level)


@inlined
def heard(problem: StreamProblem, stream: Stream, level: FloatArray) -> float:
    """1 plus the levels that it hears."""
    return 1 + weighted_sum(problem, stream.hears, stream.feeds, level)


@inlined
def from_others(problem: StreamProblem, stream: Stream, level: FloatArray, power: float) -> float:
    """Its interference plus noise without its own term, at levels that hold this `power` of its."""
    return max(heard(problem, stream, level) - stream.overlap * power, 1.0)


@inlined
def is_optional(stream: Stream) -> bool:
    """Whether it may be best off, although its first watts would pay."""
    return stream.entry_price > 0 or stream.end_of_rivals > stream.first_rival


@inlined
def cost_of(problem: StreamProblem, stream: Stream, level_price: FloatArray) -> float:
    """What a watt costs it, if it pays for the levels that it feeds too."""
    return stream.power_price + weighted_sum(problem, stream.feeds, stream.end, level_price)


@inlined
def sinr_of(stream: Stream, power: float, i_plus_n: float) -> float:
    return stream.own_gain * power / (i_plus_n + stream.self_gain * power)


@inlined
def rate_reward(problem: StreamProblem, stream: Stream, sinr: float) -> float:
    """What its rate is worth, apart from `per_block`."""
    if sinr == 0:
        return 0.0
    rate = rates.scalar_nats(min(sinr, problem.sinr_max))
    return stream.per_nat * rate + stream.per_nat_to_minimum * min(rate, stream.rate_min)


@inlined
def settle(problem: StreamProblem, power: FloatArray, level: FloatArray) -> float:
    """Make `power` a column, fill in its levels, and return its value.

    Of two rivals, the one with the weaker signal goes. The others are lowered into their budgets.
    """
    for s, stream in enumerate(problem.streams):
        if power[s] == 0:
            continue
        for entry in range(stream.first_rival, stream.end_of_rivals):
            t = problem.rival[entry]
            is_weaker = problem.streams[t].own_gain * power[t] <= stream.own_gain * power[s]
            power[t if is_weaker else s] = 0.0
    fill_levels(problem, power, level)
    is_lowered = False
    for s, stream in enumerate(problem.streams):
        load = 1.0
        for entry in range(stream.draws, stream.end):
            load = max(load, level[problem.level[entry]] * _ROUNDING)
        power[s] /= load
        is_lowered |= load > 1
    if is_lowered:
        fill_levels(problem, power, level)

    value = 0.0
    for s, stream in enumerate(problem.streams):
        if power[s] > 0:
            sinr = sinr_of(stream, power[s], from_others(problem, stream, level, power[s]))
            value += rate_reward(problem, stream, sinr) - stream.power_price * power[s]
            if sinr >= problem.sinr_counted:
                value += stream.per_block
            if not (stream.partner > s and power[stream.partner] > 0):
                value -= stream.entry_price
    return value
