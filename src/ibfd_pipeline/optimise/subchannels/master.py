"""The restricted master: an LP that mixes the columns of each subchannel under the coupling rows.

`constraints.py` has those rows, and `utility_rows.py` those of a fair utility.
"""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.optimise.masters.lp import LinearProgram
from ibfd_pipeline.optimise.masters.utility_rows import FairUtility
from ibfd_pipeline.optimise.subchannels import constraints
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.duals import Duals
from ibfd_pipeline.optimise.subchannels.pool import Pool

#: How often one solve may add tangents of the utility.
_REFINEMENTS = 2


@dataclass(frozen=True, eq=False)
class MasterSolution:
    """A solution of the master."""

    #: The columns with a share, by their numbers in the pool, and those shares.
    columns: IntArray
    shares: FloatArray
    #: [cell, user]
    association: FloatArray
    slack: float
    utility: float
    dynamic_power: float
    value: float
    duals: Duals
    #: [subchannel]: a column's reduced cost is its value less this.
    convexity_duals: FloatArray
    #: The users whose minimum rates need slack.
    short_users: IntArray

    @property
    def is_infeasible(self) -> bool:
        """Whether it needs more slack than power control could make up."""
        return self.slack >= 0.01

    def leading_cells(self, may_serve: BoolArray) -> BoolArray:
        """[cell, user]: each user's cell of the largest share, among those that may serve it."""
        leading = np.where(may_serve, self.association, -1).argmax(axis=0)
        return np.arange(len(may_serve))[:, None] == leading


class Master:
    """The LP of one objective on one branch, warm from one solve to the next."""

    def __init__(
        self,
        pool: Pool,
        network: Network,
        branch: Branch,
        target: float,
        typical: float,
        slope: FloatArray,
    ) -> None:
        """The utility is about `typical`, with about this `slope`; and at least `target` (C0)."""
        self._pool, self._lp, self._slope = pool, (lp := LinearProgram()), slope
        self._constant = network.constant_utility
        self._one_each = constraints.OneColumnEach(lp, network)
        self._association = constraints.Association(lp, network, branch.may_serve)
        self._rates = constraints.MinimumRates(lp, network, branch.may_serve, self._association.y)
        self._budgets = constraints.Budgets(lp, network)
        self._target = constraints.Target(lp, network, target)
        self._blocks = constraints.BlockCounts(lp, branch)
        self._families: list = [self._one_each, self._rates, self._budgets]
        if len(self._blocks.slacks[0].rows):
            self._families.append(self._blocks)
        if branch.may_serve.sum() > network.users:
            self._families.append(self._association)
        self._fair = None
        if network.utility.is_fair:
            self._fair = FairUtility(lp, network.utility, typical, self._target, slope)
            self._families.append(self._fair)
        elif target:
            self._families.append(self._target)
        slacks = [self._rates.slack, self._budgets.slack, self._target.slack, *self._blocks.slacks]
        signs = np.repeat([one.sign for one in slacks], [len(one.rows) for one in slacks])
        rows = np.concatenate([one.rows for one in slacks])
        self._slack = lp.add_variables(rows[:, None], signs[:, None])
        #: The pool's number of each column in the LP. They are its last variables.
        self.members, self._first = np.empty(0, np.int64), lp.variables
        self._guess: FloatArray | None = None

    def add(self, new: IntArray) -> None:
        """Take in columns of the pool."""
        columns = self._pool.columns.take(new)
        rows, values = zip(*(family.entries(columns) for family in self._families), strict=True)
        self._lp.add_variables(np.concatenate(rows, axis=1), np.concatenate(values, axis=1))
        self.members = np.concatenate([self.members, new])

    def start_from(self, columns: IntArray, shares: FloatArray) -> None:
        """Begin the next solve at this mixture, as far as the master has its columns."""
        share = np.zeros(self._pool.size)
        share[columns] = shares
        self._guess = np.concatenate([np.zeros(self._first), share[self.members]])

    def solve(self, linear: LinearObjective, slack_price: float) -> MasterSolution:
        """Maximise `linear` less the price of the slack."""
        columns, fair, first = self._pool.columns, self._fair, self._first
        utility, power = columns.utility[self.members], columns.dynamic_power[self.members]
        value = np.zeros(self._lp.variables)
        value[first:] = linear.per_bit * utility - linear.per_watt * power
        value[self._slack] = -slack_price
        if fair:
            value[fair.u] = linear.per_bit * fair.unit
        (x, dual), self._guess = self._lp.maximise(value, self._guess), None
        for _ in range(_REFINEMENTS):
            if not (fair and fair.refine(x)):
                break
            x, dual = self._lp.maximise(value)
        shares, slack = x[first:], x[self._slack]
        is_used, short = shares > 1e-9, slack[: len(self._rates.users)] > 1e-6
        utility = fair.unit * x[fair.u[0]] if fair else shares @ utility + self._constant
        return MasterSolution(
            columns=self.members[is_used],
            shares=shares[is_used],
            association=self._association.shares(x),
            slack=float(slack.sum()),
            utility=float(utility),
            dynamic_power=float(shares @ power),
            value=float(value @ x) + linear.per_bit * self._constant,
            duals=Duals(
                target=self._target.duals(dual),
                min_rate=self._rates.duals(dual),
                budget=self._budgets.duals(dual),
                linking=self._association.duals(dual),
                blocks=self._blocks.duals(dual),
                slope=fair.duals(dual) if fair else self._slope,
            ),
            convexity_duals=self._one_each.duals(dual),
            short_users=self._rates.users[short],
        )
