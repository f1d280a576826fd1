"""The method of multipliers: minimise, move the multipliers, and raise the penalties that lag."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import in_place_kernel, inlined
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.coupling import coupling
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.model.rates import NATS_PER_BIT
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.power_control.lagrangian import (
    Iterate,
    Linear,
    Rows,
    Scheduled,
    evaluate,
    new_iterate,
)
from ibfd_pipeline.optimise.power_control.newton import Workspace, minimise, new_workspace
from ibfd_pipeline.optimise.power_control.utility import (
    SmoothUtility,
    lowest_level,
    sharpen,
    smooth_utility,
)

#: The method nears its constraints from outside, so it aims this share inside them.
_MARGIN = 2e-7
_ROUNDS = 60
#: A row whose penalty has grown to this, in the row's own unit, cannot be met.
_PENALTY_MAX = 1e11
#: Max-min is reached when the smooth utility is this near the lowest level, or in this round.
_NEAR_MINIMUM = 1e-4
_LAST_SHARPENING = 30
#: A link with less than this share of its flow's rate and of the mean link's is switched off.
_NEGLIGIBLE = 1e-4


class _Form(NamedTuple):
    """The terms of `Objective`: maximise utility^a / (dynamic power + fixed_power)^b.

    Where b is 0, each watt costs `power_price` instead.
    """

    a: float
    b: float
    fixed_power: float
    power_price: float


_LEAST_POWER = _Form(a=0.0, b=1.0, fixed_power=0.0, power_price=0.0)


@dataclass(frozen=True, eq=False)
class LocalOptimum(Allocation):
    """An allocation with its multipliers, on the scale of `Objective.linearised` there."""

    #: For a bit/s/Hz: [flow] for C3 and C4, and then C0.
    rate_duals: FloatArray
    #: For a watt: [budget] for C1 and C2.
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
    price = objective.power_price * network.nats_per_bit / network.utility.mean_weight
    a, b = objective.exponents
    form = _Form(float(a), float(b), float(objective.fixed_power), float(price))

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
        rate_duals=duals[: rows.target + 1] * network.nats_per_bit,
        budget_duals=duals[rows.target + 1 :] / network.budgets.limit,
        slope=network.utility.tangent(flow_value),
        totals=(network.utility(rate / network.nats_per_bit), float(links.cost @ power[is_on])),
    )


def _rows(objective: Objective) -> Rows:
    network = objective.network
    utility = network.utility
    rate_min = np.maximum(network.rate_min, utility.least_rates(objective.target))
    # Under max-min, those minimum rates say the same as the target.
    target = 0.0 if utility.kind == UtilityKind.MAX_MIN else objective.target / utility.mean_weight
    rates = np.append(rate_min, target) * (network.nats_per_bit * (1 + _MARGIN))
    budgets = np.full(len(network.budgets.limit), _MARGIN - 1)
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
    budget, filling = network.budgets.of_nodes
    return Scheduled(
        first=is_on.nonzero()[0].searchsorted(np.arange(len(is_on) + 1)),
        own_gain=own_gain[is_on],
        cross_gain=coupling(network, choice, is_on),
        flow=flow[is_on],
        budget_row=rows.target + 1 + budget[sender],
        cap_row=np.minimum(rows.first_cap + np.flatnonzero(is_on), len(rows.needed) - 1),
        cost=network.power.per_watt[sender],
        filling=filling[sender],
    )


class _RowProgress(NamedTuple):
    """[row]: what the rounds judge each row by."""

    #: The size of what it needs, and the shortfall that counts as 1 in its penalty.
    scale: FloatArray
    unit: FloatArray
    #: How far it was in the last round from being met with the right multiplier, over its scale.
    distance: FloatArray


def _solve(
    links: Scheduled, rows: Rows, power: FloatArray, form: _Form
) -> tuple[FloatArray, bool, BoolArray, FloatArray, FloatArray]:
    """Run the method from these powers. The multipliers and penalties of `rows` move in place.

    Returns the powers, whether they are feasible, the negligible links that ended it early, and
    each flow's value of a nat and its rate.
    """
    iterate = new_iterate(rows, power)
    progress = _RowProgress(
        scale=np.maximum(np.abs(rows.needed), 1e-9),
        unit=np.ones(len(rows.needed)),
        distance=np.full(len(rows.needed), np.inf),
    )
    negligible = np.zeros(len(power), np.bool_)
    workspace = new_workspace(links, rows)
    _run_rounds(links, rows, form, iterate, progress, workspace, negligible)
    is_feasible = bool((iterate.shortfall <= _MARGIN * progress.scale).all())
    return iterate.power, is_feasible, negligible, iterate.flows.value, iterate.flows.rate


def warm_up() -> None:
    """Compile the kernel, on one link without a minimum rate."""
    one = np.ones(1)
    links = Scheduled(
        first=np.array([0, 1]),
        own_gain=one,
        cross_gain=np.zeros((1, 1)),
        flow=np.array([0]),
        budget_row=np.array([[2]]),
        cap_row=np.array([3]),
        cost=one,
        filling=np.ones((1, 1)),
    )
    rows = Rows(
        needed=np.array([0.0, 0.0, -1.0, -np.inf]),
        multiplier=np.zeros(4),
        penalty=np.ones(4),
        target=1,
        first_cap=3,
        utility=SmoothUtility(is_mean=False, weight=one, unit=one, order=np.zeros(1)),
    )
    _solve(links, rows, one, _Form(a=1.0, b=1.0, fixed_power=1.0, power_price=0.0))


@inlined
def _sum(values: FloatArray) -> float:
    """A loop compiles faster than NumPy's sum."""
    total = 0.0
    for value in values:
        total += value
    return total


