"""Column generation: solve the master, price at its duals, and add the columns that improve it.

Duals are stabilised by Wentges smoothing: pricing is done between the master's duals and the
*centre*, the duals of the lowest Lagrangian so far.
"""

import logging
from copy import copy
from typing import Self

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective, Objective
from ibfd_pipeline.optimise.estimates import peak_estimate
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum
from ibfd_pipeline.optimise.pricing.blocks.heuristic.multistart import Starts, find_columns
from ibfd_pipeline.optimise.pricing.blocks.heuristic.starts import varied_starts
from ibfd_pipeline.optimise.pricing.blocks.problem import (
    PricingProblem,
    at_duals,
    pricing_problems,
)
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.constraints import LEEWAY
from ibfd_pipeline.optimise.subchannels.duals import Duals
from ibfd_pipeline.optimise.subchannels.master import Master, MasterSolution
from ibfd_pipeline.optimise.subchannels.pool import Pool, admitted, best_columns

#: The master is solved within this share of the rate, or `_POWER_FACTOR` times that of the power.
_TOLERANCE, _POWER_FACTOR = 2e-4, 20
#: The share of the way from the centre to the master's duals; and after a round that has moved it.
_SMOOTHING, _BOLD_SMOOTHING = 0.65, 0.9
#: Deep rounds begin at a gap of so many tolerances: closing it first would be wasted if they gain.
_NEARLY_SOLVED = 5
#: The patterns of each subchannel that a relaxation takes from the pool.
_SHORTLIST = 12
#: The price of slack starts at K, which keeps early duals small, and may rise by this factor.
_SLACK_RANGE = 1e5
#: The further rounds that a master gets while it needs slack.
_SLACK_ROUNDS = 20
#: A branch that falls so many tolerances below its parent gets those too, and a deep one.
_FAR = 100
#: The share of its usual rate that each flow must get under a fair utility.
_SOME_RATE = 1e-6

_log = logging.getLogger(__name__)


