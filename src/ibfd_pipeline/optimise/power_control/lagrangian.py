"""The augmented Lagrangian of C0 to C4, over the logarithms of the powers. Rates are in nats.

Its rows are the minimum rate of each flow, then C0, then the budget of each node. Last come the
caps: a link gains nothing above its cap, so the cap is a constraint on its rate.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import subroutine
from ibfd_pipeline.model import rates
from ibfd_pipeline.optimise.power_control.utility import SmoothUtility, utility_at

#: (per_nat, per_watt): minimise per_watt · amplifier power - per_nat · utility.
Linear = tuple[float, float]


class Scheduled(NamedTuple):
    """The links that are on, by subchannel. Subchannel k has those from first[k] to first[k+1]."""

    first: IntArray
    #: [link], and [link, place of the interferer in its subchannel].
    own_gain: FloatArray
    cross_gain: FloatArray
    #: [link]: its flow, which is also a row; two more rows; its sender's power cost and budget.
    flow: IntArray
    budget_row: IntArray
    cap_row: IntArray
    cost: FloatArray
    budget: FloatArray


class Rows(NamedTuple):
    """The constraints, each as: its shortfall is at most 0. And the utility."""

    #: [row]: the rate that is needed; minus the share of a budget; minus the cap.
    needed: FloatArray
    multiplier: FloatArray
    penalty: FloatArray
    #: The row of C0, and the first of the caps.
    target: int
    first_cap: int
    utility: SmoothUtility


class Flows(NamedTuple):
    """[flow]: the rates, and what the utility adds to the derivatives in them."""

    rate: FloatArray
    #: The utility's derivative, and what a nat is worth through the objective and C0.
    slope: FloatArray
    value: FloatArray
    #: The Hessian is diag(curvature), less the term of rank 1 that makes it 0 along `rate`.
    curvature: FloatArray


class State(NamedTuple):
    """The links and rows at some powers."""

    #: [link]
    power: FloatArray
    interference_plus_noise: FloatArray
    #: [row]; the estimate is the multiplier's next value: max(multiplier + penalty · shortfall, 0).
    shortfall: FloatArray
    multiplier_estimate: FloatArray
    flows: Flows
    utility: float
    dynamic_power: float
    value: float
    linear: Linear


@subroutine
def state_at(links: Scheduled, rows: Rows, power: FloatArray, linear: Linear) -> State:
    """The Lagrangian at these powers."""
    per_nat, per_watt = linear
    i_plus_n, shortfall = np.ones(len(power)), rows.needed.copy()
    table, dynamic_power = np.zeros((4, rows.target)), 0.0
    flows = Flows(table[0], table[1], table[2], table[3])
    for k in range(len(links.first) - 1):
        low, high = links.first[k], links.first[k + 1]
        for i in range(low, high):
            for j in range(low, high):
                i_plus_n[i] += links.cross_gain[i, j - low] * power[j]
            nats = rates.scalar_nats(links.own_gain[i] * power[i] / i_plus_n[i])
            dynamic_power += links.cost[i] * power[i]
            flows.rate[links.flow[i]] += nats
            shortfall[links.flow[i]] -= nats
            shortfall[links.cap_row[i]] += nats
            shortfall[links.budget_row[i]] += power[i] / links.budget[i]
    utility = utility_at(rows.utility, flows.rate, flows.slope)
    shortfall[rows.target] -= utility

    estimate, value = np.zeros(len(shortfall)), per_watt * dynamic_power - per_nat * utility
    for row in range(len(estimate)):
        estimate[row] = max(rows.multiplier[row] + rows.penalty[row] * shortfall[row], 0.0)
        value += (estimate[row] ** 2 - rows.multiplier[row] ** 2) / (2 * rows.penalty[row])
    for f in range(rows.target):
        flows.value[f] = (per_nat + estimate[rows.target]) * flows.slope[f]
        if rows.utility.is_mean and flows.value[f]:
            flows.curvature[f] = (1 + rows.utility.order[0]) * flows.value[f] / flows.rate[f]
    return State(power, i_plus_n, shortfall, estimate, flows, utility, dynamic_power, value, linear)
