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


#: The entries of a flow's row in the search's table: the softened `Penalties`; the shortfall below
#: which a surplus earns no more; the share of its minimum rate that is met; and what that costs.
_MULTIPLIER, _CURVATURE, _UNSERVED, _LOWEST, _MET, _COST = range(6)


@inlined
def _soften(
    flows: FloatArray, flow: int, penalties: Penalties, multiplier: float, stiffness: float
) -> None:
    """Set a flow's penalty in the table."""
    curvature = stiffness * penalties.curvature[flow]
    flows[flow, _MULTIPLIER], flows[flow, _CURVATURE] = multiplier, curvature
    flows[flow, _UNSERVED] = stiffness * penalties.unserved[flow]
    flows[flow, _LOWEST] = -multiplier / curvature
    flows[flow, _COST] = _cost(flows, flow, 0.0)


@inlined
def _cost(flows: FloatArray, flow: int, more: float) -> float:
    """A flow's penalty, if `more` of its minimum rate were met."""
    met = flows[flow, _MET] + more
    short = max(1 - met, flows[flow, _LOWEST])
    unserved = flows[flow, _UNSERVED] * (met < 1e-9)
    return short * (flows[flow, _MULTIPLIER] + 0.5 * flows[flow, _CURVATURE] * short) + unserved


@inlined
def _count(choices: Choices, column: int, sign: float, flows: FloatArray) -> None:
    """Add a column's shares to what is met, or take them away."""
    for i in range(choices.flow.shape[1]):
        flow = choices.flow[column, i]
        if flow >= 0:
            flows[flow, _MET] += sign * choices.share[column, i]
            flows[flow, _COST] = _cost(flows, flow, 0.0)


@kernel
def anneal(
    choices: Choices,
    is_free: BoolArray,
    penalties: Penalties,
    cooling: FloatArray,
    noise: FloatArray,
    seed: int,
) -> IntArray:
    """[subchannel]: the columns of the best value less `penalties` that the search has met.

    It starts from each subchannel's first column, and moves where `is_free`. `cooling` [sweep, 2]
    holds the temperature, and the factor by which the search softens the penalties. `noise` holds
    Gumbel variates: the column that is best after adding them is a Boltzmann draw.
    """
    first, value, flow, share = choices
    chosen, flows = first[:-1].copy(), np.zeros((len(penalties.multiplier), 6))
    best, record, state = chosen.copy(), -np.inf, seed
    for f in range(len(flows)):
        _soften(flows, f, penalties, penalties.multiplier[f], cooling[0, 1])
    for c in chosen:
        _count(choices, c, 1.0, flows)
    for sweep in range(len(cooling)):
        temperature, total = cooling[sweep, 0], 0.0
        for k in range(len(chosen)):
            if is_free[k]:
                _count(choices, chosen[k], -1.0, flows)
                # A linear congruential generator picks the stretch of the noise.
                state = (1_103_515_245 * state + 12_345) % 2**31
                highest, place = -np.inf, (state >> 8) % (len(noise) - len(value))
                for c in range(first[k], first[k + 1]):
                    gain = value[c] + temperature * noise[place + c]
                    for i in range(flow.shape[1]):
                        if flow[c, i] < 0:
                            break
                        gain += flows[flow[c, i], _COST] - _cost(flows, flow[c, i], share[c, i])
                    if gain > highest:
                        highest, chosen[k] = gain, c
                _count(choices, chosen[k], 1.0, flows)
            total += value[chosen[k]]
        stiffness = cooling[min(sweep + 1, len(cooling) - 1), 1]
        for f in range(len(flows)):
            moving, initial = flows[f, _MULTIPLIER], penalties.multiplier[f]
            _soften(flows, f, penalties, initial, 1.0)
            total -= flows[f, _COST]
            moving += temperature * (1 - flows[f, _MET]) + _MULTIPLIER_DECAY * (initial - moving)
            _soften(flows, f, penalties, max(moving, 0.0), stiffness)
        if total > record:
            record, best = total, chosen.copy()
    return best
