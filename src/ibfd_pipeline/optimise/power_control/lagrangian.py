"""The augmented Lagrangian of C0 to C4, over the logarithms of the powers. Rates are in nats.

Its rows are the minimum rate of each flow, then C0, then the budget of each node.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import kernel


class Links(NamedTuple):
    """The links that are on, by subchannel. Subchannel k has those from first[k] to first[k+1]."""

    first: IntArray
    #: [link], and [link, place of the interferer in its subchannel].
    own: FloatArray
    cross: FloatArray
    #: [link]: its two rows, the power drawn for a watt, and the sender's budget.
    rate_row: IntArray
    budget_row: IntArray
    cost: FloatArray
    budget: FloatArray


class Rows(NamedTuple):
    """The constraints, each as: its shortfall is at most 0."""

    #: [row]: the rate that is needed; for a budget, minus the share that may be spent.
    needed: FloatArray
    multiplier: FloatArray
    penalty: FloatArray
    #: The row of C0.
    total: int


class State(NamedTuple):
    """The links and rows at some powers."""

    #: [link]; the noise includes the interference.
    power: FloatArray
    noise: FloatArray
    #: [row]; the force is the multiplier as the penalty would move it.
    shortfall: FloatArray
    force: FloatArray
    rate: float
    drawn: float
    value: float


@kernel
def state_at(links: Links, rows: Rows, power: FloatArray, per_nat: float, per_watt: float) -> State:
    """The Lagrangian of minimising per_watt · drawn power - per_nat · sum rate."""
    noise, shortfall = np.ones(len(power)), rows.needed.copy()
    rate = drawn = 0.0
    for k in range(len(links.first) - 1):
        low, high = links.first[k], links.first[k + 1]
        for i in range(low, high):
            for j in range(low, high):
                noise[i] += links.cross[i, j - low] * power[j]
            nats = np.log1p(links.own[i] * power[i] / noise[i])
            rate += nats
            drawn += links.cost[i] * power[i]
            shortfall[links.rate_row[i]] -= nats
            shortfall[links.budget_row[i]] += power[i] / links.budget[i]
    shortfall[rows.total] -= rate
    force, value = np.zeros(len(shortfall)), per_watt * drawn - per_nat * rate
    for row in range(len(force)):
        force[row] = max(rows.multiplier[row] + rows.penalty[row] * shortfall[row], 0.0)
        value += (force[row] ** 2 - rows.multiplier[row] ** 2) / (2 * rows.penalty[row])
    return State(power, noise, shortfall, force, rate, drawn, value)