class Relaxation:
    """The LP relaxation of one objective on one branch, with the pricing that feeds it."""

    #: What `solve` last found.
    solution: MasterSolution

    def __init__(
        self,
        pool: Pool,
        objective: Objective,
        may_serve: BoolArray,
        start: Allocation | None,
        least_utility: float | None = None,
    ) -> None:
        """With `least_utility`, it relaxes all allocations of that utility or more, for a proof.

        Otherwise it may leave out those of next to no utility.
        """
        self.pool, self.objective, network = pool, objective, pool.network
        utility, power = objective.totals(start) if start else peak_estimate(network)
        self.linear = objective.linearised(utility, power)
        self.centre = first_duals(network, self.linear.per_bit, start)
        self._slack_price = float(network.subchannels)
        self._is_root = True
        self._typical = objective.target or utility or peak_estimate(network)[0] or 1.0
        #: The pool's network, with the minimum rates that the utility implies.
        self.network = _with_implied_rates(objective, self._typical, least_utility)
        #: The columns that the master begins with; and those of its first solution, with shares.
        self._members = np.empty(0, np.int64) if start is None else pool.add_allocation(start)
        self._mixture = self._members, np.ones(len(self._members))
        self._enter(Branch.root(network, may_serve))
        self.price(self.centre, 1, 1)
        self._add_members(3)

    def child(self, branch: Branch, linear: LinearObjective | None = None) -> Self:
        """The relaxation on another branch, beginning where this one stands.

        Within this one's branch, Dinkelbach's price stays as it is, or as `linear` has it.
        """
        child = copy(self)
        child.linear, child._is_root = linear or self.linear, False
        if (branch.may_serve > self.branch.may_serve).any():
            child.centre, child._is_root = self.centre_for_all_cells, True
        child._enter(branch)
        child._add_members(1)
        return child

    def _enter(self, branch: Branch) -> None:
        self.branch, self._problems = branch, pricing_problems(self.network, branch)
        #: The last duals and objective, with their problems: a round asks for them several times.
        self._priced: tuple[Duals, LinearObjective, PricingProblem] | None = None
        self._leeway = LEEWAY * self.network.rate_min.reshape(2, 1, -1) * branch.may_serve
        #: The centre's Lagrangian is this or more.
        self._at_centre = -np.inf
        self._shortlist = self.admitted()
        best, values = self.best_columns(self.centre, _SHORTLIST)
        empty = np.arange(len(best))
        self._members = self.admitted(_union(self._members, empty))
        self._shortlist = _union(self._members, best[values > -np.inf])

    def _add_members(self, each: int) -> None:
        best, values = self.best_columns(self.centre, each)
        self._members = _union(self._members, best[values > -np.inf])

    def solve(
        self,
        rounds: int,
        precision: float = 1,
        *,
        is_deep: bool = False,
        within: tuple[float, float] = (-np.inf, np.inf),
    ) -> MasterSolution:
        """The master's solution, after at most `rounds` of pricing; more while it needs slack.

        It is solved within `precision` times its tolerance; if `is_deep`, only once a round from
        many starts gains no more. Only values `within` a range matter: below it, the branch is of
        no interest, and above it there are none.
        """
        (cutoff, ceiling), target, slope = within, self.objective.target, self.centre.slope
        master = Master(self.pool, self.network, self.branch, target, self._typical, slope)
        master.add(self._members)
        master.start_from(*self._mixture)
        solution, smoothing = self._solve_master(master), _SMOOTHING
        for done in range(rounds + _SLACK_ROUNDS):
            is_short = solution.slack > 1e-6
            tolerance = precision * self.tolerance + 0.05 * self.slack_cost
            # A branch that falls so far may only lack columns.
            has_fallen = solution.value < cutoff < ceiling - _FAR * self.tolerance
            is_done = done >= rounds or solution.value >= ceiling - tolerance
            if is_done and not (is_short or has_fallen):
                break
            if deadline.has_passed():
                break
            duals = self.centre.toward(solution.duals, smoothing)
            self.price(duals, 1 + (done % 3 == 1), int(done % 3 == 2))
            gap = self._recentre(duals) - solution.value
            is_ending = gap <= tolerance or solution.value + gap < cutoff
            if (is_ending and has_fallen) or (is_deep and gap <= _NEARLY_SOLVED * tolerance):
                self.price_deeply()
                before, gap = gap, self._recentre(duals) - solution.value
                is_deep = is_deep and (is_short or gap - before > tolerance)
            _log.debug("round %d: master %.6g, gap %.3g", self.pool.rounds, solution.value, gap)
            if solution.value + gap < cutoff:
                break
            entering = self._entering()
            if gap <= tolerance or (smoothing == 1 and not len(entering)):
                if not is_short or self._slack_price >= _SLACK_RANGE * self.network.subchannels:
                    break
                self._slack_price *= 10
            elif not len(entering):
                smoothing = 1
                continue
            master.add(entering)
            solution = self._solve_master(master)
            smoothing = _BOLD_SMOOTHING if self.centre is duals else _SMOOTHING
        # Only the best are handed on, so that masters stay small.
        problems, columns = self.problems_at(solution.duals), self.pool.columns
        best, values = best_columns(
            columns, master.members, problems, np.arange(self.pool.size), _SHORTLIST // 2
        )
        self._members = _union(solution.columns, best[values > -np.inf])
        self._mixture = solution.columns, solution.shares
        return solution

    @property
    def value(self) -> float:
        """The objective at the master's solution; -inf if that is infeasible."""
        utility, power = self.solution.utility, self.solution.dynamic_power
        return -np.inf if self.solution.is_infeasible else self.objective.at(utility, power)

    @property
    def tolerance(self) -> float:
        """A difference in the master's linear objective that is too small to search for."""
        (per_bit, per_watt), solution = self.linear, self.solution
        in_rate = (per_bit + solution.duals.target) * solution.utility
        in_power = 0 if per_bit else _POWER_FACTOR * per_watt * solution.dynamic_power
        return _TOLERANCE * max(in_rate, in_power) + 1e-9

    @property
    def relative_tolerance(self) -> float:
        """The same, as a share of `value`."""
        (per_bit, per_watt), solution = self.linear, self.solution
        scale = per_bit * solution.utility or per_watt * solution.dynamic_power
        return self.tolerance / (scale or 1)

    @property
    def slack_cost(self) -> float:
        return self._slack_price * self.solution.slack

    @property
    def centre_for_all_cells(self) -> Duals:
        """The centre, with each user's highest minimum-rate dual in the cells that are left out."""
        may_serve, shape = self.branch.may_serve, self.centre.min_rate.shape
        known = self.centre.min_rate.reshape(2, *may_serve.shape)
        extended = np.where(may_serve, known, (known * may_serve).max(axis=1, keepdims=True))
        return self.centre._replace(min_rate=extended.reshape(shape))

    def problems_at(self, duals: Duals, linear: LinearObjective | None = None) -> PricingProblem:
        """The branch's pricing problems at these duals."""
        linear = linear or self.linear
        if self._priced is None or self._priced[0] is not duals or self._priced[1] != linear:
            self._priced = duals, linear, at_duals(self._problems, duals, linear, self.network)
        return self._priced[2]

    def admitted(self, which: IntArray | None = None) -> IntArray:
        """Those of these columns, or of the whole pool, that the branch allows."""
        which = np.arange(self.pool.size) if which is None else which
        fits = admitted(self.pool.columns, which, self._problems.own_gain, self.branch.pattern)
        return which[fits]

    def best_columns(
        self, duals: Duals, count: int, linear: LinearObjective | None = None
    ) -> tuple[IntArray, FloatArray]:
        """[subchannel, rank]: the best known patterns at these duals, and their values."""
        return self._best(self.problems_at(duals, linear), count)

    def _best(self, problems: PricingProblem, count: int) -> tuple[IntArray, FloatArray]:
        columns = self.pool.columns
        return best_columns(columns, self._shortlist, problems, columns.pattern, count)

    def add_columns(self, subchannel: IntArray, user: IntArray, power: FloatArray) -> None:
        """Put columns into the pool, from where the master takes those that improve it."""
        new = self.pool.add(subchannel, user, power)
        self._shortlist = np.concatenate([self._shortlist, self.admitted(new)])

    def duals_of(self, point: LocalOptimum) -> Duals:
        """A point's multipliers, on the scale of this master."""
        there = self.objective.linearised(*point.totals)
        part = 0 if there.per_bit else 1
        return first_duals(self.network, 0, point).scaled(self.linear[part] / there[part])

    def price(
        self, duals: Duals, known: int, single_links: int, where: BoolArray | None = None
    ) -> None:
        """One round of pricing, from so many of the best known columns and from single links.

        `where` [subchannel] confines it to some subchannels.
        """
        problems, columns = self.problems_at(duals), self.pool.columns
        best, _ = self._best(problems, known)
        self._price(
            problems, Starts(columns.user[best], columns.power[best], single_links, 1), where
        )

    def price_deeply(self) -> None:
        """One round at the centre, from many starts."""
        problems, columns = self.problems_at(self.centre), self.pool.columns
        best, _ = self._best(problems, 3)
        # Many columns tie at good duals, so the master's leading ones take the last place.
        leading = self.solution.columns[np.argsort(self.solution.shares)]
        best[columns.subchannel[leading], -1] = leading
        known = Starts(columns.user[best], columns.power[best], 0, 2)
        self._price(problems, varied_starts(problems, known, self.pool.size))

    def _price(
        self, problems: PricingProblem, starts: Starts, where: BoolArray | None = None
    ) -> None:
        is_fixed = self.branch.pattern > 0
        is_fixed = is_fixed if where is None else is_fixed | ~where
        self.add_columns(*find_columns(problems, is_fixed, starts, self.pool.size))
        self.pool.rounds += 1

    def lagrangian(self, duals: Duals) -> float:
        """The Lagrangian over the known columns. It estimates a bound, and proves nothing."""
        constant = duals.constant(self.network, self.objective.target, self.branch)
        constant += self.linear.per_bit * self.network.constant_utility
        leeway = duals.min_rate.ravel() @ self._leeway.ravel()
        return self.best_columns(duals, 1)[1].sum() + constant + leeway

    def _solve_master(self, master: Master) -> MasterSolution:
        """For the efficiency, this is Dinkelbach's iteration."""
        solution = master.solve(self.linear, self._slack_price)
        for _ in range(8 if self._is_root else 0):
            before = self.linear.per_watt
            linear = self.objective.refined(self.linear, solution.utility, solution.dynamic_power)
            if abs(linear.per_watt - before) <= 2e-3 * before or not linear.per_watt:
                break
            self.linear, self._at_centre = linear, -np.inf
            solution = master.solve(linear, self._slack_price)
        self.solution = solution
        return solution

    def _recentre(self, duals: Duals) -> float:
        """Move the centre to `duals` if their Lagrangian is lower, and return the centre's."""
        there, here = self.lagrangian(duals), self._at_centre
        if there > here:  # New columns can only have raised it.
            here = self.lagrangian(self.centre)
        if there <= here:
            self.centre = duals
        self._at_centre = min(there, here)
        return self._at_centre

    def _entering(self) -> IntArray:
        """The best known columns of positive reduced cost."""
        best, values = self.best_columns(self.solution.duals, 2)
        margin = 1e-6 * (1 + np.minimum(np.abs(values), 1e300))
        return best[values > self.solution.convexity_duals[:, None] + margin]


