"""All that has been proven about one network, and the best allocations that were met on the way."""

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, Objective
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.bounds.cuts import Cut, highest_efficiency, highest_utility, least_power


class BoundStore:
    """A certifier fills it. Each bound that it gives is the best that its contents prove."""

    def __init__(self, network: Network) -> None:
        self._network = network
        #: No feasible allocation has less.
        self.least_utility = network.utility(network.rate_min) * (1 - TOLERANCE)
        self.found: list[Allocation] = []
        #: For each kind of objective, what ended the last search for its bound.
        self.stopped_by: dict[type[Objective], str] = {}
        #: Pairs of (least utility, cut): the cut is valid for allocations of at least that utility.
        #: That is above 0 only under max-min.
        self._cuts: list[tuple[float, Cut]] = []
        #: For each kind of objective, the bound that branching has proven.
        self.branched: dict[type[Objective], float] = {}
        if network.constant_utility:
            self.branched[MaxRate] = network.constant_utility

    def add_point(self, allocation: Allocation | None) -> None:
        if allocation is not None:
            self.found.append(allocation)

    def add_cut(self, cut: Cut, least: float = 0.0) -> None:
        """A cut that holds from the utility `least` on."""
        raises_a_rate = (self._network.utility.least_rates(least) > self._network.rate_min).any()
        self._cuts.append((least if raises_a_rate else 0.0, cut))

    def add_bound(self, objective: Objective, bound: float) -> None:
        """A bound on the highest utility or on the peak, which no single cut gives."""
        kind = type(objective)
        self.branched[kind] = min(bound, self.branched.get(kind, np.inf))

    def best_known(
        self, objective: Objective, start: Allocation | None
    ) -> tuple[Allocation | None, float]:
        """The best feasible allocation that has been met, and its value."""
        best = objective.best(start, *self.found)
        return best, objective.value_of(best) if best else 0.0

    def bound(self, objective: Objective, start: Allocation | None) -> float:
        """The bound on the highest utility or on the peak."""
        best, known = self.best_known(objective, start)
        by_cuts = self.bound_by_cuts(objective, known, [])
        proven = min(by_cuts, self.branched.get(type(objective), np.inf))
        return max(proven, known) if best else proven

    def bound_by_cuts(self, objective: Objective, known: float, more: list[Cut]) -> float:
        """A bound on the points that beat `known` and that `more` cuts are valid for."""
        least = max(objective.utility_to_beat(known), self.least_utility)
        cuts = self._cuts_at(least) + more
        if isinstance(objective, MaxEfficiency):
            return highest_efficiency(cuts, least, self._network.power.static)
        return highest_utility(cuts)

    def rate_max(self, start: Allocation | None) -> float:
        """The bound on the highest utility; -inf if it shows that nothing is feasible."""
        bound = self.bound(MaxRate(self._network), start)
        return -np.inf if bound < self.least_utility else bound

    def utility_for(self, target: float) -> float:
        """The least utility of a feasible point that the scorer takes to reach `target`."""
        return max(target / (1 + TOLERANCE), self.least_utility)

    def least_power(self, utility: float) -> float:
        """The least dynamic power that the cuts allow at this utility."""
        return least_power(self._cuts_at(utility), utility)

    def _cuts_at(self, utility: float) -> list[Cut]:
        """The cuts that hold for all allocations of this utility or more."""
        return [cut for least, cut in self._cuts if least <= utility]