@inlined
def _move_multipliers(
    rows: Rows, estimate: FloatArray, progress: _RowProgress, unsettled: float
) -> tuple[float, bool]:
    """Set the multipliers to their estimates, and raise the penalties of the rows that lag.

    Returns the largest distance from a solution, and whether some row cannot be met.
    """
    largest = min(unsettled, 0.01)
    is_hopeless = False
    for row in range(len(estimate)):
        change = abs(estimate[row] - rows.multiplier[row])
        distance = change / rows.penalty[row] / progress.scale[row]
        # While the utility moves, a row that lags behind it is no sign of a weak penalty.
        if distance > max(progress.distance[row] / 4, _MARGIN, 10 * unsettled):
            rows.penalty[row] *= 4
        rows.multiplier[row] = estimate[row]
        progress.distance[row] = distance
        largest = max(largest, distance)
        if not rows.penalty[row] * progress.unit[row] ** 2 < _PENALTY_MAX:
            is_hopeless = True
    return largest, is_hopeless


@inlined
def _mark_negligible(links: Scheduled, rows: Rows, iterate: Iterate, negligible: BoolArray) -> bool:
    """Returns whether any link is."""
    mean_rate = _sum(iterate.flows.rate) / len(negligible)
    has_any = False
    for i in range(len(negligible)):
        flow = links.flow[i]
        typical_rate = mean_rate
        if rows.needed[flow] != 0:
            typical_rate = min(typical_rate, rows.needed[flow])
        if rows.utility.is_mean and rows.utility.weight[flow] != 0:
            typical_rate = min(typical_rate, iterate.flows.rate[flow])
        # So low an SINR is the link's rate in nats.
        sinr = links.own_gain[i] * iterate.power[i] / iterate.interference_plus_noise[i]
        negligible[i] = sinr < _NEGLIGIBLE * typical_rate
        has_any |= negligible[i]
    return has_any


@in_place_kernel
def _run_rounds(
    links: Scheduled,
    rows: Rows,
    form: _Form,
    iterate: Iterate,
    progress: _RowProgress,
    workspace: Workspace,
    negligible: BoolArray,
) -> None:
    """Move the iterate until it converges, some row is hopeless, or some link is `negligible`.

    Each round linearises the objective anew, scaled to about 1 for each link. For the efficiency,
    that is Dinkelbach's iteration.
    """
    count = len(iterate.power)
    flows = iterate.flows
    linear = Linear(per_nat=0.0, per_watt=0.0)
    totals = evaluate(links, rows, linear, iterate)
    # A shortfall counts in nats, or in the mean link's rate or its own need where that is less.
    mean_rate = _sum(flows.rate) / count
    for row in range(rows.target + 1):
        progress.unit[row] = min(progress.scale[row], min(1.0, mean_rate))

    distance = 1.0
    for done in range(_ROUNDS):
        # A fair utility may start next to 0, which would set a scale that ruins the penalties.
        least_utility = 0.1 ** (done + 1) * _sum(flows.rate) if rows.utility.is_mean else 0.0
        per_nat = count / max(totals.utility, least_utility) if form.a != 0 else 0.0
        if form.b != 0:
            per_watt = count / (totals.dynamic_power + form.fixed_power)
        else:
            per_watt = form.power_price * per_nat
        if form.a == 0 and linear.per_watt != 0:
            # Power alone is minimised, so the multipliers follow its scale.
            for row in range(len(rows.multiplier)):
                rows.multiplier[row] *= per_watt / linear.per_watt
        linear = Linear(per_nat=per_nat, per_watt=per_watt)
        for row in range(len(rows.needed)):
            if rows.needed[row] != 0:
                unit = progress.unit[row]
                least_penalty = 5 * (1 / unit + rows.multiplier[row]) / unit
                rows.penalty[row] = max(rows.penalty[row], least_penalty)

        before = totals.lagrangian
        totals = minimise(links, rows, linear, iterate, workspace, 1e-4 * distance * count + 1e-8)

        # Under max-min: the share by which the smooth utility still exceeds the lowest level.
        unsettled = 0.0
        if rows.utility.order[0] != 0 and done < _LAST_SHARPENING:
            excess = totals.utility / lowest_level(rows.utility, flows.rate) - 1
            if excess > _NEAR_MINIMUM:
                unsettled = excess
                sharpen(rows.utility, flows.rate, flows.slope, totals.utility)
        distance, is_hopeless = _move_multipliers(
            rows, iterate.multiplier_estimate, progress, unsettled
        )
        if distance < 0.05 and _mark_negligible(links, rows, iterate, negligible):
            return
        has_converged = distance <= _MARGIN and abs(totals.lagrangian - before) < 1e-5 * count
        if has_converged or is_hopeless:
            return
