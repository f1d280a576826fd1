"""What the operators of one search share: its open branches, its best points and its budget."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.optimise.masters.effort import PAPERS_SIZE, Effort
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum, best_powers
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.branching import Children
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation

#: A branch is solved to within so many tolerances.
BRANCH_PRECISION = 3.0
#: A longer lead than this, or having no point at all, earns no more patience.
_LONGEST_LEAD = 500
#: A point is progress if it takes this share of the lead; and a branch is solved to within it.
_SHARE_OF_LEAD = 0.03
#: Until it is solved, a branch in which the master has no share is expected to lose this lead.
_EXPECTED_LOSS = 10
#: A price of power that is off by this share costs a master's efficiency about its square.
_NEAR_PRICE = 0.05


class _Open(NamedTuple):
    """An open branch: a solved `node`; or a parent, with the `child` that is still to solve."""

    #: The heap's order: the highest expected value first, and then the oldest.
    negated_value: float
    age: int
    node: Relaxation
    child: Branch | None


class SearchState:
    """One search, from a solved `root` and the `best` point so far."""

    def __init__(self, root: Relaxation, best: Allocation | None, effort: Effort) -> None:
        self.root = root
        self.objective = root.objective
        self.effort = effort
        self.best = best
        self.best_value = self.objective.value_of(best)
        #: The branch that operators work on, and the best point since the search went there.
        self.node = root
        self.current: LocalOptimum | None = None
        #: The highest master of any open branch. It estimates the optimum, and proves nothing.
        self.estimate = root.value
        self.rng = np.random.default_rng(0)
        #: The schedules in a row for which power control has found no feasible powers.
        self.failures = 0
        #: The steps other than rounds of pricing, which the pool counts.
        self.other_steps = 0.0
        self._progress_at = self.steps
        self._tolerance = root.relative_tolerance
        #: A network that is smaller than the paper's gets less patience.
        self._size = min(root.network.service_gain.size / PAPERS_SIZE, 1) ** 0.5
        self._open = [_Open(0, 0, root, None)]
        self._ages = count(1)
        self._tried = set[bytes]()

    @property
    def steps(self) -> float:
        return self.other_steps + self.root.pool.rounds

    def lead(self, value: float) -> float:
        """By how much a value of the objective exceeds the best point's, in tolerances."""
        if value == -np.inf:
            return -np.inf
        if self.best is None:
            return np.inf
        return (value - self.best_value) / (abs(self.best_value) or 1) / self._tolerance

    def value_of(self, point: LocalOptimum | None) -> float:
        return self.objective.at(*point.totals) if point else -np.inf

    @property
    def is_promising(self) -> bool:
        """Whether the present branch is worth searching."""
        return self.lead(self.node.value) > self.effort.least_lead

    @property
    def is_finished(self) -> bool:
        """The one rule for stopping."""
        lead = self.lead(self.estimate)
        patience = self.effort.patience * self._size * min(lead, _LONGEST_LEAD)
        is_stalled = self.steps - self._progress_at > patience
        return lead <= self.effort.least_lead or is_stalled or deadline.has_passed()

    def restart(self) -> bool:
        """Go to the open branch of the highest master. False if the search has ended."""
        self.current = None
        while self._open and not self.is_finished:
            self.estimate = max(one.node.value for one in self._open)
            top = heapq.heappop(self._open)
            self.node = top.node
            if not self.is_promising:
                continue
            if top.child is None:
                return True
            solved = self._solved_child(top.child)
            self._keep_open(solved, None, solved.value)
        if not self._open:
            self.estimate = self.best_value
        return False

    def descend(self, children: Children) -> None:
        """Go to the first child of the present branch, and leave the others open."""
        parent = self.node
        for share, branch in children[1:]:
            loss = _EXPECTED_LOSS * (1 - share) * self._tolerance * abs(parent.value)
            self._keep_open(parent, branch, parent.value - loss)
        share, branch = children[0]
        # A child that holds all of the master's solution is solved already.
        self.node = parent.child(branch) if share > 1 - 1e-9 else self._solved_child(branch)

    def attempt(self, schedule: Allocation) -> None:
        """Optimise the powers of a schedule that is new, and keep the point if it is the best."""
        self.other_steps += 1
        key = schedule.choice.tobytes()
        if key in self._tried:
            return
        self._tried.add(key)
        point = best_powers(self.objective, schedule)
        self.failures = 0 if point else self.failures + 1
        if self.value_of(point) <= self.value_of(self.current):
            return
        self.current = point
        if self.value_of(point) <= self.best_value:
            return
        scored_value = self.objective.value_of(point)  # Only the scorer decides what is best.
        if scored_value > self.best_value:
            if self.lead(scored_value) >= _SHARE_OF_LEAD * self.lead(self.estimate):
                self._progress_at = self.steps
            self.best = point
            self.best_value = scored_value

    def _keep_open(self, node: Relaxation, child: Branch | None, expected: float) -> None:
        heapq.heappush(self._open, _Open(-expected, next(self._ages), node, child))

    def _solved_child(self, branch: Branch) -> Relaxation:
        linear = self._deciding_objective()
        child = self.node.child(branch, linear)
        precision = BRANCH_PRECISION
        cutoff = -np.inf
        ceiling = self.node.solution.value if linear == self.node.linear else np.inf
        if self.best:
            precision = max(precision, _SHARE_OF_LEAD * self.lead(self.estimate))
            cutoff = child.linear.at(*self.objective.totals(self.best))
        child.solve(self.effort.rounds, precision, cutoff=cutoff, ceiling=ceiling)
        self.other_steps += 2  # Setting up a master takes about as long as that.
        return child

    def _deciding_objective(self) -> LinearObjective:
        """The linear objective that tells whether a child of the present branch can beat the best.

        For the efficiency, its price of power must be near the best point's efficiency. At a price
        far from that, a master's solution can trail the best point in a branch that beats it.
        """
        linear = self.node.linear
        if self.best is None or not self.best_value:
            return linear
        at_best = self.objective.refined(linear, *self.objective.totals(self.best))
        is_near = abs(at_best.per_watt - linear.per_watt) <= _NEAR_PRICE * linear.per_watt
        return linear if is_near else at_best
