"""Column generation: solve the master, price at its duals, and add the columns that improve it.

Duals are stabilised by Wentges smoothing: pricing is done between the master's duals and the
*centre*, the duals of the lowest Lagrangian so far.
"""

import logging
from dataclasses import dataclass

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective, Objective
from ibfd_pipeline.optimise.decomposition.duals import Duals
from ibfd_pipeline.optimise.decomposition.heuristic_pricing.multistart import Effort, find_columns
from ibfd_pipeline.optimise.decomposition.limits import MANY_CELLS
from ibfd_pipeline.optimise.decomposition.master import LEEWAY, Master, MasterSolution
from ibfd_pipeline.optimise.decomposition.pool import Pool, admitted, best_columns
from ibfd_pipeline.optimise.decomposition.pricing import pricing_problems
from ibfd_pipeline.optimise.estimates import peak_estimate
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum

#: Ordinary rounds take these in turn.
_LIGHT = (Effort(stored_starts=1, fresh_starts=1, width=1), Effort(2, 0, 1), Effort(1, 0, 1))
_DEEP = Effort(stored_starts=2, fresh_starts=24, width=2)
#: For each later check of the same master, and for all on a network of many cells.
_DEEP_AGAIN = _DEEP._replace(fresh_starts=8)
_DEEP_ROUNDS = 6
#: The patterns of each subchannel that a relaxation takes over from the pool.
_SHORTLIST = 12
#: The master is solved within this share of the rate, or `_POWER_FACTOR` times that of the power.
_TOLERANCE, _POWER_FACTOR = 2e-4, 20
#: The share of the way from the centre to the master's duals.
_SMOOTHING = 0.65
#: The price of slack starts at K, which keeps early duals small, and may rise by this factor.
_SLACK_RANGE = 1e5
_SLACK_ROUNDS = 40
_NO_SLACK = 1e-6
#: The share of its usual rate that each flow must get under a fair utility.
_SOME_RATE = 1e-6
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Branch:
    """What a branch of the integer search has decided."""

    #: [cell, user]
    may_serve: BoolArray
    #: [subchannel]: the pattern that its column must have, or 0.
    fixed: IntArray


