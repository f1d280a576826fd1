"""The master's families of constraints. Each has its rows, its columns' entries and its duals.

x is the share of a column, and y that of a user in a cell. Rows that may be short have slack.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.masters.lp import ABSENT, LinearProgram
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.pool import Columns

#: A minimum rate may fall short by this share. Of many optimal duals, that selects the smallest:
#: larger ones would make columns attractive that pricing has not met yet.
LEEWAY = 1e-4
#: The rows and the values of some columns, each [column, entry].
Entries = tuple[IntArray, FloatArray]


class Slack(NamedTuple):
    """Rows that may be broken at a price: below their limit if `sign` is 1, and above if -1."""

    rows: IntArray
    sign: float


def _numbered(rows: IntArray, is_present: BoolArray) -> IntArray:
    """`rows` in the places that are present, and `ABSENT` elsewhere and after the last axis's end.

    That last place is what an idle link finds, whose user, flow and sender are -1.
    """
    numbered = np.full((*is_present.shape[:-1], is_present.shape[-1] + 1), ABSENT)
    numbered[..., :-1][is_present] = rows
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
        self._lp, self._may_serve = lp, may_serve
        has_choice = may_serve.sum(axis=0) > 1
        rows = _numbered(lp.add_rows(np.ones(has_choice.sum()), 1), has_choice)
        self._is_free = is_free = may_serve & has_choice
        self._free = lp.add_variables(rows[np.nonzero(is_free)[1], None], 1)
        #: [cell, user]: the variable y, unless it is 0 or 1 for certain.
        self.y = _numbered(self._free, is_free)
        self._linking = np.full((network.subchannels, *self.y.shape), ABSENT)
        #: Flat, like the places in `_linking`: the rows that no column has asked for yet.
        self._is_missing = np.tile(self.y.ravel() != ABSENT, network.subchannels)

    def entries(self, columns: Columns) -> Entries:
        place = _linking_places(columns.subchannel, columns.user, self.y.shape[1])
        if len(new := place[self._is_missing[place]]):
            new = np.bincount(new).nonzero()[0]
            y, self._is_missing[new] = self.y.take(new % self.y.size)[:, None], False
            self._linking.put(new, self._lp.add_rows(np.full(len(new), -np.inf), 0, y, -1))
        return self._linking.take(place), np.ones(place.shape)

    def shares(self, x: FloatArray) -> FloatArray:
        """[cell, user]: y."""
        shares = self._may_serve.astype(float)
        shares[self._is_free] = x[self._free]
        return shares

    def duals(self, dual: FloatArray) -> FloatArray:
        return np.abs(dual[self._linking[..., :-1]])


@kernel
def _linking_places(subchannel: IntArray, user: IntArray, width: int) -> IntArray:
    """[column, link]: the flat index of (subchannel, cell, user), with `width` places a cell.

    A user who is served both ways counts once. Its uplink gets the last place, as idle links do.
    """
    cells, place = user.shape[1] // 2, np.zeros(user.shape, np.int64)
    for c in range(len(user)):
        for link in range(2 * cells):
            is_repeated = link >= cells and user[c, link] == user[c, link - cells]
            n = width - 1 if is_repeated or user[c, link] < 0 else user[c, link]
            place[c, link] = (subchannel[c] * cells + link % cells) * width + n
    return place


class MinimumRates:
    """C3 and C4, for each cell: Σ x · min(rate, R_min) / R_min ≥ y - `LEEWAY`.

    The cap stops the LP from meeting a minimum rate with a fraction of a resource block.
    """

    def __init__(
        self, lp: LinearProgram, network: Network, may_serve: BoolArray, y: IntArray
    ) -> None:
        rate_min = network.by_link(network.rate_min)
        is_present = np.concatenate([may_serve, may_serve]) & (rate_min > 0)
        y = np.concatenate([y, y])[:, :-1][is_present]
        self.slack = Slack(lp.add_rows((y == ABSENT) - LEEWAY, np.inf, y[:, None], -1), 1)
        self._rows, self._link = _numbered(self.slack.rows, is_present), np.arange(len(rate_min))
        self._rate_min = np.where(rate_min > 0, rate_min, np.inf)
        #: [row]
        self.users = np.nonzero(is_present)[1]

    def entries(self, columns: Columns) -> Entries:
        place = self._link, columns.user
        return self._rows[place], np.minimum(columns.rate / self._rate_min[place], 1)

    def duals(self, dual: FloatArray) -> FloatArray:
        return np.abs(dual[self._rows[:, :-1]]) / self._rate_min


class Budgets:
    """C1 and C2: Σ x · power / budget ≤ 1 for each node."""

    def __init__(self, lp: LinearProgram, network: Network) -> None:
        self._budget = network.power_max
        self.slack = Slack(lp.add_rows(np.full(len(self._budget), -np.inf), 1), -1)
        self._rows = np.append(self.slack.rows, ABSENT)

    def entries(self, columns: Columns) -> Entries:
        return self._rows[columns.sender], columns.power / self._budget[columns.sender]

    def duals(self, dual: FloatArray) -> FloatArray:
        return np.abs(dual[self.slack.rows]) / self._budget


class Target:
    """C0: Σ x · utility ≥ ε, in a unit that makes ε the number of subchannels."""

    def __init__(self, lp: LinearProgram, network: Network, target: float) -> None:
        self.unit = target / network.subchannels or np.inf
        self.slack = Slack(lp.add_rows(np.full(1, target / self.unit), np.inf), 1)

    def entries(self, columns: Columns) -> Entries:
        values = columns.utility[:, None] / self.unit
        return np.full(values.shape, self.slack.rows), values

    def duals(self, dual: FloatArray) -> float:
        return float(abs(dual[self.slack.rows[0]]) / self.unit)


class BlockCounts:
    """A branch's limits on the resource blocks of some flows: fewest ≤ Σ x ≤ most."""

    def __init__(self, lp: LinearProgram, branch: Branch) -> None:
        fewest, most, self._counted = branch.fewest_blocks, branch.most_blocks, branch.counted_rate
        self._has_fewest, self._has_most = fewest > 0, most < len(branch.pattern)
        is_present = self._has_fewest | self._has_most
        rows = lp.add_rows(fewest[is_present], most[is_present])
        self._rows, self.slacks = _numbered(rows, is_present), [Slack(rows, 1), Slack(rows, -1)]

    def entries(self, columns: Columns) -> Entries:
        flow = np.where(columns.rate >= self._counted, columns.flow, -1)
        return self._rows[flow], np.ones(flow.shape)

    def duals(self, dual: FloatArray) -> FloatArray:
        return dual[self._rows[:-1]]
