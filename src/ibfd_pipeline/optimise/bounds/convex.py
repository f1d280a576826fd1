"""The bounds of fixed links under a fair utility or a demand, which are convex problems."""

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower, Objective
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.bounds.store import BoundStore
from ibfd_pipeline.optimise.convex.search import ConvexProblem

#: The bounds hold for all that the scorer accepts, with a hundredth of its tolerance for rounding.
_LEEWAY = 1.01 * TOLERANCE
#: Where a bound is this share above the start, a better point is looked for.
_ROOM = 1e-4


class ConvexCertifier:
    """A `Certifier`."""

    def __init__(self, network: Network) -> None:
        self.store = BoundStore(network)
        self._network = network
        self._widened = ConvexProblem(network, _LEEWAY)

    def rate_max(self, start: Allocation | None) -> float:
        self._prove(MaxRate(self._network), start)
        return self.store.rate_max(start)

    def efficiency(self, start: Allocation | None) -> float:
        self._prove(objective := MaxEfficiency(self._network), start)
        return self.store.bound(objective, start)

    def power(self, target: float, start: Allocation | None, searches: bool = False) -> float:
        return self._network.power.consumed(
            -self._widened.optimum(MinPower(self._network, target)).bound
        )

    def narrow(self, goal: Objective, start: Allocation | None, gap: float | None) -> str | None:
        """Only rounding errors can leave a gap."""
        return "numerical_range"

    def _prove(self, objective: Objective, start: Allocation | None) -> None:
        bound = self._widened.optimum(objective).bound
        self.store.add_bound(objective, bound)
        if bound > objective.value_of(start) * (1 + _ROOM):
            self.store.add_point(ConvexProblem(self._network).search(objective).allocation)
