"""The master of one allocation: an LP that mixes the columns of each subchannel.

`constraints.py` has the rows that couple the subchannels.
"""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.masters.restricted import Optimum, RestrictedMaster, Solution
from ibfd_pipeline.optimise.masters.rows import joined
from ibfd_pipeline.optimise.subchannels import constraints
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.duals import Duals
from ibfd_pipeline.optimise.subchannels.pool import Pool


@dataclass(frozen=True, eq=False)
class MasterSolution(Solution):
    """A mixture of columns on each subchannel."""

    #: Power control can make up less than this.
    most_slack = 0.01

    #: The columns with a share, by their numbers in the pool, and those shares.
    columns: IntArray
    shares: FloatArray
    #: [cell, user]
    association: FloatArray
    duals: Duals
    #: [subchannel]: a column's reduced cost is its value less this.
    convexity_duals: FloatArray

    def leading_cells(self, may_serve: BoolArray) -> BoolArray:
        """[cell, user]: each user's cell of the largest share, among those that may serve it."""
        leading = np.where(may_serve, self.association, -1).argmax(axis=0)
        return np.arange(len(may_serve))[:, None] == leading


class Master(RestrictedMaster[MasterSolution]):
    """The LP of one objective on one branch."""

    refinements = 2
    price_tolerance = 2e-3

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
        super().__init__(network, slope)
        self._pool = pool
        self._has_target = target > 0
        self._has_choice_of_cells = branch.may_serve.sum() > network.users
        lp = self._lp
        self._one_each = constraints.OneColumnEach(lp, network)
        self._association = constraints.Association(lp, network, branch.may_serve)
        self._rates = constraints.MinimumRates(lp, network, branch.may_serve, self._association.y)
        self._budgets = constraints.Budgets(lp, network)
        self._add_target(target)
        self._blocks = constraints.BlockCounts(lp, network, branch)
        self._add_utility(typical)
        self._add_slack(
            [self._rates.slack, self._budgets.slack, self._target.slack, *self._blocks.slacks]
        )
        #: The pool's number of each column in the LP.
        self.columns = np.empty(0, np.int64)

    def add(self, new: IntArray) -> None:
        """Take in columns of the pool."""
        columns = self._pool.columns.take(new)
        entries = [
            self._one_each.entries(columns),
            self._rates.entries(columns),
            self._budgets.entries(columns),
        ]
        if len(self._blocks.rows):
            entries.append(self._blocks.entries(columns))
        if self._has_choice_of_cells:
            entries.append(self._association.entries(columns))
        if self._fair:
            entries.append(self._fair.entries(columns.flow, columns.rate))
        elif self._has_target:
            entries.append(self._target.entries(columns.utility[:, None]))
        self._lp.add_variables(*joined(entries))
        self.columns = np.concatenate([self.columns, new])

    def start_from(self, columns: IntArray, shares: FloatArray) -> None:
        """Begin the next solve at this mixture, as far as the master has its columns."""
        share = np.zeros(self._pool.size)
        share[columns] = shares
        self._guess = np.concatenate([np.zeros(self._first_column), share[self.columns]])

    def _column_totals(self) -> tuple[FloatArray, FloatArray]:
        known = self._pool.columns
        return known.utility[self.columns], known.dynamic_power[self.columns]

    def _solution(self, optimum: Optimum) -> MasterSolution:
        dual = optimum.dual
        is_used = optimum.shares > 1e-9
        is_short = optimum.slack[: len(self._rates.users)] > 1e-6
        return MasterSolution(
            slack=float(optimum.slack.sum()),
            utility=optimum.utility,
            dynamic_power=optimum.dynamic_power,
            value=optimum.value,
            short_users=self._rates.users[is_short],
            columns=self.columns[is_used],
            shares=optimum.shares[is_used],
            association=self._association.shares(optimum.x),
            duals=Duals(
                target=optimum.target_dual,
                min_rate=self._rates.duals(dual),
                budget=self._budgets.duals(dual),
                linking=self._association.duals(dual),
                blocks=self._blocks.duals(dual),
                slope=optimum.slope,
            ),
            convexity_duals=self._one_each.duals(dual),
        )
