"""The method of multipliers: minimise, move the multipliers, and raise the penalties that lag."""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import inlined, kernel
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.coupling import coupling
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.model.rates import NATS_PER_BIT
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.power_control.lagrangian import Rows, Scheduled, State, state_at
from ibfd_pipeline.optimise.power_control.newton import minimise
from ibfd_pipeline.optimise.power_control.utility import lowest_level, sharpen, smooth_utility

#: The method nears its constraints from outside, so it aims this share inside them.
_MARGIN = 2e-7
_ROUNDS = 60
#: A row whose penalty has grown to this, in the row's own unit, cannot be met.
_PENALTY_MAX = 1e11
#: Max-min is reached when the smooth utility is this near the lowest level, or in this round.
_NEAR_MINIMUM, _LAST_SHARPENING = 1e-4, 30
#: A link with less than this share of its flow's rate and of the mean link's is switched off.
_NEGLIGIBLE = 1e-4
#: The `form` of `_solve` for the least power.
_LEAST_POWER = (0.0, 1.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class LocalOptimum(Allocation):
    """An allocation with its multipliers, on the scale of `Objective.linearised` there."""

    #: For a bit/s/Hz: [flow] for C3 and C4, and then C0.
    rate_duals: FloatArray
    #: For a watt sent: [node] for C1 and C2.
    budget_duals: FloatArray
    #: [flow]: the utility's tangent there.
    slope: FloatArray
    #: The utility and the dynamic power. They only steer a search.
    totals: tuple[float, float]


def best_powers(objective: Objective, start: Allocation) -> LocalOptimum | None:
    """Locally optimal powers for the links that send in `start`; None if none were feasible."""
    network = objective.network
    rows = _rows(objective)
    rate_min, target = rows.needed[: rows.target], rows.needed[rows.target]
    cap = min(-rows.needed[-1], 1e9)
    #: [flow]: whether its rate counts in the objective or toward the target.
    is_weighed = network.utility.counts & bool(objective.exponents[0] or target)
    must_send = is_weighed & rows.utility.is_mean
    own_gain = network.of_chosen(network.service_gain, start.choice)
    is_on = (start.choice >= 0) & (start.power > 0) & (own_gain > 0)
    # A link whose rate nothing asks for is best silent.
    is_on &= (is_weighed | (rate_min > 0))[network.endpoints(start.choice)[2]]
    power = np.where(is_on, start.power, 0.0)
    price = objective.power_price * NATS_PER_BIT / network.utility.mean_weight
    form = (*objective.exponents, objective.fixed_power, price)

    flow_value, rate = np.zeros((2, rows.target))
    while True:  # Each pass ends the search, or switches off the links that have become negligible.
        links = _links(network, start.choice, own_gain, is_on, rows)
        links_of_flow = np.bincount(links.flow, minlength=rows.target)
        has_utility = links_of_flow[is_weighed].any()
        if (rate_min > links_of_flow * cap).any() or not links_of_flow[must_send].all():
            return None
        if target and not has_utility:
            return None
        if not is_on.any():
            rate = np.zeros(rows.target)
            break
        # Where the utility is 0 whatever is sent, the least power is best.
        power[is_on], is_feasible, is_negligible, flow_value, rate = _solve(
            links, rows, power[is_on], form if has_utility else _LEAST_POWER
        )
        if not is_negligible.any():
            if not is_feasible:
                return None
            break
        is_on[is_on] = ~is_negligible

    # `_solve` scales the objective to about 1 for each link, and a master for each subchannel.
    duals = rows.multiplier[: rows.first_cap] * network.subchannels / max(is_on.sum(), 1)
    duals[rows.target] /= network.utility.mean_weight
    return LocalOptimum(
        np.where(is_on, start.choice, -1),
        np.where(is_on, power, 0.0),
        rate_duals=duals[: rows.target + 1] * NATS_PER_BIT,
        budget_duals=duals[rows.target + 1 :] / network.power_max,
        slope=network.utility.tangent(flow_value),
        totals=(network.utility(rate / NATS_PER_BIT), float(links.cost @ power[is_on])),
    )


def _rows(objective: Objective) -> Rows:
    network = objective.network
    utility = network.utility
    rate_min = np.maximum(network.rate_min, utility.least_rates(objective.target))
    # Under max-min, those minimum rates say the same as the target.
    target = 0.0 if utility.kind == UtilityKind.MAX_MIN else objective.target / utility.mean_weight
    rates = np.append(rate_min, target) * (NATS_PER_BIT * (1 + _MARGIN))
    budgets = np.full(len(network.power_max), _MARGIN - 1)
    # Caps lie a little further out, so that links at their caps can just meet a minimum rate.
    cap = network.rate_cap * NATS_PER_BIT * (1 + 2.5 * _MARGIN)
    # Without a cap, all links share one row that never binds.
    caps = np.full(Allocation.silent(network).power.size if cap < np.inf else 1, -cap)
    needed = np.concatenate([rates, budgets, caps])
    has_fair_utility = utility.is_fair and bool(objective.exponents[0] or target)
    return Rows(
        needed=needed,
        multiplier=np.zeros(len(needed)),
        penalty=np.ones(len(needed)),
        target=len(rate_min),
        first_cap=len(rates) + len(budgets),
        utility=smooth_utility(utility, is_sum=not has_fair_utility),
    )


def _links(
    network: Network, choice: IntArray, own_gain: FloatArray, is_on: BoolArray, rows: Rows
) -> Scheduled:
    sender, _, flow = network.endpoints(choice)
    sender = sender[is_on]
    return Scheduled(
        first=is_on.nonzero()[0].searchsorted(np.arange(len(is_on) + 1)),
        own_gain=own_gain[is_on],
        cross_gain=coupling(network, choice, is_on),
        flow=flow[is_on],
        budget_row=rows.target + 1 + sender,
        cap_row=np.minimum(rows.first_cap + np.flatnonzero(is_on), len(rows.needed) - 1),
        cost=network.power.per_watt[sender],
        budget=network.power_max[sender],
    )


@inlined
def _sum(values: FloatArray) -> float:
    """A loop compiles faster than NumPy's sum."""
    total = 0.0
    for value in values:
        total += value
    return total


@inlined
def _mark_negligible(links: Scheduled, rows: Rows, state: State, negligible: BoolArray) -> bool:
    """Returns whether any link is."""
    mean, has_any = _sum(state.flows.rate) / len(negligible), False
    for i, flow in enumerate(links.flow):
        sinr = links.own_gain[i] * state.power[i] / state.interference_plus_noise[i]
        typical = min(mean, rows.needed[flow] or np.inf)
        if rows.utility.is_mean and rows.utility.weight[flow]:
            typical = min(typical, state.flows.rate[flow])
        negligible[i] = sinr < _NEGLIGIBLE * typical
        has_any |= negligible[i]
    return has_any


@kernel
def _solve(
    links: Scheduled, rows: Rows, power: FloatArray, form: tuple[float, ...]
) -> tuple[FloatArray, bool, BoolArray, FloatArray, FloatArray]:
    """The powers, whether they are feasible, negligible links that ended it early, and flow values.

    `form` is a, b, the fixed power and the price of `Objective`. Each round linearises it anew,
    scaled to about 1 for each link; for the efficiency, that is Dinkelbach's iteration.
    """
    (needed, multiplier, penalty, target, _, utility), (a, b, fixed_power, price) = rows, form
    count, negligible = len(power), np.zeros(len(power), np.bool_)
    state, table = state_at(links, rows, power, (0.0, 0.0)), np.zeros((3, len(needed)))
    scale, unit, last_distance = table[0], table[1], table[2]
    mean_rate = _sum(state.flows.rate) / count
    for row in range(len(needed)):
        scale[row], last_distance[row] = max(abs(needed[row]), 1e-9), np.inf
        # A shortfall counts in nats, or in the mean link's rate or its own need where that is less.
        unit[row] = min(scale[row], min(1.0, mean_rate)) if row <= target else 1.0
    worst, per_nat, per_watt, unsettled = 1.0, 0.0, 0.0, 0.0
    for done in range(_ROUNDS):
        # A fair utility may start next to 0, which would set a scale that ruins the penalties.
        least = 0.1 ** (done + 1) * _sum(state.flows.rate) if utility.is_mean else 0.0
        before, per_nat = per_watt, count / max(state.utility, least) if a else 0.0
        per_watt = count / (state.dynamic_power + fixed_power) if b else price * per_nat
        for row in range(len(needed)):
            multiplier[row] *= per_watt / before if before and not a else 1.0
            if needed[row]:
                penalty[row] = max(penalty[row], 5 * (1 / unit[row] + multiplier[row]) / unit[row])
        start, state = state.value, state_at(links, rows, state.power, (per_nat, per_watt))
        state = minimise(links, rows, state, 1e-4 * worst * count + 1e-8)
        if utility.order[0]:
            unsettled = state.utility / lowest_level(utility, state.flows.rate) - 1
            if unsettled > _NEAR_MINIMUM and done < _LAST_SHARPENING:
                sharpen(utility, state.flows.rate, state.flows.slope, state.utility)
            else:
                unsettled = 0.0
        worst, estimate, is_hopeless = min(unsettled, 0.01), state.multiplier_estimate, False
        for row in range(len(needed)):
            distance = abs(estimate[row] - multiplier[row]) / penalty[row] / scale[row]
            # While the utility moves, a row that lags behind it is no sign of a weak penalty.
            if distance > max(last_distance[row] / 4, _MARGIN, 10 * unsettled):
                penalty[row] *= 4
            multiplier[row], last_distance[row] = estimate[row], distance
            worst = max(worst, distance)
            is_hopeless |= not penalty[row] * unit[row] ** 2 < _PENALTY_MAX
        has_negligible = worst < 0.05 and _mark_negligible(links, rows, state, negligible)
        converged = worst <= _MARGIN and abs(state.value - start) < 1e-5 * count
        if has_negligible or converged or is_hopeless:
            break
    is_feasible = True
    for row in range(len(needed)):
        is_feasible &= state.shortfall[row] <= _MARGIN * scale[row]
    return state.power, is_feasible, negligible, state.flows.value, state.flows.rate
