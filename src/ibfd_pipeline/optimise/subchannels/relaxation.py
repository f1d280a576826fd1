"""Column generation: solve the master, price at its duals, and add the columns that improve it."""

import logging
from copy import copy
from typing import Self

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.estimates import peak_estimate
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective, Objective
from ibfd_pipeline.optimise.masters.smoothing import new_centre, toward
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum
from ibfd_pipeline.optimise.pricing.interface import NewColumns, Prices, Starts
from ibfd_pipeline.optimise.pricing.kinds import pricing_of
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.constraints import LEEWAY
from ibfd_pipeline.optimise.subchannels.duals import Duals, first_duals
from ibfd_pipeline.optimise.subchannels.master import Master, MasterSolution
from ibfd_pipeline.optimise.subchannels.pool import Pool, Ranking

#: The most rounds of pricing at a root.
ROOT_ROUNDS = 160
#: The master is solved within this share of the rate, or `_POWER_FACTOR` times that of the power.
_TOLERANCE = 2e-4
_POWER_FACTOR = 20
#: The share of the way from the centre to the master's duals; and after a round that has moved it.
_SMOOTHING = 0.65
_BOLD_SMOOTHING = 0.9
#: Rounds take these in turn: how many known columns, and how many single links, they start from.
_STARTS = ((1, 0), (2, 0), (1, 1))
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
        self.pool = pool
        self.objective = objective
        network = pool.network
        utility, power = objective.totals(start) if start else peak_estimate(network)
        self.linear = objective.linearised(utility, power)
        #: The duals of the lowest Lagrangian so far.
        self.centre = first_duals(network, self.linear.per_bit, start)
        self._slack_price = float(network.subchannels)
        self._is_root = True
        self._typical = objective.target or utility or peak_estimate(network)[0] or 1.0
        #: The pool's network, with the minimum rates that the utility implies.
        self.network = _with_implied_rates(objective, self._typical, least_utility)
        #: The columns that the master begins with; and those of its first solution, with shares.
        self._first_columns = pool.add_allocation(start) if start else np.empty(0, np.int64)
        self._mixture = self._first_columns, np.ones(len(self._first_columns))
        self._enter(Branch.root(network, may_serve))
        self.price(self.centre, known=1, single_links=1)
        self._begin_with_best(3)

    def child(self, branch: Branch, linear: LinearObjective | None = None) -> Self:
        """The relaxation on another branch, beginning where this one stands.

        Within this one's branch, Dinkelbach's price stays as it is, or as `linear` has it.
        """
        child = copy(self)
        child.linear = linear or self.linear
        child._is_root = bool((branch.may_serve > self.branch.may_serve).any())
        if child._is_root:
            child.centre = self.centre_for_all_cells
        child._enter(branch)
        child._begin_with_best(1)
        return child

    def _enter(self, branch: Branch) -> None:
        self.branch = branch
        self._is_usable = self.network.is_usable & branch.may_serve
        self._leeway = LEEWAY * self.network.by_service(self.network.rate_min) * branch.may_serve
        #: The centre's Lagrangian is this or more.
        self._at_centre = -np.inf
        #: The last prices, after their duals and objective. A round asks for them three times.
        self._last_prices: tuple[Duals, LinearObjective, Prices] | None = None
        empty = np.arange(self.network.subchannels)
        self._first_columns = self.admitted(_union(self._first_columns, empty))
        prices = self.prices(self.centre)
        best = self.pool.best(self.admitted(), prices, _SHORTLIST, key=self.pool.columns.pattern)
        #: The columns of the pool that it looks at.
        self._shortlist = _union(self._first_columns, best.filled)

    def _begin_with_best(self, count: int) -> None:
        best = self.best_columns(self.centre, count)
        self._first_columns = _union(self._first_columns, best.filled)

    def solve(
        self,
        rounds: int,
        precision: float = 1,
        *,
        is_deep: bool = False,
        cutoff: float = -np.inf,
        ceiling: float = np.inf,
    ) -> MasterSolution:
        """The master's solution, after at most `rounds` of pricing; more while it needs slack.

        It is solved within `precision` times its tolerance; if `is_deep`, only once a round from
        many starts gains no more. Below the value `cutoff`, the branch is of no interest. Above
        the `ceiling`, it has no solution.
        """
        master = self._first_master()
        solution = self._solve_master(master)
        smoothing = _SMOOTHING
        for done in range(rounds + _SLACK_ROUNDS):
            is_short = solution.slack > 1e-6
            tolerance = precision * self.tolerance + 0.05 * self.slack_cost
            # A branch that falls so far may only lack columns.
            has_fallen = solution.value < cutoff < ceiling - _FAR * self.tolerance
            is_done = done >= rounds or solution.value >= ceiling - tolerance
            if (is_done and not (is_short or has_fallen)) or deadline.has_passed():
                break

            duals = toward(self.centre, solution.duals, smoothing)
            self.price(duals, *_STARTS[done % len(_STARTS)])
            gap = self._recentre(duals) - solution.value
            is_ending = gap <= tolerance or solution.value + gap < cutoff
            if (is_ending and has_fallen) or (is_deep and gap <= _NEARLY_SOLVED * tolerance):
                self.price_deeply()
                shallow_gap = gap
                gap = self._recentre(duals) - solution.value
                is_deep = is_deep and (is_short or gap - shallow_gap > tolerance)
            _log.debug("round %d: master %.6g, gap %.3g", self.pool.rounds, solution.value, gap)
            if solution.value + gap < cutoff:
                break

            entering = self._entering()
            is_solved = gap <= tolerance or (smoothing == 1 and not len(entering))
            if is_solved:
                if not is_short or self._slack_price >= _SLACK_RANGE * self.network.subchannels:
                    break
                self._slack_price *= 10
            elif not len(entering):
                smoothing = 1  # The smoothed duals found nothing, so try the master's own.
                continue
            master.add(entering)
            solution = self._solve_master(master)
            smoothing = _BOLD_SMOOTHING if self.centre is duals else _SMOOTHING
        self._hand_on(master)
        return solution

    def _first_master(self) -> Master:
        target, slope = self.objective.target, self.centre.slope
        master = Master(self.pool, self.network, self.branch, target, self._typical, slope)
        master.add(self._first_columns)
        master.start_from(*self._mixture)
        return master

    def _solve_master(self, master: Master) -> MasterSolution:
        if not self._is_root:
            self.solution = master.solve(self.linear, self._slack_price)
            return self.solution
        linear, self.solution = master.solve_for(self.objective, self.linear, self._slack_price)
        if linear != self.linear:
            self.linear = linear
            self._at_centre = -np.inf
        return self.solution

    def _recentre(self, duals: Duals) -> float:
        """Move the centre to `duals` if their Lagrangian is lower, and return the centre's."""
        self.centre, self._at_centre = new_centre(
            self.centre, duals, self.lagrangian, self._at_centre
        )
        return self._at_centre

    def _entering(self) -> IntArray:
        """The best known columns of positive reduced cost."""
        best = self.best_columns(self.solution.duals, 2)
        margin = 1e-6 * (1 + np.minimum(np.abs(best.value), 1e300))
        return best.column[best.value > self.solution.convexity_duals[:, None] + margin]

    def _hand_on(self, master: Master) -> None:
        """Keep the solution for the next master, with only the best others: it stays small."""
        solution = self.solution
        prices = self.prices(solution.duals)
        best = self.pool.best(master.columns, prices, _SHORTLIST // 2, np.arange(self.pool.size))
        self._first_columns = _union(solution.columns, best.filled)
        self._mixture = solution.columns, solution.shares

    @property
    def value(self) -> float:
        """The objective at the master's solution; -inf if that is infeasible."""
        return self.solution.value_under(self.objective)

    @property
    def tolerance(self) -> float:
        """A difference in the master's linear objective that is too small to search for."""
        per_bit, per_watt = self.linear
        in_rate = (per_bit + self.solution.duals.target) * self.solution.utility
        in_power = 0 if per_bit else _POWER_FACTOR * per_watt * self.solution.dynamic_power
        return _TOLERANCE * max(in_rate, in_power) + 1e-9

    @property
    def relative_tolerance(self) -> float:
        """The same, as a share of `value`."""
        return self.tolerance / (self.solution.scale(self.linear) or 1)

    @property
    def slack_cost(self) -> float:
        return self._slack_price * self.solution.slack

    @property
    def centre_for_all_cells(self) -> Duals:
        """The centre, with each user's highest minimum-rate dual in the cells that are left out."""
        may_serve, min_rate = self.branch.may_serve, self.centre.min_rate
        highest = (min_rate * may_serve).max(axis=1, keepdims=True)
        return self.centre._replace(min_rate=np.where(may_serve, min_rate, highest))

    def duals_of(self, point: LocalOptimum) -> Duals:
        """A point's multipliers, on the scale of this master."""
        here = self.linear
        there = self.objective.linearised(*point.totals)
        factor = here.per_bit / there.per_bit if there.per_bit else here.per_watt / there.per_watt
        return first_duals(self.network, 0, point).scaled(factor)

    def prices(self, duals: Duals, linear: LinearObjective | None = None) -> Prices:
        linear = linear or self.linear
        last = self._last_prices
        if last is None or last[0] is not duals or last[1] != linear:
            last = duals, linear, duals.prices(self.network, linear, self.branch)
            self._last_prices = last
        return last[2]

    def lagrangian(self, duals: Duals) -> float:
        """The Lagrangian over the known columns. It estimates a bound, and proves nothing."""
        constant = duals.constant(self.network, self.objective.target, self.branch)
        constant += self.linear.per_bit * self.network.constant_utility
        leeway = duals.min_rate.ravel() @ self._leeway.ravel()
        return self.best_columns(duals, 1).value.sum() + constant + leeway

    def admitted(self, which: IntArray | None = None) -> IntArray:
        """Those of these columns, or of the whole pool, that the branch allows."""
        which = np.arange(self.pool.size) if which is None else which
        return self.pool.admitted(which, self._is_usable, self.branch.pattern)

    def best_columns(
        self, duals: Duals, count: int, linear: LinearObjective | None = None
    ) -> Ranking:
        """The best known patterns at these duals."""
        prices = self.prices(duals, linear)
        return self.pool.best(self._shortlist, prices, count, key=self.pool.columns.pattern)

    def add_columns(self, new: NewColumns) -> None:
        """Put columns into the pool, from where the master takes those that improve it."""
        self._shortlist = np.concatenate([self._shortlist, self.admitted(self.pool.add(new))])

    def price(
        self, duals: Duals, known: int, single_links: int, where: BoolArray | None = None
    ) -> None:
        """One round of pricing, from so many of the best known columns and from single links.

        `where` [subchannel] confines it to some subchannels.
        """
        columns = self.pool.columns
        best = self.best_columns(duals, known).column
        starts = Starts(columns.choice[best], columns.power[best], single_links, width=1)
        self._search(duals, starts, where=where)

    def price_deeply(self) -> None:
        """One round at the centre, from many starts."""
        columns = self.pool.columns
        best = self.best_columns(self.centre, 3).column
        # Many columns tie at good duals, so the master's leading ones take the last place.
        leading = self.solution.columns[np.argsort(self.solution.shares)]
        best[columns.subchannel[leading], -1] = leading
        starts = Starts(columns.choice[best], columns.power[best], single_links=0, width=2)
        self._search(self.centre, starts, is_deep=True)

    def _search(
        self, duals: Duals, starts: Starts, is_deep: bool = False, where: BoolArray | None = None
    ) -> None:
        is_fixed = self.branch.pattern > 0
        if where is not None:
            is_fixed |= ~where
        pricing = pricing_of(self.network, self._is_usable, self.prices(duals))
        found = pricing.search(starts, self.pool.size, is_deep=is_deep, is_fixed=is_fixed)
        self.add_columns(found.gaining())
        self.pool.rounds += 1


def _with_implied_rates(
    objective: Objective, typical: float, least_utility: float | None
) -> Network:
    """A master can serve a flow in a fraction of the time, unless the flow has a minimum rate."""
    utility = objective.network.utility
    least = utility.least_rates(max(objective.target, least_utility or 0))
    needs_utility = objective.exponents[0] or objective.target
    if least_utility is None and utility.is_fair and needs_utility:
        least = np.maximum(least, utility.rates_at(utility.even_tangent, _SOME_RATE * typical))
    return objective.network.with_rates_above(least)


def _union(columns: IntArray, others: IntArray) -> IntArray:
    """As `np.union1d`, which would add 2% to the time of a front: the pool's numbers are dense."""
    return np.flatnonzero(np.bincount(np.concatenate([columns, others])))
