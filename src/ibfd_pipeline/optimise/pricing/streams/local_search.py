"""A good column from a start: streams respond in turn to what they hear and to what they harm.

A level's *price* is what a unit more of it costs the streams that hear it. A budget's price is its
multiplier. The fixed points of these responses meet the conditions of Karush, Kuhn and Tucker.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import in_place_kernel, inlined, subroutine
from ibfd_pipeline.model import rates
from ibfd_pipeline.optimise.pricing.streams.problem import (
    StreamProblem,
    copy,
    cost_of,
    fill,
    heard,
    settle,
    sinr_of,
    spread,
    weighted_sum,
)
from ibfd_pipeline.optimise.pricing.streams.response import rate_slope, respond, weight_of_rate

#: A climb ends once a sweep changes the value by less than this share, or after so many sweeps.
_SETTLED = 1e-7
_SWEEPS = 60
#: A flipped stream is held for so many sweeps, and has so many in all to pay off.
_HELD_SWEEPS = 2
_FLIP_SWEEPS = 6
#: The steps that the budgets' multipliers take before each sweep.
_BUDGET_STEPS = 5
#: A response keeps this share away from a step of its reward, since the others move too.
_MARGIN = 1e-3
#: How often the step of a sweep is doubled, while that gains.
_DOUBLINGS = 8


class Scratch(NamedTuple):
    """Where a search stands."""

    #: [stream]: the powers; those before the last sweep; those on trial; and a climb's best.
    power: FloatArray
    before: FloatArray
    trial: FloatArray
    best: FloatArray
    #: [stream]: what it loses if its interference plus noise grows by a small share, over that.
    sensitivity: FloatArray
    #: [stream]: what a watt costs it apart from the budgets.
    harm: FloatArray
    #: [level]: the sums, their prices, and two more rows for trials.
    level: FloatArray
    price: FloatArray
    trial_level: FloatArray
    elasticity: FloatArray


def new_scratch(problem: StreamProblem) -> Scratch:
    return Scratch(*np.zeros((6, len(problem.streams))), *np.zeros((4, problem.levels)))


@inlined
def _fit_multipliers(problem: StreamProblem, at: Scratch) -> None:
    """Damped Newton steps toward the multipliers at which the responses just fill the budgets."""
    load = at.trial_level
    for s, stream in enumerate(problem.streams):
        at.harm[s] = stream.power_price + weighted_sum(
            problem, stream.feeds, stream.draws, at.price
        )
    for _ in range(_BUDGET_STEPS):
        fill(load, 0.0)
        fill(at.elasticity, 0.0)
        for s, stream in enumerate(problem.streams):
            cost = at.harm[s] + weighted_sum(problem, stream.draws, stream.end, at.price)
            i_plus_n = heard(problem, stream, at.level)
            _, power = respond(problem, stream, i_plus_n, cost, 0.0, stream.power_max, _MARGIN)
            spread(problem, stream.draws, stream.end, power, load)
            if power > 0:
                # A stream at its limit or at a kink counts as if it were about to leave that.
                weight = weight_of_rate(problem, stream, sinr_of(stream, power, i_plus_n) / 1.01)
                cost = max(cost, weight * rate_slope(stream, power, i_plus_n))
                signal, feedback = stream.own_gain / i_plus_n, stream.self_gain / i_plus_n
                slope = rates.added_power_slope(power, cost, 0.0, signal, feedback)
                drawn = 0.0
                for entry in range(stream.draws, stream.end):
                    drawn += problem.weight[entry]
                spread(problem, stream.draws, stream.end, slope * drawn, at.elasticity)
        for budget in range(problem.first_budget, problem.levels):
            step = (load[budget] - 1) / at.elasticity[budget]
            at.price[budget] = max(at.price[budget] + step, at.price[budget] / 4)


@inlined
def _sweep(problem: StreamProblem, at: Scratch, first: int, held: int) -> None:
    """Let each stream respond, from `first` on. The one that is `held` keeps its power."""
    fill(at.price[: problem.first_budget], 0.0)
    for s, stream in enumerate(problem.streams):
        # From here to its own response, `trial` holds a stream's price of interference.
        at.trial[s] = at.sensitivity[s] / heard(problem, stream, at.level)
        spread(problem, stream.hears, stream.feeds, at.trial[s], at.price)
    if problem.levels > problem.first_budget:
        _fit_multipliers(problem, at)

    for turn in range(len(at.power)):
        s = (first + turn) % len(at.power)
        stream = problem.streams[s]
        if s == held or stream.power_max == 0:
            continue
        i_plus_n = heard(problem, stream, at.level)
        cost = max(cost_of(problem, stream, at.price), 0.0)
        _, power = respond(problem, stream, i_plus_n, cost, 0.0, stream.power_max, _MARGIN)
        spread(problem, stream.feeds, stream.end, power - at.power[s], at.level)
        at.power[s] = power
        # Below its limit, a stream can keep its SINR, and then loses what the further watts cost.
        at.sensitivity[s] = cost * power
        if power == stream.power_max:
            at.sensitivity[s] = max(at.sensitivity[s], _lost_reward(problem, s, power, i_plus_n))
        change = at.sensitivity[s] / i_plus_n - at.trial[s]
        spread(problem, stream.hears, stream.feeds, change, at.price)


@inlined
def _lost_reward(problem: StreamProblem, s: int, power: float, i_plus_n: float) -> float:
    """The `sensitivity` of a stream that keeps its power."""
    stream = problem.streams[s]
    weight = weight_of_rate(problem, stream, sinr_of(stream, power, i_plus_n))
    return weight * power * rate_slope(stream, power, i_plus_n)


@inlined
def _extrapolate(problem: StreamProblem, at: Scratch, value: float) -> float:
    """Go on along the last step in the powers' logarithms, while that gains. Returns the value.

    Where noise is negligible, the responses alone would creep along the powers' common scale.
    """
    for _ in range(_DOUBLINGS):
        for s, stream in enumerate(problem.streams):
            factor = at.power[s] / at.before[s] if at.before[s] > 0 else 1.0
            at.trial[s] = min(factor * at.power[s], stream.power_max)
        reached = settle(problem, at.trial, at.trial_level)
        if not reached > value:
            break
        value = reached
        copy(at.trial, at.power)
        copy(at.trial_level, at.level)
    return value


@subroutine
def _climb(problem: StreamProblem, at: Scratch, first: int, held: int, sweeps: int) -> float:
    """From `at.power` on. Returns the highest value on the way, whose powers are `at.best`."""
    best = value = settle(problem, at.power, at.level)
    copy(at.power, at.best)
    for s, stream in enumerate(problem.streams):
        at.sensitivity[s] = _lost_reward(problem, s, at.power[s], heard(problem, stream, at.level))
    for sweep in range(sweeps):
        earlier = value
        copy(at.power, at.before)
        is_holding = held >= 0 and sweep < _HELD_SWEEPS
        _sweep(problem, at, first, held if is_holding else -1)
        value = settle(problem, at.power, at.level)
        if sweep > 0:
            value = _extrapolate(problem, at, value)
        if value > best:
            best = value
            copy(at.power, at.best)
        if abs(value - earlier) <= _SETTLED * abs(value) and sweep > 0 and not is_holding:
            break
    return best


@in_place_kernel
def improve(
    problem: StreamProblem, at: Scratch, power: FloatArray, first: int, flips: int
) -> float:
    """Move `power` to a local optimum, and return its value. The streams respond from `first` on.

    Then so many streams are flipped, one at a time: switched off, or on without regard for others.
    """
    fill(at.price, 0.0)
    copy(power, at.power)
    best = _climb(problem, at, first, -1, _SWEEPS)
    copy(at.best, power)
    for flip in range(flips):
        s = (first + flip) % len(power)
        stream = problem.streams[s]
        if stream.power_max == 0:
            continue
        copy(power, at.power)
        if power[s] > 0:
            at.power[s] = 0.0
        else:
            settle(problem, at.power, at.level)
            i_plus_n = heard(problem, stream, at.level)
            most = stream.power_max
            _, at.power[s] = respond(
                problem, stream, i_plus_n, stream.power_price, 0.0, most, _MARGIN
            )
        if _climb(problem, at, s + 1, s, _FLIP_SWEEPS) > best + _SETTLED * abs(best):
            copy(at.best, at.power)
            best = _climb(problem, at, first, -1, _SWEEPS)
            copy(at.best, power)
    return best
