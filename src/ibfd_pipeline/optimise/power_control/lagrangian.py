"""The augmented Lagrangian of C0 to C4, over the logarithms of the powers. Rates are in nats.

Its rows are the minimum rate of each flow, then C0, then each budget. Last come the caps:
a link gains nothing above its cap, so the cap is a constraint on its rate.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import subroutine
from ibfd_pipeline.model import rates
from ibfd_pipeline.optimise.power_control.utility import SmoothUtility, utility_at


class Linear(NamedTuple):
    """The objective of one round: minimise per_watt · amplifier power - per_nat · utility."""

    per_nat: float
    per_watt: float


class Scheduled(NamedTuple):
    """The links that are on, by subchannel. Subchannel k has those from first[k] to first[k+1]."""

    first: IntArray
    #: [link], and [link, place of the interferer in its subchannel].
    own_gain: FloatArray
    cross_gain: FloatArray
    #: [link]: its flow, which is also a row; the row of its cap; and what its watts cost.
    flow: IntArray
    cap_row: IntArray
    cost: FloatArray
    #: [link, entry]: the rows of its sender's budgets, and the watts that fill each.
    budget_row: IntArray
    filling: FloatArray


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


class Iterate(NamedTuple):
    """The links and rows at the present powers. `evaluate` fills the rest from `power`."""

    #: [link]
    power: FloatArray
    interference_plus_noise: FloatArray
    #: [row]; the estimate is the multiplier's next value: max(multiplier + penalty · shortfall, 0).
    shortfall: FloatArray
    multiplier_estimate: FloatArray
    flows: Flows


class Totals(NamedTuple):
    """The sums over an `Iterate`."""

    utility: float
    dynamic_power: float
    lagrangian: float


def new_iterate(rows: Rows, power: FloatArray) -> Iterate:
    """An iterate at a copy of these powers, not yet evaluated."""
    flows = rows.target
    return Iterate(
        power=power.copy(),
        interference_plus_noise=np.zeros(len(power)),
        shortfall=np.zeros(len(rows.needed)),
        multiplier_estimate=np.zeros(len(rows.needed)),
        flows=Flows(
            rate=np.zeros(flows),
            slope=np.zeros(flows),
            value=np.zeros(flows),
            curvature=np.zeros(flows),
        ),
    )


@subroutine
def evaluate(links: Scheduled, rows: Rows, linear: Linear, iterate: Iterate) -> Totals:
    """Bring the iterate up to date with its powers, and return the Lagrangian there."""
    power = iterate.power
    shortfall = iterate.shortfall
    estimate = iterate.multiplier_estimate
    flows = iterate.flows
    for row in range(len(shortfall)):
        shortfall[row] = rows.needed[row]
    for flow in range(rows.target):
        flows.rate[flow] = 0.0

    dynamic_power = 0.0
    for k in range(len(links.first) - 1):
        low, high = links.first[k], links.first[k + 1]
        for i in range(low, high):
            i_plus_n = 1.0
            for j in range(low, high):
                i_plus_n += links.cross_gain[i, j - low] * power[j]
            iterate.interference_plus_noise[i] = i_plus_n
            rate = rates.scalar_nats(links.own_gain[i] * power[i] / i_plus_n)
            dynamic_power += links.cost[i] * power[i]
            flows.rate[links.flow[i]] += rate
            shortfall[links.flow[i]] -= rate
            shortfall[links.cap_row[i]] += rate
            for entry in range(links.filling.shape[1]):
                shortfall[links.budget_row[i, entry]] += power[i] / links.filling[i, entry]
    utility = utility_at(rows.utility, flows.rate, flows.slope)
    shortfall[rows.target] -= utility

    lagrangian = linear.per_watt * dynamic_power - linear.per_nat * utility
    for row in range(len(estimate)):
        estimate[row] = max(rows.multiplier[row] + rows.penalty[row] * shortfall[row], 0.0)
        lagrangian += (estimate[row] ** 2 - rows.multiplier[row] ** 2) / (2 * rows.penalty[row])

    order = rows.utility.order[0]
    for flow in range(rows.target):
        flows.value[flow] = (linear.per_nat + estimate[rows.target]) * flows.slope[flow]
        flows.curvature[flow] = 0.0
        if rows.utility.is_mean and flows.value[flow] != 0:
            flows.curvature[flow] = (1 + order) * flows.value[flow] / flows.rate[flow]
    return Totals(utility=utility, dynamic_power=dynamic_power, lagrangian=lagrangian)
