"""How an SINR becomes a rate, with the inverse, the slopes and the best power that follow from it.

Every search takes these from here. The scorer has its own, so that it can catch their mistakes.
Rates are in nats unless a name says bits. Arguments may be numbers or arrays.

`i_plus_n` is a receiver's interference plus noise, over the noise.
A link's *effective noise* is its interference plus noise over its own gain: the watts that give it
an SINR of 1.
"""

from typing import Any

import numpy as np

from ibfd_pipeline.compiling import inlined

NATS_PER_BIT = float(np.log(2))


@inlined
def nats(sinr: Any) -> Any:
    """A link's rate, ln(1 + SINR), below the cap."""
    return np.log1p(sinr)


@inlined
def scalar_nats(sinr: float) -> float:
    """`nats` of one number, in half the time. Adding the 1 costs it two digits at most."""
    return np.log(1 + sinr) if sinr > 0.01 else nats(sinr)


@inlined
def bits(sinr: Any, sinr_max: float) -> Any:
    """A link's rate in bit/s/Hz, equations (6) and (7), up to the cap that `sinr_max` reaches."""
    return np.log1p(np.minimum(sinr, sinr_max)) / NATS_PER_BIT


@inlined
def sinr_for(rate: Any, start: Any = 0.0) -> Any:
    """The SINR that gives `rate` more than the SINR `start` does."""
    return start + (1 + start) * np.expm1(rate)


@inlined
def log_slopes(signal: Any, interference_plus_noise: Any) -> tuple[Any, Any]:
    """The rate's derivative in ln SINR, and its second derivative over the first."""
    slope = signal / (signal + interference_plus_noise)
    return slope, 1 - slope


@inlined
def marginal_reward(weight: Any, power: Any, effective_noise: Any) -> Any:
    """The derivative of weight · rate in the link's own power."""
    return weight / (power + effective_noise)


@inlined
def interference_price(weight: Any, signal: Any, interference_plus_noise: Any) -> Any:
    """What weight · rate loses for each unit of interference more."""
    return weight * signal / (interference_plus_noise * (signal + interference_plus_noise))


@inlined
def water_filling_power(weight: Any, marginal_cost: Any, effective_noise: Any) -> Any:
    """The power that maximises weight · rate - marginal_cost · power; below 0 if none pays."""
    return weight * (1 / (marginal_cost + 1e-300)) - effective_noise


@inlined
def best_added_power(
    weight: float, cost: float, sinr: float, signal: float, feedback: float, most: float
) -> float:
    """Water-filling for a link whose neighbours raise their powers too, to keep their SINRs.

    q more watts take it from `sinr` to sinr + signal·q / (1 + feedback·q). Returns the least q up
    to `most` that maximises weight · rate - cost · q. It takes numbers alone.
    """
    signal /= 1 + sinr
    if weight * signal <= cost:
        return 0.0
    if weight * signal >= cost * (1 + feedback * most) * (1 + (feedback + signal) * most):
        return most
    excess, slope = weight * signal / cost - 1, 2 * feedback + signal
    return 2 * excess / (slope + np.sqrt(slope**2 + 4 * feedback * (feedback + signal) * excess))


@inlined
def added_power_slope(
    added: float, cost: float, sinr: float, signal: float, feedback: float
) -> float:
    """By how much `best_added_power` falls for each unit of cost, where no limit holds it."""
    total = feedback + signal / (1 + sinr)
    return 1 / (cost * (feedback / (1 + feedback * added) + total / (1 + total * added)))
