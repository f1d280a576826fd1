"""What the operators of one search share: its open branches, its best points and its budget."""

import heapq
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum, best_powers
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.branching import Children
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation


@dataclass(frozen=True)
class Effort:
    """How hard a search tries. It counts steps and not seconds, so that its numbers repeat.

    A *step* is a round of pricing, or a power control. A *lead* is by how much a master exceeds the
    best point, in units of its tolerance: 0.02% of the utility, or 0.4% of the dynamic power.
    """

    #: A branch is worth searching if its lead is above this.
    least_lead: float
    #: The search ends after so many steps without progress, for each unit of the highest lead.
    patience: float
    #: The linking rows that the master may spend on other cells than a user's present one.
    association_rows: int
    #: The rounds of pricing that a branch gets.
    rounds: int
    #: Whether the root is solved more finely than a branch, and confirmed from many starts.
    is_deep: bool

    def longer(self, factor: float) -> "Effort":
        return replace(self, patience=factor * self.patience)


#: A branch is solved to within so many tolerances.
BRANCH_PRECISION = 3.0
#: A longer lead than this, or having no point at all, earns no more patience.
_LONGEST_LEAD = 500
#: A network with fewer (subchannel, link, user) to choose from than the paper's gets less patience.
PAPERS_SIZE = 32 * 6 * 12
#: A point is progress if it takes this share of the lead; and a branch is solved to within it.
_SHARE_OF_LEAD = 0.03
#: Until it is solved, a branch in which the master has no share is expected to lose this lead.
_EXPECTED_LOSS = 10
#: A price of power that is off by this share costs a master's efficiency about its square.
_NEAR_PRICE = 0.05


class SearchState:
    """One search, from a solved `root` and the `best` point so far."""

    def __init__(self, root: Relaxation, best: Allocation | None, effort: Effort) -> None:
        self.root, self.objective, self.effort = root, root.objective, effort
        self.best, self.best_value = best, self.objective.value_of(best)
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
        self._progress_at, self._tolerance = self.steps, root.relative_tolerance
        self._size = min(root.network.own_gain.size / PAPERS_SIZE, 1) ** 0.5
        #: A heap of branches by their expected value: a solved one, or a parent with its child.
        self._open: list[tuple[float, int, Relaxation, Branch | None]] = [(0, 0, root, None)]
        self._order, self._tried = count(1), set[bytes]()

    @property
    def steps(self) -> float:
        return self.other_steps + self.root.pool.rounds

    def lead(self, value: float) -> float:
        """By how much a value of the objective exceeds the best point's, in tolerances."""
        if self.best is None or value == -np.inf:
            return np.inf if value > -np.inf else -np.inf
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
            self.estimate = max(node.value for _, _, node, _ in self._open)
            _, _, self.node, branch = heapq.heappop(self._open)
            if not self.is_promising:
                continue
            if branch is None:
                return True
            self._keep_open(child := self._solved_child(branch), None, child.value)
        if not self._open:
            self.estimate = self.best_value
        return False

    def descend(self, children: Children) -> None:
        """Go to the first child of the present branch, and leave the others open."""
        parent, (whole_share, first), *others = self.node, *children
        for share, branch in others:
            loss = _EXPECTED_LOSS * (1 - share) * self._tolerance * abs(parent.value)
            self._keep_open(parent, branch, parent.value - loss)
        # A child that holds all of the master's solution is solved already.
        self.node = parent.child(first) if whole_share > 1 - 1e-9 else self._solved_child(first)

    def attempt(self, schedule: Allocation) -> None:
        """Optimise the powers of a schedule that is new, and keep the point if it is the best."""
        self.other_steps += 1
        if (users := schedule.user.tobytes()) in self._tried:
            return
        self._tried.add(users)
        point = best_powers(self.objective, schedule)
        self.failures = 0 if point else self.failures + 1
        if self.value_of(point) <= self.value_of(self.current):
            return
        self.current = point
        # Only the scorer decides what is best.
        if self.value_of(point) > self.best_value and (
            (value := self.objective.value_of(point)) > self.best_value
        ):
            if self.lead(value) >= _SHARE_OF_LEAD * self.lead(self.estimate):
                self._progress_at = self.steps
            self.best, self.best_value = point, value

    def _keep_open(self, node: Relaxation, branch: Branch | None, expected: float) -> None:
        heapq.heappush(self._open, (-expected, next(self._order), node, branch))

    def _solved_child(self, branch: Branch) -> Relaxation:
        linear = self._deciding_objective()
        child = self.node.child(branch, linear)
        precision, cutoff = BRANCH_PRECISION, -np.inf
        ceiling = self.node.solution.value if linear == self.node.linear else np.inf
        if self.best:
            precision = max(precision, _SHARE_OF_LEAD * self.lead(self.estimate))
            cutoff = child.linear.at(*self.objective.totals(self.best))
        child.solve(self.effort.rounds, precision, within=(cutoff, ceiling))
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
