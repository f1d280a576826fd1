"""New schedules from known columns, by simulated annealing on a model that holds powers fixed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.subchannels.duals import Duals
from ibfd_pipeline.optimise.subchannels.operators.annealing_kernel import (
    Choices,
    Penalties,
    anneal,
)
from ibfd_pipeline.optimise.subchannels.pool import best_columns
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation
from ibfd_pipeline.optimise.subchannels.state import SearchState

#: The columns that each subchannel offers.
_CHOICES = 48
#: [sweep, (temperature, stiffness)]. In the master's units, a subchannel is worth about 1.
_COOLING = np.geomspace([0.03, 0.02], [0.01, 0.15], 250)
#: The annealings of all subchannels in a row, and those of a neighbourhood without a gain.
_WHOLE_TRIES, _NEIGHBOURHOODS = 3, 30
#: The fewest and the most subchannels of a neighbourhood.
_FREED = (6, 16)
#: A point is worth improving if it trails the best by less than this share of the master's lead.
_NEAR = 0.15
#: A flow's marginal cost grows by about this share of itself over the whole rate that it needs.
#: Under proportional fairness the utility gives way too, which leaves a part of that.
_CURVATURE, _PROPORTIONAL = 2.5, 0.3


def anneal_all_subchannels(state: SearchState) -> Iterator[Allocation]:
    """Choose a column for every subchannel, at the duals of the present branch."""
    if state.is_promising:
        node = state.node
        model = _Model(node, node.centre, node.solution.utility, np.empty(0, np.int64))
        for _ in range(_WHOLE_TRIES):
            yield model.anneal(state, np.ones(node.network.subchannels, bool))


def anneal_neighbourhoods(state: SearchState) -> Iterator[Allocation]:
    """Large neighbourhood search: choose again on some subchannels of the current point.

    It works at that point's multipliers, and prices at them where the point has changed.
    """
    if (point := state.current) is None:
        return
    if -state.lead(state.value_of(point)) > _NEAR * state.lead(state.estimate):
        return
    node = state.root.child(replace(state.root.branch, may_serve=state.node.branch.may_serve))
    has_changed = np.ones(len(point.user), bool)
    while has_changed.any():
        duals, own = node.duals_of(point), node.pool.add_allocation(point)
        node.price(duals, 2, 3, has_changed)
        model = _Model(node, duals, point.totals[0], own)
        for _ in range(_NEIGHBOURHOODS):
            freed = state.rng.integers(*_FREED, endpoint=True)
            yield model.anneal(state, state.rng.permutation(len(own)) < freed)
            if state.current is not point:
                break
        assert state.current is not None
        has_changed, point = (state.current.user != point.user).any(axis=1), state.current


class _Model:
    """What the annealing takes an allocation to be worth, near some duals and a utility."""

    def __init__(self, node: Relaxation, duals: Duals, utility: float, start: IntArray) -> None:
        """`start` holds the column that each subchannel begins with, or nothing."""
        network, columns, problems = node.network, node.pool.columns, node.problems_at(duals)
        by_cell = duals.min_rate.reshape(2, network.cells, -1) * node.branch.may_serve
        per_bit = (duals.target + node.linear.per_bit) * duals.slope
        min_rate_dual, most_share = by_cell.max(axis=1).ravel(), 1.0
        # [flow]: the rate that it needs; at the margin, the further value of that, and its cost.
        needed, multiplier = network.rate_min, min_rate_dual * network.rate_min
        marginal = per_bit * needed + multiplier
        if network.utility.is_fair:
            # A fair utility asks each flow for a rate, much as a minimum rate does.
            needed = np.maximum(needed, network.utility.rates_at(duals.slope, utility))
            is_above = needed > 1.01 * network.rate_min
            multiplier = (per_bit + min_rate_dual * ~is_above) * needed
            marginal = np.maximum(multiplier, multiplier.mean())
            per_bit, most_share = 0 * per_bit, 1e3
            if network.utility.kind == UtilityKind.PROPORTIONAL_FAIR:
                marginal = np.where(is_above, _PROPORTIONAL * marginal, marginal)
        unserved = 2 * (multiplier + 1) * (needed > 0)
        self._penalties = Penalties(multiplier, _CURVATURE * marginal + 1e-12, unserved)

        best, values = best_columns(columns, node.admitted(), problems, columns.variant, _CHOICES)
        is_offered = values > -np.inf
        if len(start):
            best, is_offered = np.c_[start, best], np.c_[np.ones(len(start), bool), is_offered]
        self._columns = offered = columns.take(best[is_offered])
        flow, rate = offered.flow, offered.rate
        value = per_bit[flow] * rate - problems.power_price[offered.sender] * offered.power
        value += duals.blocks[flow] * (rate >= node.branch.counted_rate)
        need = np.where(flow >= 0, needed[flow], 0)
        share = np.minimum(rate / np.where(need, need, np.inf), most_share)
        place = np.arange(len(need))[:, None], np.argsort(need == 0, axis=1, kind="stable")
        first = np.append(0, is_offered.sum(axis=1).cumsum())
        flow = np.where(need, flow, -1).astype(np.int64)
        self._choices = Choices(first, value.sum(axis=1), flow[place], share[place])

    def anneal(self, state: SearchState, is_free: BoolArray) -> Allocation:
        """One choice. The penalties vary, and harden while power control finds no powers."""
        factor = state.rng.lognormal(0, 0.7) * 1.5 ** min(state.failures, 9)
        penalties = self._penalties._replace(curvature=factor * self._penalties.curvature)
        noise, seed = _gumbel(2**14 + (_CHOICES + 1) * len(is_free)), state.rng.integers(2**31)
        chosen = anneal(self._choices, is_free, penalties, _COOLING, noise, int(seed))
        state.other_steps += 2 * is_free.mean()
        return Allocation(self._columns.user[chosen], self._columns.power[chosen])


@cache
def _gumbel(size: int) -> FloatArray:
    return np.random.default_rng(0).gumbel(size=size)
