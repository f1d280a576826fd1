"""The method of multipliers: minimise, move the multipliers, and raise the penalties that lag."""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.model.rates import NATS_PER_BIT
from ibfd_pipeline.optimise.power_control.lagrangian import Rows, Scheduled, state_at
from ibfd_pipeline.optimise.power_control.newton import minimise

#: The method nears its constraints from outside, so it aims this share inside them.
_MARGIN = 2e-7
_ROUNDS = 60
#: A row whose penalty has grown to this, in the row's own unit, cannot be met.
_PENALTY_MAX = 1e11
#: A link with less than this share of its flow's rate and of the mean link's is switched off.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class LocalOptimum(Allocation):
    """An allocation with its multipliers, on the scale of `Objective.linearised` there."""

    #: For a bit/s/Hz: [flow] for C3 and C4, and then C0.
    rate_duals: FloatArray
    #: For a watt sent: [node] for C1 and C2.
    budget_duals: FloatArray


def best_powers(objective: Objective, start: Allocation) -> LocalOptimum | None:
    """Locally optimal powers for the links that send in `start`; None if none were feasible."""
    network = objective.network
    gain = network.link_gains(start.user)
    on = (start.user >= 0) & (start.power > 0) & (np.diagonal(gain, axis1=1, axis2=2) > 0)
    # Where nothing asks for rate, silence is best.
    on &= bool(objective.exponents[0] or objective.target or network.rate_min.any())
    needed = np.r_[network.rate_min, objective.target] * NATS_PER_BIT * (1 + _MARGIN)
    needed = np.r_[needed, np.full(len(network.power_max), _MARGIN - 1)]
    # Caps lie a little further out, so that links at their caps can just meet a minimum rate.
    cap, first_cap = network.rate_cap * NATS_PER_BIT * (1 + 2.5 * _MARGIN), len(needed)
    needed = np.r_[needed, np.full(on.size if cap < np.inf else 1, -cap)]
    rows = Rows(needed, np.zeros_like(needed), np.ones_like(needed), 2 * network.users, first_cap)
    power, form = np.where(on, start.power, 0.0), (*objective.exponents, objective.fixed_power)
    while True:
        links = _links(network, start, gain, on, rows)
        served = np.bincount(links.rate_row, minlength=rows.target)
        most = served * min(network.rate_cap, 1e9)
        if (network.rate_min > most * (1 + _MARGIN)).any() or (objective.target and not on.any()):
            return None
        if not on.any():
            break
        power[on], solved, negligible = _solve(links, rows, power[on], form)
        if not negligible.any():
            if not solved:
                return None
            break
        on[on] = ~negligible
    duals = rows.multiplier[: rows.first_cap] * len(on) / max(on.sum(), 1)
    rates, budgets = np.split(duals, [rows.target + 1])
    user, power = np.where(on, start.user, -1), np.where(on, power, 0.0)
    return LocalOptimum(user, power, rates * NATS_PER_BIT, budgets / network.power_max)


def _links(
    network: Network, start: Allocation, gain: FloatArray, on: BoolArray, rows: Rows
) -> Scheduled:
    subchannel, link = np.nonzero(on)
    sizes = on.sum(axis=1)
    neighbours = np.argsort(~on, axis=1, kind="stable")[subchannel, : sizes.max()]
    cross = gain[subchannel[:, None], link[:, None], neighbours] * (neighbours != link[:, None])
    sender, _, flow = (ends[on] for ends in network.endpoints(start.user))
    return Scheduled(
        first=np.append(0, sizes.cumsum()),
        own_gain=gain[subchannel, link, link],
        cross_gain=np.ascontiguousarray(cross),
        rate_row=flow,
        budget_row=rows.target + 1 + sender,
        # Without a cap, all links share one row that never binds.
        cap_row=np.minimum(rows.first_cap + np.flatnonzero(on), len(rows.needed) - 1),
        weight=network.weight[flow],
        cost=network.power_cost[sender],
        budget=network.power_max[sender],
    )


@kernel
def _solve(
    links: Scheduled, rows: Rows, power: FloatArray, form: tuple[float, ...]
) -> tuple[FloatArray, bool, BoolArray]:
    """The powers, whether they solve the problem, and any negligible links that ended it early.

    `form` is a, b and the fixed power of `Objective`. Each round linearises it anew, scaled to
    about 1 for each link; for the efficiency, that is Dinkelbach's iteration.
    """
    (needed, multiplier, penalty, target, _), (a, b, fixed_power) = rows, form
    count, negligible = len(power), np.zeros(len(power), np.bool_)
    state, last_distance = state_at(links, rows, power, (0.0, 0.0)), np.full(len(needed), np.inf)
    scale = np.maximum(np.abs(needed), 1e-9)
    # A shortfall counts in nats, or in the mean link's rate or its own need where that is less.
    unit = np.minimum(scale, min(1.0, state.utility / count))
    unit[target + 1 :] = 1.0
    worst, per_nat, per_watt = 1.0, 0.0, 0.0
    for _ in range(_ROUNDS):
        before, per_nat = per_watt, count / state.utility if a else 0.0
        per_watt = count / (state.amplifier_power + fixed_power) if b else 0.0
        if before and not a:
            multiplier *= per_watt / before
        for row in range(len(needed)):
            if needed[row]:
                penalty[row] = max(penalty[row], 5 * (1 / unit[row] + multiplier[row]) / unit[row])
        start, state = state.value, state_at(links, rows, state.power, (per_nat, per_watt))
        state = minimise(links, rows, state, 1e-4 * worst * count + 1e-8)
        worst, estimate = 0.0, state.multiplier_estimate
        for row in range(len(needed)):
            distance = abs(estimate[row] - multiplier[row]) / penalty[row] / scale[row]
            if distance > max(last_distance[row] / 4, _MARGIN):
                penalty[row] *= 4
            multiplier[row], last_distance[row] = estimate[row], distance
            worst = max(worst, distance)
        if worst < 0.05:
            for i in range(count):
                sinr = links.own_gain[i] * state.power[i] / state.interference_plus_noise[i]
                typical = min(state.utility / count, needed[links.rate_row[i]] or np.inf)
                negligible[i] = sinr < _NEGLIGIBLE * typical
        converged = abs(state.value - start) < 1e-5 * count
        if (
            negligible.any()
            or (worst <= _MARGIN and converged)
            or not (penalty * unit**2).max() < _PENALTY_MAX
        ):
            break
    return state.power, bool((state.shortfall <= _MARGIN * scale).all()), negligible