def _with_implied_rates(
    objective: Objective, typical: float, least_utility: float | None
) -> Network:
    """A master can serve a flow in a fraction of the time, unless the flow has a minimum rate."""
    utility = objective.network.utility
    least = utility.least_rates(max(objective.target, least_utility or 0))
    if least_utility is None and utility.is_fair and (objective.exponents[0] or objective.target):
        least = np.maximum(least, utility.rates_at(utility.even_tangent, _SOME_RATE * typical))
    return objective.network.with_rates_above(least)


def _union(columns: IntArray, others: IntArray) -> IntArray:
    """`np.union1d`, but faster: the pool numbers its columns densely."""
    return np.bincount(np.concatenate([columns, others])).nonzero()[0]


def first_duals(network: Network, per_bit: float, start: Allocation | None) -> Duals:
    """The multipliers of the start's powers, or else a modest dual for each minimum rate."""
    linking = np.zeros((network.subchannels, network.cells, network.users))
    slope, blocks = network.utility.even_tangent, np.zeros(2 * network.users)
    min_rate = np.where(network.rate_min > 0, per_bit * slope.max() or 1.0, 0.0)
    target, budget = 0.0, np.zeros_like(network.power_max)
    if isinstance(start, LocalOptimum):
        target, min_rate, budget = start.rate_duals[-1], start.rate_duals[:-1], start.budget_duals
        slope = start.slope
    return Duals(float(target), network.by_link(min_rate), budget, linking, blocks, slope)
