"""The optimum of a network that `is_convex`, under any objective."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxRate, Objective
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.convex import max_min, proportional
from ibfd_pipeline.optimise.convex.links import FixedLinks, Optimum
from ibfd_pipeline.optimise.masters.effort import Effort, SearchResult

#: A search eases the constraints by this share, so that rounding cannot put an optimum outside.
_ROUNDING = 1e-11
#: The rounds of power control that show who falls short.
_ROUNDS = 200


class ConvexProblem:
    """A network's problems, with all their constraints eased by the share `leeway`."""

    def __init__(self, network: Network, leeway: float = _ROUNDING) -> None:
        self._links = FixedLinks.of(network).widened(leeway)
        self._leeway = leeway

    def optimum(self, objective: Objective) -> Optimum:
        objective = replace(objective, target=objective.target / (1 + self._leeway))
        utility = self._links.network.utility
        needs_utility = utility.is_fair and (objective.exponents[0] or objective.target)
        if not needs_utility or utility.kind == UtilityKind.MAX_MIN:
            return max_min.optimum(self._links, objective)
        if objective.target and objective.target > self._highest.bound:
            return Optimum(None, -np.inf)
        is_highest = isinstance(objective, MaxRate) and not objective.target
        return self._highest if is_highest else proportional.optimum(self._links, objective)

    @cached_property
    def _highest(self) -> Optimum:
        """Under proportional fairness."""
        return proportional.optimum(self._links, MaxRate(self._links.network))

    def search(
        self, objective: Objective, effort: Effort | None = None, *starts: Allocation | None
    ) -> SearchResult:
        """As the other searches, though it needs neither an `effort` nor `starts`."""
        power, bound = self.optimum(objective)
        best = objective.best(None if power is None else self._links.allocation(power), *starts)
        if best is None:
            return SearchResult.not_found(objective, self._short_users(), steps=0)
        return SearchResult.found(objective, best, bound, steps=0)

    def _short_users(self) -> IntArray:
        """Those who miss a minimum rate, where each link strives for its own within the budgets."""
        links = self._links
        alone = np.expm1(np.minimum(links.rate_min, links.rate_max)) / links.own_gain
        power = np.zeros(len(alone))
        for _ in range(_ROUNDS):
            power = np.minimum(alone * (1 + links.coupling @ power), links.power_max)
            power /= ((links.load > 0) * (links.load @ power)[:, None]).max(axis=0).clip(1)
        return score(links.network, links.allocation(power)).short_users
