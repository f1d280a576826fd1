"""One subchannel's pricing problem over streams, and the value of a column in it.

    maximise  Σ over streams [ reward(SINR) - power_price · power ]

`model/streams.py` says how the SINRs follow from the powers. Rates are in nats.
"""

from typing import Any, NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model import rates

#: One record of `STREAM`.
Stream = Any
STREAM = np.dtype(
    [
        ("own_gain", float),
        ("self_gain", float),
        # It is 0 where the stream may not be used.
        ("power_max", float),
        ("power_price", float),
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
    ]
)


class StreamProblem(NamedTuple):
    """The data of one subchannel's problem."""

    #: [stream], of `STREAM`.
    streams: np.recarray
    #: [entry]
    level: IntArray
    weight: FloatArray
    #: The levels from `first_budget` on are budgets.
    first_budget: int
    levels: int
    #: The SINRs from which a stream earns `per_block`, and at which its rate is capped.
    sinr_counted: float
    sinr_max: float


def trivial_problem() -> StreamProblem:
    """One stream that earns nothing, for compiling."""
    streams = np.zeros(1, STREAM).view(np.recarray)
    return StreamProblem(streams, np.zeros(1, np.int64), np.zeros(1), 1, 1, np.inf, np.inf)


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
    """Its interference plus noise at these levels, without its own term."""
    return 1 + weighted_sum(problem, stream.hears, stream.feeds, level)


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
    """Lower the powers into their budgets, fill in the levels, and return the column's value."""
    fill_levels(problem, power, level)
    is_lowered = False
    for s, stream in enumerate(problem.streams):
        load = 1.0
        for entry in range(stream.draws, stream.end):
            load = max(load, level[problem.level[entry]])
        power[s] /= load
        is_lowered |= load > 1
    if is_lowered:
        fill_levels(problem, power, level)

    value = 0.0
    for s, stream in enumerate(problem.streams):
        if power[s] > 0:
            sinr = sinr_of(stream, power[s], heard(problem, stream, level))
            value += rate_reward(problem, stream, sinr) - stream.power_price * power[s]
            if sinr >= problem.sinr_counted:
                value += stream.per_block
    return value
