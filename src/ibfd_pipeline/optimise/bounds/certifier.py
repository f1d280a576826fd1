"""The bounds of one network, in a fixed number of steps.

The master gives good duals, and exact pricing bounds the Lagrangian at them. That gives a cut.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import (
    LinearObjective,
    MaxEfficiency,
    MaxRate,
    MinPower,
    Objective,
)
from ibfd_pipeline.model.scoring import TOLERANCE, score
from ibfd_pipeline.optimise import association
from ibfd_pipeline.optimise.bounds.cuts import Cut, highest_efficiency, least_power
from ibfd_pipeline.optimise.bounds.lagrangian import LagrangianBound
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation
from ibfd_pipeline.optimise.subchannels.search import (
    FRONT,
    ROOT_ROUNDS,
    improve,
    search,
)
from ibfd_pipeline.optimise.subchannels.state import PAPERS_SIZE

#: Exact pricing may meet columns that the heuristic missed, which move the duals for the next pass.
#: Each pass gets this share of the steps, and this factor on the master's tolerance.
_PASSES = ((0.1, 10), (0.3, 3), (1, 1))
#: Along the front, the master's tolerance is a larger share of the transmit power.
_FRONT_PASSES = ((0.1, 10), (0.3, 2), (1, 0.3))
#: A pass is repeated while it finds much that the master lacked, at most so often.
_REPEATS = 4
#: Where the amplifiers draw more than the circuits, the front is bounded at this share of the peak.
_BELOW_PEAK = 0.7
#: The usual boxes of a subchannel at the paper's size.
_STEPS = 20_000
#: The linking rows that a master may spend on other cells. The bound covers all cells even so.
_ASSOCIATION_ROWS = 14_000
_log = logging.getLogger(__name__)


class Certifier:
    """The bounds of one network. Each method takes a good allocation to start from, if any."""

    def __init__(self, network: Network, steps: int | None = None, threads: int = 1) -> None:
        """`steps` limits a subchannel's boxes in one pass. Without it, a `GapCloser` has none."""
        self.network, self.pool, self.threads = network, Pool(network), threads
        size = max(network.own_gain.size / PAPERS_SIZE, 1)
        self.steps = max(int((steps or _STEPS) / size), 1)
        self.most_steps = self.steps if steps else 2**60
        #: The best allocations that were met while bounding.
        self.found: list[Allocation] = []
        #: Pairs of (least utility, cut): the cut is valid for allocations of at least that utility.
        #: That is above 0 only under max-min.
        self._cuts: list[tuple[float, Cut]] = []
        #: For each kind of objective, the bound that branching has proven.
        self.branched: dict[type[Objective], float] = {}
        #: For each kind of objective, what ended the last search for its cut.
        self.stopped_by: dict[type[Objective], str] = {}
        if network.constant_utility:
            self.branched[MaxRate] = network.constant_utility
        self._least_utility = network.utility(network.rate_min) * (1 - TOLERANCE)

    def rate_max(self, start: Allocation | None) -> float:
        """An upper bound on the utility; -inf if the minimum rates cannot be met."""
        objective = MaxRate(self.network)
        if self.network.constant_utility:
            return self.network.constant_utility
        start = search(self.pool, objective, FRONT, start).allocation
        known = score(self.network, start).utility if start else 0.0
        self._cut_and_search(objective, start, known)
        if (bound := self.bound(objective, start)) < self._least_utility:
            return -np.inf
        self._cuts.append((0.0, Cut(1.0, 0.0, bound)))
        return bound

    def efficiency(self, start: Allocation | None) -> float:
        """An upper bound on the utility over the consumed power."""
        network, objective = self.network, MaxEfficiency(self.network)
        start = search(self.pool, objective, FRONT, start).allocation
        known = score(network, start).utility_efficiency if start else 0.0
        least = max(objective.utility_to_beat(known), self._least_utility)
        if peak := self._cut_and_search(objective, start, least):
            # The cut at the peak is a little too high, which counts most where little is consumed.
            scored = score(network, peak)
            if scored.dynamic_power > network.power.static:
                self._cut_front(_BELOW_PEAK * scored.utility, peak, least)
        return self.bound(objective, start)

    def bound(self, objective: Objective, start: Allocation | None) -> float:
        """The bound on the highest utility or on the peak, from all cuts so far."""
        best, known = self.best_known(objective, start)
        proven = self.bound_by_cuts(objective, known, [])
        proven = min(proven, self.branched.get(type(objective), np.inf))
        return max(proven, known if best else -np.inf)

    def bound_by_cuts(self, objective: Objective, known: float, more: list[Cut]) -> float:
        """A bound on the points that beat `known` and that `more` cuts are valid for."""
        least = max(objective.utility_to_beat(known), self._least_utility)
        cuts = self._cuts_at(least) + more
        if isinstance(objective, MaxEfficiency):
            return highest_efficiency(cuts, least, self.network.power.static)
        return min((limit / bit for bit, watt, limit in cuts if bit and not watt), default=np.inf)

    def report(self, objective: Objective, bound: LagrangianBound, steps: int) -> None:
        text = "%s: Lagrangian %.6g to %.6g; %d subchannels open after %d boxes each"
        _log.info(text, objective, bound.reached, bound.value, (~bound.is_closed).sum(), steps)

    def best_known(
        self, objective: Objective, start: Allocation | None
    ) -> tuple[Allocation | None, float]:
        """The best feasible allocation that has been met, and its value."""
        best = objective.best(start, *self.found)
        return best, objective.value_of(best) if best else 0.0

    def power(self, target: float, start: Allocation | None, searches: bool = False) -> float:
        """A lower bound on the consumed power at a utility of `target` or more.

        If it `searches`, a start that lies well above the bound is searched on from, into `found`.
        """
        utility = max(target / (1 + TOLERANCE), self._least_utility)
        if not deadline.has_passed():
            relaxation, start = self._cut_front(target, start, utility)
            if searches:
                self.search_below(relaxation, start)
        least = least_power(self._cuts_at(utility), utility)
        _log.info("At a rate of %.6g, the amplifiers draw at least %.6g W", target, least)
        return self.network.power.consumed(least)

    def _cuts_at(self, utility: float) -> list[Cut]:
        """The cuts that hold for all allocations of this utility or more."""
        return [cut for least, cut in self._cuts if least <= utility]

    def _cut_front(
        self, target: float, start: Allocation | None, least: float
    ) -> tuple[Relaxation, Allocation | None]:
        """Bound the power at a target. Returns the master, and the best allocation so far."""
        objective = MinPower(self.network, target)
        start = search(self.pool, objective, FRONT, start).allocation
        return self._cut(objective, start, least, _FRONT_PASSES), start

    def _cut_and_search(
        self, objective: Objective, start: Allocation | None, least: float
    ) -> Allocation | None:
        """Bound the peak or R_max, then search among the columns that exact pricing has added."""
        return self.search_below(self._cut(objective, start, least, _PASSES), start)

    def search_below(self, relaxation: Relaxation, start: Allocation | None) -> Allocation | None:
        """A short search with the columns that exact pricing has added, into `found`."""
        relaxation.solve(20)
        best = improve(relaxation, start, FRONT).best
        self.found += filter(None, [best])
        return best

    def relaxation(
        self, objective: Objective, start: Allocation | None, least: float
    ) -> Relaxation:
        """A root for the allocations of utility `least` or more."""
        known = association.known_cells(self.network, *filter(None, [start]))
        may_serve = association.with_choices(self.network, known, _ASSOCIATION_ROWS)
        return Relaxation(self.pool, objective, may_serve, start, least)

    def _cut(
        self,
        objective: Objective,
        start: Allocation | None,
        least: float,
        passes: Sequence[tuple[float, float]],
    ) -> Relaxation:
        """Add cuts that hold from the utility `least` on."""
        relaxation = self.relaxation(objective, start, least)
        for share, factor in passes:
            for _ in range(_REPEATS):
                steps = int(share * self.steps)
                is_done, bound = self._bound_once(relaxation, least, steps, factor)
                if not isinstance(objective, MinPower):
                    self.report(objective, bound, steps)
                if deadline.has_passed():
                    return relaxation
                if is_done:
                    break
        cause = "duality_gap" if bound.is_closed.all() else "certify_steps"
        self.stopped_by[type(objective)] = "numerical_range" if bound.has_given_up else cause
        return relaxation

    def _bound_once(
        self, relaxation: Relaxation, least: float, steps: int, factor: float
    ) -> tuple[bool, LagrangianBound]:
        """Add one cut. Returns whether the duals are good enough for it, and its bound."""
        objective = relaxation.objective
        root = relaxation.solve(ROOT_ROUNDS, min(factor, 1) / 2, is_deep=True)
        tolerance = factor * relaxation.tolerance + 0.1 * relaxation.slack_cost
        bound = self.lagrangian(relaxation, relaxation.linear, least)
        bound.tighten(tolerance, steps, self.threads)
        self.keep(cut_of(relaxation, relaxation.linear, bound), least)
        proven = bound.value - relaxation.centre.target * objective.target
        reached = relaxation.lagrangian(relaxation.centre)
        return reached - root.value < max(5 * tolerance, (proven - reached) / 2), bound

    def lagrangian(
        self, relaxation: Relaxation, linear: LinearObjective, least: float
    ) -> LagrangianBound:
        """The bound at a relaxation's centre, for all cells and from the utility `least` on."""
        network = self.network.with_rates_above(self.network.utility.least_rates(least))
        duals = relaxation.centre_for_all_cells
        if network.subchannels == 1:
            # Pricing keeps the budgets itself. Their duals could only raise the bound, and slow it.
            duals = duals._replace(budget=0 * duals.budget)
        known = relaxation.best_columns(duals, 1, linear)[1].ravel()
        branch = replace(relaxation.branch, may_serve=network.may_serve)
        return LagrangianBound(network, linear, branch, duals, known)

    def keep(self, cut: Cut, least: float) -> None:
        """Record a cut that holds from the utility `least` on."""
        raises_a_rate = (self.network.utility.least_rates(least) > self.network.rate_min).any()
        self._cuts.append((least if raises_a_rate else 0.0, cut))


def cut_of(relaxation: Relaxation, linear: LinearObjective, bound: LagrangianBound) -> Cut:
    """A bound's cut. The relaxation gets the columns that exact pricing has met."""
    relaxation.add_columns(*bound.columns)
    return Cut(linear.per_bit + relaxation.centre.target, linear.per_watt, bound.value)
