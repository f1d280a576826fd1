"""New allocations from known columns: anneal a choice of them, then optimise its powers.

The annealing works on a model that holds the powers fixed. So every choice is judged by its true
score, after power control, and pricing at its multipliers adds the columns that it lacked.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.decomposition.annealing import Choices, Penalties, anneal
from ibfd_pipeline.optimise.decomposition.duals import Duals
from ibfd_pipeline.optimise.decomposition.heuristic_pricing.multistart import Effort
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum, best_powers

#: The columns that each subchannel offers, and the steps of a minimum rate that tell two apart.
_CHOICES, _STEPS = 48, 16
#: [sweep, (temperature, stiffness)]: for all subchannels, the same in haste, and for a
#: neighbourhood. In the master's units, a subchannel is worth about 1.
_WHOLE = np.geomspace([0.03, 0.02], [0.01, 0.15], 1000)
_HASTY = _WHOLE[::4].copy()
_PART = np.geomspace([0.03, 0.1], [0.01, 0.1], 200)
#: A flow's marginal cost grows by about this share of itself over its whole minimum rate. That
#: is the least; it is raised, up to the most, while power control cannot close the shortfalls.
_CURVATURE = (2.5, 100)
#: Under proportional fairness the utility gives way too, which leaves this share of the curvature.
_PROPORTIONAL = 0.3
#: The fewest and the most subchannels of a neighbourhood.
_FREED = (6, 16)
_NONE = np.empty(0, np.int64)
_PRICING = Effort(stored_starts=2, fresh_starts=3, width=1)


class _Model(NamedTuple):
    """What the annealing takes an allocation to be worth, near some duals."""

    #: [flow] and [node]: the value of any bit/s/Hz, and the price of a watt.
    per_bit: FloatArray
    per_watt: FloatArray
    #: [flow]: the rate that it should get; and the largest share of that which one link can give.
    needed: FloatArray
    most_share: float
    #: [flow]: at the margin, the further value of that whole rate, and its cost.
    multiplier: FloatArray
    marginal: FloatArray


class _Menu(NamedTuple):
    """The columns that the annealing may choose from, with their numbers in the pool."""

    model: _Model
    columns: IntArray
    choices: Choices


class Recombination:
    """Attempts on the present branch of a relaxation, which must give each user one cell at most.

    Its random numbers come from a fixed seed, so that a solve repeats exactly.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.objective = relaxation, relaxation.objective
        self._rng = np.random.default_rng(0)
        self._noise = self._rng.gumbel(size=2**14 + _CHOICES * relaxation.network.subchannels)
        self._hash_weights = self._rng.integers(2**50, size=2 * relaxation.network.cells)
        self._everywhere = np.ones(relaxation.network.subchannels, bool)
        self._seen: set[bytes] = set()
        self._curvature: float = _CURVATURE[0]

    def afresh(self) -> LocalOptimum | None:
        """Choose all subchannels' columns at the master's duals."""
        if point := self._attempt(self._at_the_centre(), self._everywhere, _WHOLE):
            self._adopt(point)
        return point

    def hasty_attempts(self) -> Iterator[LocalOptimum | None]:
        """Like `afresh`, with fewer sweeps. Pricing waits until another attempt is asked for."""
        while True:
            yield (point := self._attempt(self._at_the_centre(), self._everywhere, _HASTY))
            if point:
                self._adopt(point)

    def around(self, best: LocalOptimum, attempts: int) -> LocalOptimum:
        """Large neighbourhood search: choose again on some subchannels, and keep what gains."""
        menu, value = self._menu(*self._adopt(best)), self.objective.value_of(best)
        for _ in range(attempts):
            if deadline.has_passed():
                break
            freed = self._rng.integers(*_FREED, endpoint=True)
            point = self._attempt(menu, self._rng.permutation(len(best.user)) < freed, _PART)
            if point is not None and (found := self.objective.value_of(point)) > value:
                best, value, menu = point, found, self._menu(*self._adopt(point))
        return best

    def _at_the_centre(self) -> _Menu:
        return self._menu(self._model(self.relaxation.centre, self.relaxation.utility))

    def _adopt(self, point: LocalOptimum) -> tuple[_Model, IntArray]:
        """Add a point's columns, and price at its multipliers. Returns its model and columns."""
        own, duals = self.relaxation.add_allocation(point)
        self._seen.add(self.relaxation.pool.columns.pattern[own].tobytes())
        self.relaxation.price(duals, _PRICING)
        return self._model(duals, self.objective.scored(point).utility), own

    def _model(self, duals: Duals, utility: float) -> _Model:
        """A fair utility asks each flow for a rate, much as a minimum rate does."""
        network = self.relaxation.network
        duals = duals.with_objective(network, self.relaxation.linear)
        by_cell = duals.min_rate.reshape(2, network.cells, -1) * self.relaxation.branch.may_serve
        per_bit, min_rate_dual = duals.target * duals.slope, by_cell.max(axis=1).ravel()
        if not network.utility.is_fair:
            needed, multiplier = network.rate_min, min_rate_dual * network.rate_min
            marginal = per_bit * needed + multiplier
            return _Model(per_bit, duals.budget, needed, 1.0, multiplier, marginal)
        needed = np.maximum(network.rate_min, network.utility.rates_at(duals.slope, utility))
        # A flow whose fair rate is above its minimum needs no reward for that.
        multiplier = (per_bit + min_rate_dual * (needed <= 1.01 * network.rate_min)) * needed
        marginal = np.maximum(multiplier, multiplier.mean())
        if network.utility.kind == UtilityKind.PROPORTIONAL_FAIR:
            marginal = np.where(
                needed > 1.01 * network.rate_min, _PROPORTIONAL * marginal, marginal
            )
        return _Model(0 * per_bit, duals.budget, needed, np.inf, multiplier, marginal)

    def _attempt(
        self, menu: _Menu, is_free: BoolArray, schedule: FloatArray
    ) -> LocalOptimum | None:
        """The best powers for an annealed choice; None if it is infeasible, or was met before."""
        (model, offered, choices), columns = menu, self.relaxation.pool.columns
        curvature = self._curvature * self._rng.lognormal(0, 0.7) * model.marginal + 1e-12
        unserved = 2 * (model.multiplier + 1) * (model.needed > 0)
        penalties, seed = (
            Penalties(model.multiplier, curvature, unserved),
            self._rng.integers(2**31),
        )
        chosen = offered[anneal(choices, is_free, penalties, schedule, self._noise, int(seed))]
        if (patterns := columns.pattern[chosen].tobytes()) in self._seen:
            return None
        self._seen.add(patterns)
        point = best_powers(self.objective, Allocation(columns.user[chosen], columns.power[chosen]))
        self._curvature = np.clip(self._curvature * (0.7 if point else 1.5), *_CURVATURE)
        return point

    def _menu(self, model: _Model, own: IntArray = _NONE) -> _Menu:
        """Each subchannel's best distinct columns, led by any of `own`."""
        network, columns = self.relaxation.network, self.relaxation.pool.columns
        offered = np.r_[own, self.relaxation.admitted]
        sender, _, flow = network.endpoints(user := columns.user[offered])
        rate, power = columns.rate[offered], columns.power[offered]
        value = (model.per_bit[flow] * rate - model.per_watt[sender] * power).sum(axis=1)
        needed = np.where(user >= 0, model.needed[flow], 0)
        share = np.minimum(rate / np.where(needed, needed, np.inf), min(model.most_share, 1e3))
        rank = value + (model.multiplier[flow] * share).sum(axis=1)
        rank[: len(own)] = np.inf

        order = np.lexsort((-rank, columns.subchannel[offered]))
        steps = np.rint(_STEPS * share).astype(np.int64) @ self._hash_weights
        order = order[np.sort(np.unique((columns.pattern[offered] + steps)[order], True)[1])]
        k = columns.subchannel[offered[order]]
        is_among_best = np.arange(len(k)) - np.searchsorted(k, k) < _CHOICES
        order, k = order[is_among_best], k[is_among_best]
        place = order[:, None], np.argsort(needed[order] == 0, axis=1, kind="stable")
        first = np.searchsorted(k, np.arange(network.subchannels + 1))
        flow = np.where(needed, flow, -1)
        return _Menu(model, offered[order], Choices(first, value[order], flow[place], share[place]))
