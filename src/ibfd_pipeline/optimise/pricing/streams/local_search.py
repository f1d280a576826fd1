"""A good column from a start: streams respond in turn to what they hear and to what they harm.

A level's *price* is what a unit more of it costs the streams that hear it. A budget's price has its
multiplier too. The fixed points of these responses meet the conditions of Karush, Kuhn and Tucker.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import in_place_kernel, inlined, subroutine
from ibfd_pipeline.model import rates
from ibfd_pipeline.optimise.pricing.streams.problem import (
    Stream,
    StreamProblem,
    copy,
    cost_of,
    fill,
    from_others,
    heard,
    is_optional,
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
    #: [stream]: its reward less all that it pays, at its last response.
    surplus: FloatArray
    #: [level]: the sums, their prices, the budgets' multipliers, and two more rows for trials.
    level: FloatArray
    price: FloatArray
    multiplier: FloatArray
    trial_level: FloatArray
    elasticity: FloatArray


def new_scratch(problem: StreamProblem) -> Scratch:
    return Scratch(*np.zeros((7, len(problem.streams))), *np.zeros((5, problem.levels)))


@inlined
def _cost(problem: StreamProblem, stream: Stream, at: Scratch, s: int) -> float:
    """What a watt costs it, but for the harm to itself. `trial` is as in a sweep."""
    return max(cost_of(problem, stream, at.price) - stream.overlap * at.trial[s], 0.0)


@inlined
def _fit_multipliers(problem: StreamProblem, at: Scratch) -> None:
    """Damped Newton steps toward the multipliers at which the responses just fill the budgets."""
    load = at.trial_level
    for s, stream in enumerate(problem.streams):
        at.harm[s] = _cost(problem, stream, at, s)
    for _ in range(_BUDGET_STEPS):
        fill(load, 0.0)
        fill(at.elasticity, 0.0)
        for s, stream in enumerate(problem.streams):
            if stream.draws == stream.end or (at.power[s] == 0 and is_optional(stream)):
                continue
            cost = at.harm[s] + weighted_sum(problem, stream.draws, stream.end, at.multiplier)
            i_plus_n = from_others(problem, stream, at.level, at.power[s])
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
            at.multiplier[budget] = max(at.multiplier[budget] + step, at.multiplier[budget] / 4)
    for budget in range(problem.first_budget, problem.levels):
        at.price[budget] += at.multiplier[budget]


@inlined
def _sweep(problem: StreamProblem, at: Scratch, first: int, held: int) -> None:
    """Let each stream respond, from `first` on. The one that is `held` keeps its power."""
    fill(at.price, 0.0)
    for s, stream in enumerate(problem.streams):
        # During a sweep, `trial` holds a stream's price of interference.
        at.trial[s] = at.sensitivity[s] / from_others(problem, stream, at.level, at.power[s])
        spread(problem, stream.hears, stream.feeds, at.trial[s], at.price)
    if problem.levels > problem.first_budget:
        _fit_multipliers(problem, at)

    for turn in range(len(at.power)):
        s = (first + turn) % len(at.power)
        stream = problem.streams[s]
        if s == held or stream.power_max == 0:
            continue
        i_plus_n = from_others(problem, stream, at.level, at.power[s])
        cost = _cost(problem, stream, at, s)
        value, power = respond(problem, stream, i_plus_n, cost, 0.0, stream.power_max, _MARGIN)
        if is_optional(stream) and not _enters(problem, stream, at, s, value):
            power = 0.0
        # Below its limit, a stream can keep its SINR, and then loses what the further watts cost.
        sensitivity = cost * power
        if power == stream.power_max:
            sensitivity = max(sensitivity, _lost_reward(problem, s, power, i_plus_n))
        _move(problem, at, s, power, sensitivity, i_plus_n)


@inlined
def _move(
    problem: StreamProblem, at: Scratch, s: int, power: float, sensitivity: float, i_plus_n: float
) -> None:
    """Give a stream this power, and bring the levels and their prices up to date."""
    stream = problem.streams[s]
    spread(problem, stream.feeds, stream.end, power - at.power[s], at.level)
    spread(problem, stream.hears, stream.feeds, sensitivity / i_plus_n - at.trial[s], at.price)
    at.power[s] = power
    at.sensitivity[s] = sensitivity
    at.trial[s] = sensitivity / i_plus_n


@inlined
def _enters(problem: StreamProblem, stream: Stream, at: Scratch, s: int, value: float) -> bool:
    """Whether a response of this `value` beats its entry price and its rivals. Those then go."""
    has_paid = stream.partner >= 0 and at.power[stream.partner] > 0
    at.surplus[s] = value - (0.0 if has_paid else stream.entry_price)
    lost = 0.0
    for entry in range(stream.first_rival, stream.end_of_rivals):
        if at.power[problem.rival[entry]] > 0:
            lost += at.surplus[problem.rival[entry]]
    if not at.surplus[s] > lost:
        return False
    for entry in range(stream.first_rival, stream.end_of_rivals):
        _move(problem, at, problem.rival[entry], 0.0, 0.0, 1.0)
    return True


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
        i_plus_n = from_others(problem, stream, at.level, at.power[s])
        at.sensitivity[s] = _lost_reward(problem, s, at.power[s], i_plus_n)
        at.surplus[s] = np.inf  # No rival displaces it before it has responded.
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
    fill(at.multiplier, 0.0)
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
            for entry in range(stream.first_rival, stream.end_of_rivals):
                at.power[problem.rival[entry]] = 0.0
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
