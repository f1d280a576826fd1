"""New allocations from known columns: anneal a choice of them, then optimise its powers.

The annealing works on a model that holds the powers fixed. So every choice is judged by its true
score, after power control, and pricing at its multipliers adds the columns that it lacked.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.optimise.decomposition.annealing import Choices, Penalties, anneal
from ibfd_pipeline.optimise.decomposition.duals import Duals
from ibfd_pipeline.optimise.decomposition.heuristic_pricing.multistart import Effort
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum, best_powers

#: The columns that each subchannel offers, and the steps of a minimum rate that tell two apart.
_CHOICES, _STEPS = 48, 16
#: [sweep, (temperature, stiffness)], for all subchannels and for a neighbourhood. In the master's
#: units, a subchannel is worth about 1.
_WHOLE = np.geomspace([0.03, 0.02], [0.01, 0.15], 1000)
_PART = np.geomspace([0.03, 0.1], [0.01, 0.1], 200)
#: A flow's marginal cost grows by about this share of itself over its whole minimum rate. That
#: is the least; it is raised, up to the most, while power control cannot close the shortfalls.
_CURVATURE = (2.5, 100)
#: The fewest and the most subchannels of a neighbourhood.
_FREED = (6, 16)
_PRICING = Effort(stored_starts=2, fresh_starts=3, width=1)


class Recombination:
    """Attempts on the present branch of a relaxation, which must give each user one cell at most.

    Its random numbers come from a fixed seed, so that a solve repeats exactly.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.objective = relaxation, relaxation.objective
        self._rng = np.random.default_rng(0)
        self._noise = self._rng.gumbel(size=2**14 + _CHOICES * relaxation.network.subchannels)
        self._hash_weights = self._rng.integers(2**50, size=2 * relaxation.network.cells)
        self._seen: set[bytes] = set()
        self._curvature: float = _CURVATURE[0]

    def afresh(self) -> LocalOptimum | None:
        """Choose all subchannels' columns at the master's duals."""
        point = self._attempt(self.relaxation.admitted, self.relaxation.centre, _WHOLE)
        if point is not None:
            self._adopt(point)
        return point

    def around(self, best: LocalOptimum, attempts: int) -> LocalOptimum:
        """Large neighbourhood search: choose again on some subchannels, and keep what gains."""
        relaxation, (own, duals) = self.relaxation, self._adopt(best)
        for _ in range(attempts):
            is_free = self._rng.permutation(len(own)) < self._rng.integers(*_FREED, endpoint=True)
            others = relaxation.admitted
            others = others[is_free[relaxation.pool.columns.subchannel[others]]]
            point = self._attempt(np.r_[own, others], duals, _PART, kept=len(own))
            if point is not None and self.objective.best(best, point) is point:
                best, (own, duals) = point, self._adopt(point)
        return best

    def _adopt(self, point: LocalOptimum) -> tuple[IntArray, Duals]:
        """Add a point's columns, and price at its multipliers. Returns those columns and duals."""
        own, duals = self.relaxation.add_allocation(point)
        self._seen.add(self.relaxation.pool.columns.pattern[own].tobytes())
        self.relaxation.price(duals, _PRICING)
        return own, duals

    def _attempt(
        self, offered: IntArray, duals: Duals, schedule: FloatArray, kept: int = 0
    ) -> LocalOptimum | None:
        """The best powers for an annealed choice; None if it is infeasible, or was met before."""
        network, columns = self.relaxation.network, self.relaxation.pool.columns
        duals = duals.with_objective(network, self.relaxation.linear)
        by_cell = duals.min_rate.reshape(2, network.cells, -1) * self.relaxation.branch.may_serve
        multiplier = by_cell.max(axis=1).ravel() * network.rate_min
        marginal = duals.target * network.weight * network.rate_min + multiplier
        curvature = self._curvature * self._rng.lognormal(0, 0.7) * marginal + 1e-12
        penalties = Penalties(multiplier, curvature, 2 * (multiplier + 1) * (network.rate_min > 0))
        offered, choices = self._choices(offered, duals, multiplier, kept)
        noise = np.roll(self._noise, self._rng.integers(len(self._noise)))
        chosen = offered[anneal(choices, penalties, schedule, noise)]
        if (patterns := columns.pattern[chosen].tobytes()) in self._seen:
            return None
        self._seen.add(patterns)
        point = best_powers(self.objective, Allocation(columns.user[chosen], columns.power[chosen]))
        self._curvature = np.clip(self._curvature * (0.7 if point else 1.5), *_CURVATURE)
        return point

    def _choices(
        self, offered: IntArray, duals: Duals, multiplier: FloatArray, kept: int
    ) -> tuple[IntArray, Choices]:
        """Each subchannel's best distinct columns, led by any of the first `kept`."""
        network, columns = self.relaxation.network, self.relaxation.pool.columns
        sender, _, flow = network.endpoints(user := columns.user[offered])
        power_cost = (duals.budget[sender] * columns.power[offered]).sum(axis=1)
        value = duals.target * columns.utility[offered] - power_cost
        needed = np.where(user >= 0, network.rate_min[flow], 0)
        share = np.minimum(columns.rate[offered], needed) / np.where(needed, needed, 1)
        rank = value + (multiplier[flow] * share).sum(axis=1)
        rank[:kept] = np.inf

        order = np.lexsort((-rank, columns.subchannel[offered]))
        steps = np.rint(_STEPS * share).astype(np.int64) @ self._hash_weights
        order = order[np.sort(np.unique((columns.pattern[offered] + steps)[order], True)[1])]
        k = columns.subchannel[offered[order]]
        is_among_best = np.arange(len(k)) - np.searchsorted(k, k) < _CHOICES
        order, k = order[is_among_best], k[is_among_best]
        place = order[:, None], np.argsort(needed[order] == 0, axis=1, kind="stable")
        first = np.searchsorted(k, np.arange(network.subchannels + 1))
        flow = np.where(needed, flow, -1)
        return offered[order], Choices(first, value[order], flow[place], share[place])
