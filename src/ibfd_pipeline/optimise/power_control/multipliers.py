"""The method of multipliers: minimise, move the multipliers, and stiffen the rows that lag."""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Goal
from ibfd_pipeline.optimise.power_control.lagrangian import Links, Rows, state_at
from ibfd_pipeline.optimise.power_control.newton import minimise

#: The method nears its constraints from outside, so it aims this share inside them.
_MARGIN = 2e-7
_ROUNDS = 60
#: A penalty that has grown to this without closing its row shows that there is no way in.
_PENALTY_MAX = 1e11
#: A link with less than this share of its flow's rate and of the mean link's is switched off.
_FADED = 1e-4


@dataclass(frozen=True, eq=False)
class Optimum(Allocation):
    """An allocation with its multipliers, on the scale of `Goal.weights` at that allocation."""

    #: Of a bit/s/Hz: [flow] for C3 and C4, and then C0.
    per_bit: FloatArray
    #: Of a watt sent: [node] for C1 and C2.
    per_watt: FloatArray


def best_powers(network: Network, goal: Goal, start: Allocation) -> Optimum | None:
    """A local optimum of `goal` on the links that send in `start`; None if none is feasible."""
    gain = network.link_gains(start.user)
    on = (start.user >= 0) & (start.power > 0) & (np.diagonal(gain, axis1=1, axis2=2) > 0)
    on &= bool(goal.kind != "power" or goal.target or network.rate_min.any())
    needed = np.r_[network.rate_min, goal.target] * np.log(2) * (1 + _MARGIN)
    needed = np.r_[needed, np.full(len(network.power_max), _MARGIN - 1)]
    rows = Rows(needed, np.zeros_like(needed), np.ones_like(needed), 2 * network.users)
    power = np.where(on, start.power, 0.0)
    while True:
        links = _links(network, start, gain, on)
        served = np.bincount(links.rate_row, minlength=rows.total) > 0
        if network.rate_min[~served].any() or (goal.target and not on.any()):
            return None
        if not on.any():
            break
        kinds = goal.kind == "power", goal.kind == "efficiency"
        power[on], solved, faded = _solve(links, rows, power[on], network.circuit_power, *kinds)
        if not faded.any():
            if not solved:
                return None
            break
        on[on] = ~faded
    rates, budgets = np.split(rows.multiplier * len(on) / max(on.sum(), 1), [rows.total + 1])
    user, power = np.where(on, start.user, -1), np.where(on, power, 0.0)
    return Optimum(user, power, rates * np.log(2), budgets / network.power_max)


def _links(network: Network, start: Allocation, gain: FloatArray, on: BoolArray) -> Links:
    subchannel, link = np.nonzero(on)
    sizes = on.sum(axis=1)
    neighbours = np.argsort(~on, axis=1, kind="stable")[subchannel, : sizes.max()]
    cross = gain[subchannel[:, None], link[:, None], neighbours] * (neighbours != link[:, None])
    sender, _, flow = (ends[on] for ends in network.endpoints(start.user))
    return Links(
        first=np.append(0, sizes.cumsum()),
        own=gain[subchannel, link, link],
        cross=np.ascontiguousarray(cross),
        rate_row=flow,
        budget_row=2 * network.users + 1 + sender,
        cost=network.power_cost[sender],
        budget=network.power_max[sender],
    )


@kernel
def _solve(
    links: Links, rows: Rows, power: FloatArray, circuit: float, thrifty: bool, efficient: bool
) -> tuple[FloatArray, bool, BoolArray]:
    """The powers, whether they solve the problem, and the links that faded if it stopped for them.

    The objective is scaled to about 1 for each link, and scaled again in each round, which for the
    efficiency is Dinkelbach's iteration.
    """
    needed, multiplier, penalty, total = rows
    count, faded = len(power), np.zeros(len(power), np.bool_)
    state, lag = state_at(links, rows, power, 0.0, 0.0), np.full(len(needed), np.inf)
    scale = np.maximum(np.abs(needed), 1e-9)
    # A shortfall counts in nats, or in the mean link's rate or its own need where that is less.
    unit = np.minimum(scale, min(1.0, state.rate / count))
    unit[total + 1 :] = 1.0
    worst, per_nat, per_watt = 1.0, 0.0, 0.0
    for _ in range(_ROUNDS):
        before = per_watt
        if thrifty:
            per_watt = count / state.drawn
            if before:
                multiplier *= per_watt / before
        else:
            per_nat = count / state.rate
            per_watt = count / (state.drawn + circuit) if efficient else 0.0
        for row in range(len(needed)):
            if needed[row]:
                penalty[row] = max(penalty[row], 5 * (1 / unit[row] + multiplier[row]) / unit[row])
        start = state.value
        state = minimise(links, rows, state.power, per_nat, per_watt, 1e-4 * worst * count + 1e-8)
        worst = 0.0
        for row in range(len(needed)):
            distance = abs(state.force[row] - multiplier[row]) / penalty[row] / scale[row]
            if distance > max(lag[row] / 4, _MARGIN):
                penalty[row] *= 4
            multiplier[row], lag[row], worst = state.force[row], distance, max(worst, distance)
        if worst < 0.05:
            for i in range(count):
                sinr, row = links.own[i] * state.power[i] / state.noise[i], links.rate_row[i]
                faded[i] = sinr < _FADED * min(state.rate / count, needed[row] or np.inf)
        settled = abs(state.value - start) < 1e-5 * count
        if faded.any() or (worst <= _MARGIN and settled) or not penalty.max() < _PENALTY_MAX:
            break
    return state.power, bool((state.shortfall <= _MARGIN * scale).all()), faded
