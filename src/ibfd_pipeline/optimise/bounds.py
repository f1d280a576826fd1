"""Proven bounds on the efficiency, the rate and the power. docs/certificates.md has the proof.

The master gives good duals, and exact pricing bounds the Lagrangian at them. Each such bound is a
cut: a line in the plane of utility and amplifier power that no feasible allocation lies above.
"""

import logging
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower, Objective
from ibfd_pipeline.model.scoring import TOLERANCE, score
from ibfd_pipeline.optimise.decomposition import association
from ibfd_pipeline.optimise.decomposition.diving import dive
from ibfd_pipeline.optimise.decomposition.lagrangian import bound_lagrangian
from ibfd_pipeline.optimise.decomposition.limits import CERTIFIED, FOR_DUALS
from ibfd_pipeline.optimise.decomposition.pool import Pool
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.decomposition.search import search

#: Exact pricing may meet columns that the heuristic missed, which move the duals for the next pass.
#: Each pass gets this share of the steps, and this factor on the master's tolerance.
_PASSES = ((0.1, 10), (0.3, 3), (1, 1))
_FRONT_PASSES = 2
#: A pass is repeated while it finds much that the master lacked, at most so often.
_REPEATS = 4
#: The rounds of heuristic pricing before a pass.
_ROUNDS = 160
#: Where the amplifiers draw more than the circuits, the front is bounded at this share of the peak.
_BELOW_PEAK = 0.7
_log = logging.getLogger(__name__)


class Cut(NamedTuple):
    """per_bit · utility - per_watt · amplifier power ≤ limit, for every feasible allocation."""

    per_bit: float
    per_watt: float
    limit: float


def least_power(cuts: list[Cut], utility: float) -> float:
    """The least amplifier power that the cuts allow at this utility."""
    return max([0.0, *((bit * utility - limit) / watt for bit, watt, limit in cuts if watt)])


def highest_efficiency(cuts: list[Cut], least_utility: float, circuit_power: float) -> float:
    """The highest utility over consumed power that the cuts allow.

    Their lower envelope is piecewise linear, so that ratio is highest at a corner, or at infinity.
    """
    lines = [(limit / bit, watt / bit) for bit, watt, limit in cuts if bit and np.isfinite(limit)]
    first = least_power(cuts, least_utility)
    corners = [(c - a) / (b - d) for (a, b), (c, d) in combinations(lines, 2) if b != d]
    ratios = [
        min((a + b * power for a, b in lines), default=np.inf) / (power + circuit_power)
        for power in np.maximum([first, *corners], first)
    ]
    return max(*ratios, min((slope for _, slope in lines), default=np.inf))


class Certifier:
    """The bounds of one network. Each method takes a good allocation to start from, if any."""

    def __init__(self, network: Network, steps: int) -> None:
        self.network, self.steps, self.pool = network, steps, Pool(network)
        #: The best allocations that were met while bounding the highest rate and the peak.
        self.found: list[Allocation] = []
        #: Each cut, after the utility from which on it holds. That is above 0 only under max-min.
        self._cuts: list[tuple[float, Cut]] = []
        self._least_utility = network.utility(network.rate_min) * (1 - TOLERANCE)

    def rate_max(self, start: Allocation | None) -> float:
        """An upper bound on the utility; -inf if the minimum rates cannot be met."""
        objective = MaxRate(self.network)
        start = search(self.pool, objective, FOR_DUALS, start).allocation
        known = score(self.network, start).utility if start else 0.0
        self._cut_and_dive(objective, start, known)
        bound = min(limit / bit for bit, watt, limit in self._cuts_at(known) if bit and not watt)
        if start is None and bound < self._least_utility:
            return -np.inf
        self._cuts.append((0.0, Cut(1.0, 0.0, max(bound, known))))
        return max(bound, known)

    def efficiency(self, start: Allocation | None) -> float:
        """An upper bound on the utility over the consumed power."""
        network, objective = self.network, MaxEfficiency(self.network)
        start = search(self.pool, objective, FOR_DUALS, start).allocation
        known = score(network, start).utility_efficiency if start else 0.0
        least = max(objective.utility_to_beat(known), self._least_utility)
        if peak := self._cut_and_dive(objective, start, least):
            # The cut at the peak is a little too high, which counts most where little is consumed.
            scored = score(network, peak)
            if scored.amplifier_power > network.circuit_power:
                self._cut_front(_BELOW_PEAK * scored.utility, peak, least)
        return max(highest_efficiency(self._cuts_at(least), least, network.circuit_power), known)

    def power(self, target: float, start: Allocation | None) -> float:
        """A lower bound on the consumed power at a utility of `target` or more."""
        utility = max(target / (1 + TOLERANCE), self._least_utility)
        self._cut_front(target, start, utility)
        least = least_power(self._cuts_at(utility), utility)
        _log.info("At a rate of %.6g, the amplifiers draw at least %.6g W", target, least)
        return self.network.circuit_power + least

    def _cuts_at(self, utility: float) -> list[Cut]:
        """The cuts that hold for all allocations of this utility or more."""
        return [cut for least, cut in self._cuts if least <= utility]

    def _cut_front(self, target: float, start: Allocation | None, least: float) -> None:
        objective = MinPower(self.network, target)
        start = search(self.pool, objective, FOR_DUALS, start).allocation
        self._cut(objective, start, least, _FRONT_PASSES)

    def _cut_and_dive(
        self, objective: Objective, start: Allocation | None, least: float
    ) -> Allocation | None:
        """Bound the peak or R_max, then dive on the columns that exact pricing has added."""
        relaxation = self._cut(objective, start, least, len(_PASSES))
        best = dive(relaxation, relaxation.solve(20), start, CERTIFIED)
        self.found += filter(None, [best])
        return best

    def _cut(
        self, objective: Objective, start: Allocation | None, least: float, passes: int
    ) -> Relaxation:
        """Add cuts that hold from the utility `least` on."""
        # A master that leaves cells out gives poorer duals. The bound covers all cells even so.
        may_serve = association.plausible(self.network, np.inf, *filter(None, [start]))
        relaxation = Relaxation(self.pool, objective, may_serve, start, least)
        for share, factor in _PASSES[:passes]:
            for _ in range(_REPEATS):
                if self._bound_once(relaxation, least, max(1, int(share * self.steps)), factor):
                    break
        return relaxation

    def _bound_once(self, relaxation: Relaxation, least: float, steps: int, factor: float) -> bool:
        """Add one cut. Returns False if better duals would gain more than more steps."""
        objective, root = relaxation.objective, relaxation.solve(_ROUNDS, True, 0.5)
        tolerance = factor * relaxation.tolerance(root) + 0.1 * relaxation.slack_cost(root)
        duals, linear = relaxation.centre, relaxation.linear
        known = relaxation.best_columns(duals, 1)[1].ravel()
        network = self.network.with_rates_above(self.network.utility.least_rates(least))
        bound = bound_lagrangian(network, linear, duals, known, tolerance, steps)
        cut = Cut(linear.per_bit + duals.target, linear.per_watt, bound.value)
        self._cuts.append((0.0 if network is self.network else least, cut))
        relaxation.add_columns(*bound.columns)
        proven = bound.value - duals.target * objective.target
        reached = relaxation.lagrangian(duals)
        text = "%s: Lagrangian %.6g to %.6g, master %.6g"
        _log.debug(text, objective, reached, proven, root.value)
        return reached - root.value < max(5 * tolerance, (proven - reached) / 2)
