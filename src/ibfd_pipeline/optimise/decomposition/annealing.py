"""Simulated annealing over known columns: one for each subchannel, under soft minimum rates.

A column's powers are not final, so a flow may fall a little short of its minimum rate, or exceed
it, at the price of an augmented Lagrangian: power control settles the difference afterwards. While
the search runs, each flow's multiplier follows its shortfall, which leads out of local optima.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import inlined, kernel

#: The share of the way back to its first value that a multiplier goes in each sweep.
_MULTIPLIER_DECAY = 0.002


class Choices(NamedTuple):
    """The columns to choose from. Subchannel k has those from first[k] to first[k + 1]."""

    first: IntArray
    #: [column]: its value, without any reward for minimum rates.
    value: FloatArray
    #: [column, link]: a flow with a minimum rate, and the share of that which the link gives it.
    #: After a column's last such link, the flow is -1.
    flow: IntArray
    share: FloatArray


class Penalties(NamedTuple):
    """[flow]: falling short by a share s of the minimum costs multiplier·s + curvature·s²/2."""

    multiplier: FloatArray
    curvature: FloatArray
    #: The further cost of having no link at all, which no power can mend.
    unserved: FloatArray


@inlined
def _cost(penalties: Penalties, flow: int, met: float, stiffness: float) -> float:
    multiplier, curvature = penalties.multiplier[flow], stiffness * penalties.curvature[flow]
    short = max(1 - met, -multiplier / curvature)
    unserved = stiffness * penalties.unserved[flow] * (met < 1e-9)
    return short * (multiplier + 0.5 * curvature * short) + unserved


@inlined
def _count(choices: Choices, column: int, sign: float, met: FloatArray) -> None:
    """Add a column's shares to `met`, or take them away."""
    for i in range(choices.flow.shape[1]):
        if choices.flow[column, i] >= 0:
            met[choices.flow[column, i]] += sign * choices.share[column, i]


@kernel
def anneal(
    choices: Choices,
    is_free: BoolArray,
    penalties: Penalties,
    schedule: FloatArray,
    noise: FloatArray,
    seed: int,
) -> IntArray:
    """[subchannel]: the columns of the best value less `penalties` that the search has met.

    It starts from each subchannel's first column, and moves where `is_free`. `schedule` [sweep, 2]
    holds the temperature, and the factor by which the search softens the penalties. `noise` holds
    Gumbel variates: the column that is best after adding them is a Boltzmann draw.
    """
    first, value, flow, share = choices
    moving = Penalties(penalties.multiplier.copy(), penalties.curvature, penalties.unserved)
    chosen, met = first[:-1].copy(), np.zeros(len(moving.multiplier))
    best, record, state = chosen.copy(), -np.inf, seed
    for c in chosen:
        _count(choices, c, 1.0, met)
    for sweep in range(len(schedule)):
        temperature, stiffness, total = schedule[sweep, 0], schedule[sweep, 1], 0.0
        for k in range(len(chosen)):
            if is_free[k]:
                _count(choices, chosen[k], -1.0, met)
                # A linear congruential generator picks the stretch of the noise.
                state = (1_103_515_245 * state + 12_345) % 2**31
                highest, place = -np.inf, (state >> 8) % (len(noise) - len(value))
                for c in range(first[k], first[k + 1]):
                    gain = value[c] + temperature * noise[place + c]
                    for i in range(flow.shape[1]):
                        f = flow[c, i]
                        if f < 0:
                            break
                        gain += _cost(moving, f, met[f], stiffness)
                        gain -= _cost(moving, f, met[f] + share[c, i], stiffness)
                    if gain > highest:
                        highest, chosen[k] = gain, c
                _count(choices, chosen[k], 1.0, met)
            total += value[chosen[k]]
        for f in range(len(met)):
            total -= _cost(penalties, f, met[f], 1.0)
            drift = _MULTIPLIER_DECAY * (penalties.multiplier[f] - moving.multiplier[f])
            moving.multiplier[f] = max(moving.multiplier[f] + temperature * (1 - met[f]) + drift, 0)
        if total > record:
            record, best = total, chosen.copy()
    return best