class Relaxation:
    """The master of one objective, with the pricing that feeds it."""

    def __init__(
        self,
        pool: Pool,
        objective: Objective,
        may_serve: BoolArray,
        start: "Allocation | Relaxation | None",
        least_utility: float | None = None,
    ) -> None:
        """It begins at an allocation, or where a relaxation with fewer associations stands.

        With `least_utility`, it relaxes all allocations of that utility or more, as a proof needs.
        Otherwise it may leave out those of next to no utility.
        """
        self.pool, self.objective, network = pool, objective, pool.network
        self.rounds = 0
        self._slack_price = float(network.subchannels)
        self._root: tuple[float, Duals] | None = None
        #: The utility of the start, and then of the master's last solution.
        self.utility: float
        self.linear: LinearObjective
        self.centre: Duals
        if isinstance(start, Relaxation):
            own, self.linear = start._solve_master().columns, start.linear
            self.utility, self.centre = (
                start.utility,
                _extended(start.centre, start.branch.may_serve),
            )
        else:
            own = np.empty(0, np.int64) if start is None else pool.add_allocation(start)
            self.utility, power = _totals(objective, start) if start else peak_estimate(network)
            self.linear = objective.linearised(self.utility, power)
            self.centre = _first_duals(network, self.linear.per_bit, start)
        typical = objective.target or self.utility or peak_estimate(network)[0] or 1.0
        #: The pool's network, with the minimum rates that the utility implies.
        self.network = network = _with_implied_rates(objective, typical, least_utility)
        #: [link, user]
        self.rate_min = network.by_link(network.rate_min)
        self.master = Master(pool, network, may_serve, objective.target, typical)
        self._leeway = LEEWAY * self.rate_min * np.tile(may_serve, (2, 1))
        #: The pool's columns that this relaxation considers.
        self._shortlist: IntArray = np.arange(pool.size)
        self.root_branch = Branch(may_serve, np.zeros(network.subchannels, np.int64))
        self._confine(self.root_branch)
        best, _ = self.best_columns(self.centre, _SHORTLIST)
        self._shortlist = np.unique(np.concatenate([np.arange(len(best)), own, best.ravel()]))
        self._confine(self.branch)
        self.price(self.centre, _LIGHT[0])
        best, values = self.best_columns(self.centre, 3)
        first = np.concatenate([np.arange(network.subchannels), own, best[values > 0]])
        self.master.add(np.intersect1d(first, self.admitted))

    def restrict(self, branch: Branch) -> None:
        """Confine the master and the pricing to a branch."""
        self._confine(branch)
        # An infeasible branch must not leave its price of slack, and its huge duals, to others.
        self._root = self._root or (self._slack_price, self.centre)
        if self._slack_price > self._root[0]:
            self._slack_price, self.centre = self._root
        self.master.restrict(branch.may_serve, self._admits(self.master.members))

    def solve(
        self, rounds: int, deep: bool = False, tolerance_factor: float = 1, ceiling: float = np.inf
    ) -> MasterSolution:
        """The master's solution, after at most `rounds` of pricing; more while it needs slack.

        With `deep`, it counts as solved only once pricing from many starts agrees. `ceiling` is a
        value that it is known not to exceed.
        """
        solution, smoothing, check = self._solve_master(), _SMOOTHING, self._deep_effort
        for done in range(rounds + (_SLACK_ROUNDS // 4 if self._root else _SLACK_ROUNDS)):
            is_short = solution.slack > _NO_SLACK
            tolerance = tolerance_factor * self.tolerance(solution)
            tolerance += 0.05 * self.slack_cost(solution)
            if not is_short and (done >= rounds or solution.value >= ceiling - tolerance):
                break
            if deadline.has_passed():
                break
            duals = self.centre.toward(solution.duals, smoothing)
            self.price(duals, _LIGHT[self.rounds % len(_LIGHT)])
            gap = self._recentre(duals) - solution.value
            if deep and gap <= tolerance:
                self.price(self.centre, check)
                check, gap = _DEEP_AGAIN, self._recentre(duals) - solution.value
            _log.debug("round %d: master %.6g, gap %.3g", self.rounds, solution.value, gap)
            entering = self._entering(solution)
            if gap <= tolerance or (smoothing == 1 and not len(entering)):
                if not is_short or self._slack_price >= _SLACK_RANGE * self.network.subchannels:
                    break
                self._slack_price *= 10
            elif not len(entering):
                smoothing = 1
                continue
            self.master.add(entering)
            solution, smoothing = self._solve_master(), _SMOOTHING
        return solution

    def tolerance(self, solution: MasterSolution) -> float:
        """A difference in the master's value that is too small to search for."""
        per_bit, per_watt = self.linear
        in_rate = (per_bit + solution.duals.target) * solution.utility
        in_power = 0 if per_bit else _POWER_FACTOR * per_watt * solution.amplifier_power
        return _TOLERANCE * max(in_rate, in_power) + 1e-9

    def slack_cost(self, solution: MasterSolution) -> float:
        return self._slack_price * solution.slack

    def best_columns(
        self, duals: Duals, count: int, linear: LinearObjective | None = None
    ) -> tuple[IntArray, FloatArray]:
        """[subchannel, rank]: the branch's best known columns at these duals, and their values."""
        duals = duals.with_objective(self.network, linear or self.linear)
        return best_columns(self.pool.columns, self.admitted, self.rate_min, duals, count)

    def add_columns(self, subchannel: IntArray, user: IntArray, power: FloatArray) -> None:
        """Put columns into the pool, from where the master takes those that improve it."""
        new = self.pool.add(subchannel, user, power)
        self.admitted: IntArray = np.concatenate([self.admitted, new[self._admits(new)]])
        self._shortlist = np.concatenate([self._shortlist, new])

    def add_allocation(self, point: LocalOptimum) -> tuple[IntArray, Duals]:
        """Add a point's columns. Returns their numbers, and its multipliers as duals."""
        user, power = np.ascontiguousarray(point.user), np.ascontiguousarray(point.power)
        self.add_columns(np.arange(len(user)), user, power)
        there = self.objective.linearised(*_totals(self.objective, point))
        part = 0 if there.per_bit else 1
        duals = _first_duals(self.network, 0, point).scaled(self.linear[part] / there[part])
        return np.arange(self.pool.size - len(user), self.pool.size), duals

    def _confine(self, branch: Branch) -> None:
        self.branch = branch
        self._own_gain = self.network.usable_gain * np.tile(branch.may_serve, (2, 1))
        self.admitted = self._shortlist[self._admits(self._shortlist)]

    def _admits(self, columns: IntArray) -> BoolArray:
        return admitted(self.pool.columns, columns, self._own_gain, self.branch.fixed)

    def _solve_master(self) -> MasterSolution:
        solution = self.master.solve(self.linear, self._slack_price)
        for _ in range(8):
            before = self.linear.per_watt
            linear = self.objective.refined(self.linear, solution.utility, solution.amplifier_power)
            if abs(linear.per_watt - before) <= 2e-3 * before or not linear.per_watt:
                break
            self.linear, solution = linear, self.master.solve(linear, self._slack_price)
        self.utility = solution.utility
        return solution

    def price(self, duals: Duals, effort: Effort) -> None:
        """One round of pricing at these duals."""
        network, columns = self.network, self.pool.columns
        starts, _ = self.best_columns(duals, effort.stored_starts)
        duals, is_fixed = duals.with_objective(network, self.linear), self.branch.fixed > 0
        problems = pricing_problems(network, duals, self._own_gain)
        user, power = columns.user[starts], columns.power[starts]
        self.add_columns(*find_columns(problems, is_fixed, user, power, effort, self.pool.size))
        self.rounds += 1

    def price_deeply(self) -> None:
        """Rounds from many starts at the centre, before a search that is costly to repeat."""
        for _ in range(_DEEP_ROUNDS):
            if not deadline.has_passed():
                self.price(self.centre, self._deep_effort)

    @property
    def _deep_effort(self) -> Effort:
        return _DEEP if self.network.cells <= MANY_CELLS else _DEEP_AGAIN

    @property
    def centre_for_all_cells(self) -> Duals:
        """The centre, with minimum-rate duals also in the cells that the master leaves out."""
        return _extended(self.centre, self.root_branch.may_serve)

    def lagrangian(self, duals: Duals) -> float:
        """The Lagrangian over the known columns. It estimates a bound, and proves nothing."""
        constant = duals.constant(self.network, self.objective.target, self.branch.may_serve)
        constant += (duals.min_rate * self._leeway).sum()
        return self.best_columns(duals, 1)[1].sum() + constant

    def _recentre(self, duals: Duals) -> float:
        """Move the centre to `duals` if their Lagrangian is lower, and return the centre's."""
        both = [duals, self.centre]
        values = [self.lagrangian(one) for one in both]
        self.centre = both[np.argmin(values)]
        return min(values)

    def _entering(self, solution: MasterSolution) -> IntArray:
        """The best known columns of positive reduced cost."""
        best, values = self.best_columns(solution.duals, 2)
        margin = 1e-6 * (1 + np.abs(values).clip(max=1e300))
        return best[values > solution.convexity_duals[:, None] + margin]


def _totals(objective: Objective, allocation: Allocation) -> tuple[float, float]:
    scored = objective.scored(allocation)
    return scored.utility, scored.amplifier_power


def _with_implied_rates(
    objective: Objective, typical: float, least_utility: float | None
) -> Network:
    """A master can serve a flow in a fraction of the time, unless the flow has a minimum rate."""
    utility = objective.network.utility
    least = utility.least_rates(max(objective.target, least_utility or 0))
    if least_utility is None and utility.is_fair and (objective.exponents[0] or objective.target):
        least = np.maximum(least, utility.rates_at(utility.even_tangent, _SOME_RATE * typical))
    return objective.network.with_rates_above(least)


def _first_duals(network: Network, per_bit: float, start: Allocation | None) -> Duals:
    """The multipliers of the start's powers, or else a modest dual for each minimum rate."""
    linking = np.zeros((network.subchannels, network.cells, network.users))
    slope = network.utility.even_tangent
    min_rate = np.where(network.rate_min > 0, per_bit * slope.max() or 1.0, 0.0)
    target, budget = 0.0, np.zeros_like(network.power_max)
    if isinstance(start, LocalOptimum):
        target, min_rate, budget = start.rate_duals[-1], start.rate_duals[:-1], start.budget_duals
        slope = start.slope
    return Duals(float(target), network.by_link(min_rate), budget, linking, slope)


def _extended(duals: Duals, may_serve: BoolArray) -> Duals:
    """Give the cells that could not serve a user so far that user's highest minimum-rate dual."""
    known = duals.min_rate.reshape(2, *may_serve.shape)
    extended = np.where(may_serve, known, (known * may_serve).max(axis=1, keepdims=True))
    return duals._replace(min_rate=extended.reshape(duals.min_rate.shape))
