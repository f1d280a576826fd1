"""New schedules from known columns, by simulated annealing on a model that holds powers fixed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.pricing.interface import Columns
from ibfd_pipeline.optimise.subchannels.duals import Duals
from ibfd_pipeline.optimise.subchannels.operators.annealing_kernel import (
    Choices,
    Penalties,
    anneal,
)
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation
from ibfd_pipeline.optimise.subchannels.state import SearchState

#: The columns that each subchannel offers.
_CHOICES = 48
#: [sweep, (temperature, stiffness)]. In the master's units, a subchannel is worth about 1.
_COOLING = np.geomspace([0.03, 0.02], [0.01, 0.15], 250)
#: The annealings of all subchannels in a row, and those of a neighbourhood without a gain.
_WHOLE_TRIES = 3
_NEIGHBOURHOODS = 30
#: The fewest and the most subchannels of a neighbourhood.
_FREED = (6, 16)
#: A point is worth improving if it trails the best by less than this share of the master's lead.
_NEAR = 0.15
#: A flow's marginal cost grows by about this share of itself over the whole rate that it needs.
_CURVATURE = 2.5
#: Under proportional fairness the utility gives way too, which leaves this part of that.
_PROPORTIONAL = 0.3


def anneal_all_subchannels(state: SearchState) -> Iterator[Allocation]:
    """Choose a column for every subchannel, at the duals of the present branch."""
    if state.is_promising:
        node = state.node
        model = _Model(node, node.centre, node.solution.utility)
        for _ in range(_WHOLE_TRIES):
            yield model.anneal(state, np.ones(node.network.subchannels, bool))


def anneal_neighbourhoods(state: SearchState) -> Iterator[Allocation]:
    """Large neighbourhood search: choose again on some subchannels of the current point.

    It works at that point's multipliers, and prices at them where the point has changed.
    """
    point = state.current
    if point is None or -state.lead(state.value_of(point)) > _NEAR * state.lead(state.estimate):
        return
    node = state.root.child(replace(state.root.branch, may_serve=state.node.branch.may_serve))
    subchannels = node.network.subchannels
    has_changed = np.ones(subchannels, bool)
    while has_changed.any():
        duals = node.duals_of(point)
        own_columns = node.pool.add_allocation(point)
        node.price(duals, known=2, single_links=3, where=has_changed)
        model = _Model(node, duals, point.totals[0], own_columns)
        for _ in range(_NEIGHBOURHOODS):
            freed = state.rng.integers(*_FREED, endpoint=True)
            yield model.anneal(state, state.rng.permutation(subchannels) < freed)
            if state.current is not point:
                break
        assert state.current is not None
        has_changed = (state.current.choice != point.choice).any(axis=1)
        point = state.current


class _Needs(NamedTuple):
    """[flow]: how the annealing values its rate."""

    #: The value of each bit/s/Hz, apart from any need.
    per_bit: FloatArray
    #: The rate that it needs, and the cost of falling short of that.
    rate: FloatArray
    penalties: Penalties
    #: The most times that one link may count as meeting a need.
    most_share: float


def _needs(node: Relaxation, duals: Duals, utility: float) -> _Needs:
    network = node.network
    per_bit = (duals.target + node.linear.per_bit) * duals.slope
    min_rate_dual = (duals.min_rate * node.branch.may_serve).max(axis=1).ravel()
    # `multiplier` is the further value of the needed rate, and `marginal` its cost at the margin.
    if network.utility.is_fair:
        # A fair utility asks each flow for a rate, much as a minimum rate does.
        needed = np.maximum(network.rate_min, network.utility.rates_at(duals.slope, utility))
        is_above_minimum = needed > 1.01 * network.rate_min
        multiplier = (per_bit + min_rate_dual * ~is_above_minimum) * needed
        marginal = np.maximum(multiplier, multiplier.mean())
        if network.utility.kind == UtilityKind.PROPORTIONAL_FAIR:
            marginal = np.where(is_above_minimum, _PROPORTIONAL * marginal, marginal)
        per_bit = np.zeros_like(per_bit)
        most_share = 1e3
    else:
        needed = network.rate_min
        multiplier = min_rate_dual * needed
        marginal = per_bit * needed + multiplier
        most_share = 1.0
    penalties = Penalties(
        multiplier=multiplier,
        curvature=_CURVATURE * marginal + 1e-12,
        unserved=2 * (multiplier + 1) * (needed > 0),
    )
    return _Needs(per_bit, needed, penalties, most_share)


class _Model:
    """What the annealing takes an allocation to be worth, near some duals and a utility."""

    def __init__(
        self, node: Relaxation, duals: Duals, utility: float, start: IntArray | None = None
    ) -> None:
        """`start` holds the column that each subchannel begins with. The default is its best."""
        pool = node.pool
        prices = node.prices(duals)
        best, values = pool.best(node.admitted(), prices, _CHOICES, key=pool.columns.variant)
        is_offered = values > -np.inf
        if start is not None:
            best = np.c_[start, best]
            is_offered = np.c_[np.ones(len(start), bool), is_offered]
        columns = pool.columns.take(best[is_offered])

        needs = _needs(node, duals, utility)
        value = needs.per_bit[columns.flow] * columns.rate
        value -= prices.per_watt[columns.sender] * columns.power
        value += duals.blocks[columns.flow] * (columns.rate >= node.branch.counted_rate)
        first = np.append(0, is_offered.sum(axis=1).cumsum())
        self._choices = Choices(first, value.sum(axis=1), *_needs_met(columns, needs))
        self._columns = columns
        self._penalties = needs.penalties

    def anneal(self, state: SearchState, is_free: BoolArray) -> Allocation:
        """One choice. The penalties vary, and harden while power control finds no powers."""
        factor = state.rng.lognormal(0, 0.7) * 1.5 ** min(state.failures, 9)
        penalties = self._penalties._replace(curvature=factor * self._penalties.curvature)
        noise = _gumbel(2**14 + (_CHOICES + 1) * len(is_free))
        seed = int(state.rng.integers(2**31))
        chosen = anneal(self._choices, is_free, penalties, _COOLING, noise, seed)
        state.other_steps += 2 * is_free.mean()
        return Allocation(self._columns.choice[chosen], self._columns.power[chosen])


def _needs_met(columns: Columns, needs: _Needs) -> tuple[IntArray, FloatArray]:
    """The `flow` and `share` of `Choices`."""
    needed = np.where(columns.flow >= 0, needs.rate[columns.flow], 0)
    has_need = needed > 0
    flow = np.where(has_need, columns.flow, -1).astype(np.int64)
    share = np.minimum(columns.rate / np.where(has_need, needed, np.inf), needs.most_share)
    needs_first = np.argsort(~has_need, axis=1, kind="stable")
    return np.take_along_axis(flow, needs_first, 1), np.take_along_axis(share, needs_first, 1)


@cache
def _gumbel(size: int) -> FloatArray:
    return np.random.default_rng(0).gumbel(size=size)
