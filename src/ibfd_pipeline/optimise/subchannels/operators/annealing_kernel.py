"""Simulated annealing over known columns: one for each subchannel, under soft minimum rates.

A column's powers are not final, so a flow may fall a little short of its minimum rate, or exceed
it, at the price of an augmented Lagrangian: power control settles the difference afterwards. While
the search runs, each flow's multiplier follows its shortfall, which leads out of local optima.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import in_place_kernel, inlined

#: The share of the way back to its first value that a multiplier goes in each sweep.
_MULTIPLIER_DECAY = 0.002
#: The entries of a sweep in `cooling`.
_TEMPERATURE, _STIFFNESS = range(2)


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


class _Flows(NamedTuple):
    """[flow]: where the search stands."""

    #: The present multiplier, and the softened curvature and cost of being unserved.
    penalties: Penalties
    #: The shortfall below which a surplus earns no more.
    lowest: FloatArray
    #: The share of the minimum rate that is met, and the penalty for that.
    met: FloatArray
    cost: FloatArray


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
    count = len(penalties.multiplier)
    softened = Penalties(
        multiplier=np.zeros(count), curvature=np.zeros(count), unserved=np.zeros(count)
    )
    flows = _Flows(
        penalties=softened, lowest=np.zeros(count), met=np.zeros(count), cost=np.zeros(count)
    )
    chosen = choices.first[:-1].copy()
    best = chosen.copy()
    _sweep(choices, is_free, penalties, cooling, noise, seed, flows, chosen, best)
    return best


@inlined
def _soften(
    flows: _Flows, flow: int, penalties: Penalties, multiplier: float, stiffness: float
) -> None:
    """Set a flow's penalty."""
    curvature = stiffness * penalties.curvature[flow]
    flows.penalties.multiplier[flow] = multiplier
    flows.penalties.curvature[flow] = curvature
    flows.penalties.unserved[flow] = stiffness * penalties.unserved[flow]
    flows.lowest[flow] = -multiplier / curvature
    flows.cost[flow] = _cost(flows, flow, 0.0)


@inlined
def _cost(flows: _Flows, flow: int, more: float) -> float:
    """A flow's penalty, if `more` of its minimum rate were met."""
    penalties = flows.penalties
    met = flows.met[flow] + more
    shortfall = max(1 - met, flows.lowest[flow])
    cost = shortfall * (penalties.multiplier[flow] + 0.5 * penalties.curvature[flow] * shortfall)
    if met < 1e-9:
        cost += penalties.unserved[flow]
    return cost


@inlined
def _count(choices: Choices, column: int, sign: float, flows: _Flows) -> None:
    """Add a column's shares to what is met, or take them away."""
    for i in range(choices.flow.shape[1]):
        flow = choices.flow[column, i]
        if flow >= 0:
            flows.met[flow] += sign * choices.share[column, i]
            flows.cost[flow] = _cost(flows, flow, 0.0)


@in_place_kernel
def _sweep(
    choices: Choices,
    is_free: BoolArray,
    penalties: Penalties,
    cooling: FloatArray,
    noise: FloatArray,
    seed: int,
    flows: _Flows,
    chosen: IntArray,
    best: IntArray,
) -> None:
    """Move `chosen` through all sweeps of the cooling, and keep the best choice in `best`."""
    for flow in range(len(flows.met)):
        _soften(flows, flow, penalties, penalties.multiplier[flow], cooling[0, _STIFFNESS])
    for column in chosen:
        _count(choices, column, 1.0, flows)
    best_total = -np.inf
    random = seed
    for sweep in range(len(cooling)):
        temperature = cooling[sweep, _TEMPERATURE]
        total = 0.0
        for k in range(len(chosen)):
            if is_free[k]:
                _count(choices, chosen[k], -1.0, flows)
                # A linear congruential generator picks the stretch of the noise.
                random = (1_103_515_245 * random + 12_345) % 2**31
                offset = (random >> 8) % (len(noise) - len(choices.value))
                highest = -np.inf
                for column in range(choices.first[k], choices.first[k + 1]):
                    value = choices.value[column] + temperature * noise[offset + column]
                    for i in range(choices.flow.shape[1]):
                        flow = choices.flow[column, i]
                        if flow < 0:
                            break
                        value += flows.cost[flow] - _cost(flows, flow, choices.share[column, i])
                    if value > highest:
                        highest = value
                        chosen[k] = column
                _count(choices, chosen[k], 1.0, flows)
            total += choices.value[chosen[k]]

        # Judge the choice by the true penalties. Then each multiplier follows its shortfall.
        next_stiffness = cooling[min(sweep + 1, len(cooling) - 1), _STIFFNESS]
        for flow in range(len(flows.met)):
            multiplier = flows.penalties.multiplier[flow]
            initial = penalties.multiplier[flow]
            _soften(flows, flow, penalties, initial, 1.0)
            total -= flows.cost[flow]
            decay = _MULTIPLIER_DECAY * (initial - multiplier)
            multiplier += temperature * (1 - flows.met[flow]) + decay
            _soften(flows, flow, penalties, max(multiplier, 0.0), next_stiffness)
        if total > best_total:
            best_total = total
            for k in range(len(chosen)):
                best[k] = chosen[k]


def warm_up() -> None:
    """Compile the kernel, on one subchannel with one column."""
    one = np.ones(1)
    choices = Choices(np.array([0, 1]), one, flow=np.zeros((1, 1), np.int64), share=np.ones((1, 1)))
    anneal(choices, np.ones(1, bool), Penalties(one, one, one), np.ones((1, 2)), np.zeros(2), 0)
