"""The master's families of constraints. Each has its rows, its columns' entries and its duals.

x is the share of a column, and y that of a user in a cell. Rows that may be short have slack.
"""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.masters.lp import ABSENT, LinearProgram
from ibfd_pipeline.optimise.masters.rows import Entries, Slack
from ibfd_pipeline.optimise.pricing.interface import Columns
from ibfd_pipeline.optimise.subchannels.branch import Branch

#: A minimum rate may fall short by this share. Of many optimal duals, that selects the smallest:
#: larger ones would make columns attractive that pricing has not met yet.
LEEWAY = 1e-4


def _numbered(rows: IntArray, is_present: BoolArray) -> IntArray:
    """A flat array with `rows` in the places that are present, and `ABSENT` elsewhere.

    It has one more place at its end. An idle link finds that, since its numbers are all -1.
    """
    numbered = np.full(is_present.size + 1, ABSENT)
    numbered[np.flatnonzero(is_present)] = rows
    return numbered


class OneColumnEach:
    """Σ x = 1 on each subchannel."""

    def __init__(self, lp: LinearProgram, network: Network) -> None:
        self.rows = lp.add_rows(np.ones(network.subchannels), 1)

    def entries(self, columns: Columns) -> Entries:
        return self.rows[columns.subchannel, None], np.ones((len(columns.subchannel), 1))

    def duals(self, dual: FloatArray) -> FloatArray:
        """[subchannel]: a column's reduced cost is its value less this."""
        return -dual[self.rows]


class Association:
    """C7: Σ y = 1 for each user who has a choice of cells, and Σ x ≤ y on each subchannel.

    The last are the *linking* rows, over the columns that serve the user in the cell. Each is added
    with the first such column.
    """

    def __init__(self, lp: LinearProgram, network: Network, may_serve: BoolArray) -> None:
        self._lp = lp
        self._may_serve = may_serve
        has_choice = may_serve.sum(axis=0) > 1
        one_cell_each = _numbered(lp.add_rows(np.ones(has_choice.sum()), 1), has_choice)
        #: [cell, user]: whether y is a variable. Otherwise it is 0 or 1 for certain.
        self._is_free = may_serve & has_choice
        _, free_users = np.nonzero(self._is_free)
        self._free = lp.add_variables(one_cell_each[free_users, None], 1)
        #: [member], and [subchannel, member].
        self._y = _numbered(self._free, self._is_free)
        self._linking = np.full((network.subchannels, len(self._y)), ABSENT)

    @property
    def y(self) -> IntArray:
        """[cell, user]: the variable, or `ABSENT`."""
        return self._y[:-1].reshape(self._may_serve.shape)

    def entries(self, columns: Columns) -> Entries:
        place = columns.subchannel[:, None], columns.member
        rows = self._linking[place]
        is_missing = (rows == ABSENT) & (self._y[columns.member] != ABSENT)
        if is_missing.any():
            is_new = np.zeros(self._linking.shape, bool)
            is_new[place] = is_missing
            y = self._y[np.nonzero(is_new)[1], None]
            self._linking[is_new] = self._lp.add_rows(np.full(len(y), -np.inf), 0, y, -1)
            rows = self._linking[place]
        return rows, np.ones(rows.shape)

    def shares(self, x: FloatArray) -> FloatArray:
        """[cell, user]: y."""
        shares = self._may_serve.astype(float)
        shares[self._is_free] = x[self._free]
        return shares

    def duals(self, dual: FloatArray) -> FloatArray:
        """[subchannel, cell, user]"""
        return np.abs(dual[self._linking[:, :-1]]).reshape(-1, *self._may_serve.shape)


class MinimumRates:
    """C3 and C4, for each service: Σ x · min(rate, R_min) / R_min ≥ y - `LEEWAY`.

    The cap stops the LP from meeting a minimum rate with a fraction of a resource block.
    """

    def __init__(
        self, lp: LinearProgram, network: Network, may_serve: BoolArray, y: IntArray
    ) -> None:
        rate_min = network.by_service(network.rate_min)
        is_present = may_serve & (rate_min > 0)
        #: [row]
        _, cells, self.users = np.nonzero(is_present)
        y = y[cells, self.users]
        least = np.where(y == ABSENT, 1, 0) - LEEWAY
        self.slack = Slack(lp.add_rows(least, np.inf, y[:, None], -1), 1)
        self._rows = _numbered(self.slack.rows, is_present)
        self._rate_min = np.where(rate_min > 0, rate_min, np.inf)

    def entries(self, columns: Columns) -> Entries:
        met = columns.rate / self._rate_min.take(columns.service)
        return self._rows[columns.service], np.minimum(met, 1)

    def duals(self, dual: FloatArray) -> FloatArray:
        """[direction, cell, user]"""
        return np.abs(dual[self._rows[:-1]]).reshape(self._rate_min.shape) / self._rate_min


class Budgets:
    """C1 and C2: Σ x · weight · power / limit ≤ 1 for each budget."""

    def __init__(self, lp: LinearProgram, network: Network) -> None:
        self._limit = network.budgets.limit
        self.slack = Slack(lp.add_rows(np.full(len(self._limit), -np.inf), 1), -1)
        budget, self._filling = network.budgets.of_nodes
        #: [node, entry], and a last node for idle links.
        self._rows = np.full((len(budget) + 1, budget.shape[1]), ABSENT)
        self._rows[:-1] = np.where(np.isfinite(self._filling), self.slack.rows[budget], ABSENT)

    def entries(self, columns: Columns) -> Entries:
        """A budget that several links of a column draw on gets one entry, for all their watts."""
        count, links = columns.sender.shape
        shape = count, links * self._rows.shape[1]
        rows = self._rows[columns.sender].reshape(shape)
        load = columns.power[..., None] / self._filling[columns.sender]
        #: [column, entry]: a number for the pair of its column and its row.
        pair = np.arange(count)[:, None] * (self.slack.rows[-1] + 2) + rows + 1
        total = np.bincount(pair.ravel(), load.ravel())
        one_entry = np.empty(len(total), np.int64)
        one_entry[pair] = entry = np.arange(shape[1])
        return np.where(one_entry[pair] == entry, rows, ABSENT), total[pair]

    def duals(self, dual: FloatArray) -> FloatArray:
        """[budget]"""
        return np.abs(dual[self.slack.rows]) / self._limit


class BlockCounts:
    """A branch's limits on the resource blocks of some flows: fewest ≤ Σ x ≤ most."""

    def __init__(self, lp: LinearProgram, network: Network, branch: Branch) -> None:
        fewest, most = branch.fewest_blocks, branch.most_blocks
        is_limited = (fewest > 0) | (most < network.subchannels)
        self.rows = lp.add_rows(fewest[is_limited], most[is_limited])
        self.slacks = [Slack(self.rows, 1), Slack(self.rows, -1)]
        self._row_of_flow = _numbered(self.rows, is_limited)
        self._counted_rate = branch.counted_rate

    def entries(self, columns: Columns) -> Entries:
        flow = np.where(columns.rate >= self._counted_rate, columns.flow, -1)
        return self._row_of_flow[flow], np.ones(flow.shape)

    def duals(self, dual: FloatArray) -> FloatArray:
        """[flow]"""
        return dual[self._row_of_flow[:-1]]
