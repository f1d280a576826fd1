"""Boxes of levels and powers, and what can be cut from one without losing a best column.

A box is an array [part, place], with a place for each level and then one for each stream's power.
The lemmas are those of docs/methods/streams.md.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined, subroutine
from ibfd_pipeline.optimise.pricing.streams.problem import (
    Stream,
    StreamProblem,
    cost_of,
    fill,
    fill_levels,
    heard,
    sinr_of,
    spread,
)
from ibfd_pipeline.optimise.pricing.streams.response import (
    power_for,
    rate_slope,
    stationary_power,
    weight_of_rate,
)

#: The parts of a box: the ends of each range; and what it hands on to its halves, which is the
#: levels' multipliers and a guess of where its relaxation is highest.
LOW, HIGH, MULTIPLIER, GUESS = range(4)
#: A split at this power parts the columns in which a stream is off from those in which it is on.
OFF = 1e-200
#: Each limit that is derived from others is widened by this share, for rounding errors.
_WIDER = 1 + 1e-9
#: Narrowing goes on while it takes this share of the powers' ranges, and so often at most.
_PROGRESS = 0.01
_NARROWINGS = 20


class Sums(NamedTuple):
    """[level]: scratch space for the two ends of a range."""

    low: FloatArray
    high: FloatArray


def whole_box(problem: StreamProblem) -> FloatArray:
    """The box of all columns."""
    box = np.zeros((4, problem.levels + len(problem.streams)))
    box[HIGH, : problem.first_budget] = np.inf
    box[HIGH, problem.first_budget : problem.levels] = 1
    box[HIGH, problem.levels :] = problem.streams.power_max
    return box


@subroutine
def narrow(problem: StreamProblem, box: FloatArray, sums: Sums) -> bool:
    """Cut off what lemmas 3 and 4 rule out. Returns whether anything is left."""
    has_steps = False
    for stream in problem.streams:
        has_steps |= stream.per_block != 0
    width = np.inf
    for _ in range(_NARROWINGS):
        if not (_keep_to_choices(problem, box) and _match_levels_and_powers(problem, box, sums)):
            return False
        before, width = width, _width_of_powers(problem, box)
        if has_steps or width >= (1 - _PROGRESS) * before:
            break
        if not _keep_stationary_powers(problem, box, sums):
            return False
    return True


@inlined
def _keep_to_choices(problem: StreamProblem, box: FloatArray) -> bool:
    """A stream that is on silences its rivals."""
    low, high = box[LOW, problem.levels :], box[HIGH, problem.levels :]
    for s, stream in enumerate(problem.streams):
        if low[s] > 0:
            for entry in range(stream.first_rival, stream.end_of_rivals):
                if low[problem.rival[entry]] > 0:
                    return False
                high[problem.rival[entry]] = 0.0
        elif high[s] <= OFF:
            high[s] = 0.0
    return True


@inlined
def is_undecided(problem: StreamProblem, stream: Stream, box: FloatArray, s: int) -> bool:
    """Whether the box leaves open if it is on, and its entry price or a rival speaks against it."""
    low, high = box[LOW, problem.levels :], box[HIGH, problem.levels :]
    if low[s] > 0 or high[s] == 0:
        return False
    has_cause = stream.entry_price > 0
    for entry in range(stream.first_rival, stream.end_of_rivals):
        has_cause |= high[problem.rival[entry]] > 0
    return has_cause


@inlined
def _width_of_powers(problem: StreamProblem, box: FloatArray) -> float:
    """The sum of their ranges, each over its upper end."""
    width = 0.0
    for place in range(problem.levels, box.shape[1]):
        if box[HIGH, place] > 0:
            width += 1 - box[LOW, place] / box[HIGH, place]
            width += box[HIGH, place] / problem.streams[place - problem.levels].power_max
    return width


@inlined
def _match_levels_and_powers(problem: StreamProblem, box: FloatArray, sums: Sums) -> bool:
    """Lemma 3: the levels are sums of the powers."""
    low, high = box[LOW], box[HIGH]
    fill_levels(problem, low[problem.levels :], sums.low)
    fill_levels(problem, high[problem.levels :], sums.high)
    for level in range(problem.levels):
        low[level] = max(low[level], sums.low[level] / _WIDER)
        high[level] = min(high[level], sums.high[level] * _WIDER)
        if low[level] > high[level]:
            return False
        # By how much the sum may rise from its lowest, and fall from its highest.
        sums.low[level] = high[level] * _WIDER**2 - sums.low[level]
        sums.high[level] = sums.high[level] * _WIDER**2 - low[level]
    for s, stream in enumerate(problem.streams):
        place = problem.levels + s
        rise = fall = high[place] - low[place]
        for entry in range(stream.feeds, stream.end):
            level, weight = problem.level[entry], problem.weight[entry]
            if weight * rise > sums.low[level]:
                rise = sums.low[level] / weight
            if weight * fall > sums.high[level]:
                fall = sums.high[level] / weight
        least, most = high[place] - fall * _WIDER, low[place] + rise * _WIDER
        low[place], high[place] = max(low[place], least), min(high[place], most)
        if low[place] > high[place]:
            return False
    return True


@inlined
def _keep_stationary_powers(problem: StreamProblem, box: FloatArray, price: Sums) -> bool:
    """Lemma 4: in a best column, each power is a best response to the levels' prices."""
    low, high = box[LOW], box[HIGH]
    fill(price.low, 0.0)
    fill(price.high, 0.0)
    for s, stream in enumerate(problem.streams):
        least, most = low[problem.levels + s], high[problem.levels + s]
        quiet, loud = heard(problem, stream, low), heard(problem, stream, high)
        # What a unit of interference takes from the rate falls with the interference. In the
        # stream's power it rises up to a peak, and then falls.
        lowest = min(_lost_rate(stream, least, loud), _lost_rate(stream, most, loud))
        highest = _lost_rate(stream, min(max(quiet / _mean_gain(stream), least), most), quiet)
        lowest *= weight_of_rate(problem, stream, sinr_of(stream, most, quiet) * _WIDER)
        highest *= weight_of_rate(problem, stream, sinr_of(stream, least, loud) / _WIDER)
        spread(problem, stream.hears, stream.feeds, lowest, price.low)
        spread(problem, stream.hears, stream.feeds, highest, price.high)
    for budget in range(problem.first_budget, problem.levels):
        if high[budget] >= 1:
            price.high[budget] = np.inf

    for s, stream in enumerate(problem.streams):
        place = problem.levels + s
        if high[place] == 0:
            continue
        quiet, loud = heard(problem, stream, low), heard(problem, stream, high)
        cheap = cost_of(problem, stream, price.low) / _WIDER
        dear = cost_of(problem, stream, price.high) * _WIDER
        least = most = 0.0
        for weight, sinr in (
            (stream.per_nat, problem.sinr_max),
            (stream.per_nat + stream.per_nat_to_minimum, stream.sinr_min),
        ):
            wanted = _least_response(stream, weight, dear, quiet, loud)
            least = max(least, min(wanted, power_for(stream, sinr, quiet) / _WIDER))
            wanted = _highest_response(stream, weight, cheap, quiet, loud)
            most = max(most, min(wanted, power_for(stream, sinr, loud) * _WIDER))
        if is_undecided(problem, stream, box, s):
            least = 0.0
        low[place], high[place] = max(low[place], least), min(high[place], most)
        if low[place] > high[place]:
            return False
    return True


@inlined
def _mean_gain(stream: Stream) -> float:
    """The geometric mean of its own term, and of that plus its gain."""
    return np.sqrt(stream.self_gain * (stream.self_gain + stream.own_gain))


@inlined
def _lost_rate(stream: Stream, power: float, i_plus_n: float) -> float:
    """Minus the derivative of its rate in the interference."""
    return power * rate_slope(stream, power, i_plus_n) / i_plus_n


@inlined
def _least_response(stream: Stream, weight: float, cost: float, quiet: float, loud: float) -> float:
    """Of the stationary powers at the interference from `quiet` to `loud`. They have one peak."""
    at_quiet = stationary_power(stream, weight, cost, quiet)
    return min(at_quiet, stationary_power(stream, weight, cost, loud))


@inlined
def _highest_response(
    stream: Stream, weight: float, cost: float, quiet: float, loud: float
) -> float:
    mean = _mean_gain(stream)
    highest = weight * stream.own_gain / (stream.own_gain + 2 * (stream.self_gain + mean))
    peak = mean * highest / cost if cost > 0 else quiet
    return stationary_power(stream, weight, cost, min(max(peak, quiet), loud))
