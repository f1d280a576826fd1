"""One stream's best power, given what it hears and what a watt costs it."""

import numpy as np

from ibfd_pipeline.compiling import inlined, subroutine
from ibfd_pipeline.model import rates
from ibfd_pipeline.optimise.pricing.streams.problem import (
    Stream,
    StreamProblem,
    rate_reward,
    sinr_of,
)


@inlined
def power_for(stream: Stream, sinr: float, i_plus_n: float) -> float:
    """The power that gives this SINR. It is infinite where its own term rules that out."""
    room = stream.own_gain - stream.self_gain * sinr
    return sinr * i_plus_n / room if room > 0 else np.inf


@inlined
def stationary_power(stream: Stream, weight: float, cost: float, i_plus_n: float) -> float:
    """The least power that maximises weight · rate - cost · power, without a cap."""
    signal = stream.own_gain / i_plus_n
    feedback = stream.self_gain / i_plus_n
    return rates.best_added_power(weight, cost, 0.0, signal, feedback, stream.power_max)


@inlined
def weight_of_rate(problem: StreamProblem, stream: Stream, sinr: float) -> float:
    """What a further nat is worth at this SINR."""
    to_minimum = stream.per_nat_to_minimum if sinr < stream.sinr_min else 0.0
    return stream.per_nat + to_minimum if sinr < problem.sinr_max else 0.0


@inlined
def rate_slope(stream: Stream, power: float, i_plus_n: float) -> float:
    """The derivative of its rate in its power."""
    disturbance = i_plus_n + stream.self_gain * power
    return stream.own_gain * i_plus_n / (disturbance * (disturbance + stream.own_gain * power))


@subroutine
def respond(
    problem: StreamProblem,
    stream: Stream,
    i_plus_n: float,
    cost: float,
    least: float,
    most: float,
    margin: float,
) -> tuple[float, float]:
    """The highest reward - cost · power, for powers from `least` to `most`; and that power.

    Without its step, the reward is concave in the power. A power that is chosen for the step keeps
    the share `margin` away from it.
    """
    power = stationary_power(stream, stream.per_nat, cost, i_plus_n)
    power = min(power, power_for(stream, problem.sinr_max, i_plus_n))
    if stream.per_nat_to_minimum > 0:
        weight = stream.per_nat + stream.per_nat_to_minimum
        wanted = stationary_power(stream, weight, cost, i_plus_n)
        power = max(power, min(wanted, power_for(stream, stream.sinr_min, i_plus_n)))
    power = min(max(power, least), most)
    if stream.per_block == 0:
        return _net_reward(problem, stream, power, i_plus_n, cost), power

    aim = problem.sinr_counted * (1 + (margin if stream.per_block > 0 else -margin))
    step = power_for(stream, aim, i_plus_n)
    below, above = min(power, step), max(power, step)
    uncounted = counted = -np.inf
    if step >= least:
        uncounted = _net_reward(problem, stream, below, i_plus_n, cost)
    if step <= most:
        counted = _net_reward(problem, stream, above, i_plus_n, cost) + stream.per_block
    return (counted, above) if counted > uncounted else (uncounted, below)


@inlined
def _net_reward(
    problem: StreamProblem, stream: Stream, power: float, i_plus_n: float, cost: float
) -> float:
    return rate_reward(problem, stream, sinr_of(stream, power, i_plus_n)) - cost * power
