"""The restricted master: an LP that mixes the columns of each subchannel under the coupling rows.

Besides a share x of each column, it has a share y of each association, and slack at a price:

    each subchannel     Σ x = 1
    each user           Σ y = 1
    C3, C4, by cell     Σ x · min(rate, R_min) / R_min + slack ≥ y - `LEEWAY`
    C1, C2              Σ x · power / budget - slack ≤ 1
    C0                  Σ x · utility · K / ε + slack ≥ K
    C7, linking rows    Σ x ≤ y, over the columns of one subchannel that serve the user in the cell

A fair utility is a variable of its own, with the rows of `utility_rows.py`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.optimise.decomposition.duals import Duals
from ibfd_pipeline.optimise.decomposition.pool import Columns, Pool
from ibfd_pipeline.optimise.decomposition.utility_rows import UtilityRows

_OPTIONS = {"output_flag": False, "presolve": "off", "parallel": "off", "simplex_scale_strategy": 0}
#: New columns leave the basis primal feasible, and new bounds leave it dual feasible.
_PRIMAL, _DUAL = {"simplex_strategy": 4}, {"simplex_strategy": 1}
#: The master is degenerate. Unperturbed, its duals keep still between rounds, but it can stall.
_STEADY: dict[str, Any] = {"primal_simplex_bound_perturbation_multiplier": 0.0}
_FALLBACKS = (
    {"primal_simplex_bound_perturbation_multiplier": 1.0, "simplex_iteration_limit": 10**5},
    _DUAL | {"simplex_scale_strategy": 2, "simplex_iteration_limit": 10**6},
)
_NO_ROW, _ROW_ON_DEMAND = -1, -2
#: How often one solve may add tangents of the utility.
_REFINEMENTS = 2
#: A minimum rate may fall short by this share. Of many optimal duals, that selects the smallest:
#: larger ones would make columns attractive that pricing has not met yet.
LEEWAY = 1e-4


class RowIndex(NamedTuple):
    """Where each constraint stands in the LP, or a negative number; and what divides its row."""

    #: [link, user]
    min_rate: IntArray
    flow: IntArray
    #: The first node's budget, and C0.
    budget: int
    target: int
    #: [subchannel, cell, user]
    linking: IntArray
    #: The minimum rates and the flows' units [link, user], the budgets [node], and ε / K.
    units: tuple[FloatArray, FloatArray, FloatArray, float]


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
    amplifier_power: float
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
    """The LP of one objective, warm from one solve to the next."""

    def __init__(
        self, pool: Pool, network: Network, may_serve: BoolArray, target: float, typical: float
    ) -> None:
        """`typical` is the size of the utility, and `target` its least value (C0)."""
        self.pool, rate_min = pool, network.by_link(network.rate_min)
        subchannels, users, nodes = network.subchannels, network.users, len(network.power_max)
        #: The pool's number of each column in the LP.
        self.members = np.empty(0, np.int64)
        self._highs = highspy.Highs()
        # The first run of a process starts HiGHS's threads, whatever `parallel` says. A later run
        # fails if it names another number, so only this empty one does.
        self._configure(_OPTIONS | {"threads": 1})
        self._highs.run()
        self._configure({"threads": 0})

        has_min = np.tile(may_serve, (2, 1)) & (rate_min > 0)
        first_min, min_rows = subchannels + users, int(has_min.sum())
        self._user_of_row = np.nonzero(has_min)[1]
        linked = np.where(may_serve.sum(axis=0) > 1, _ROW_ON_DEMAND, _NO_ROW)
        numbers = first_min - 1 + has_min.cumsum().reshape(has_min.shape)
        target_row, target_unit = first_min + min_rows + nodes, target / subchannels or np.inf
        sizes, infinite = [first_min, min_rows, nodes, 1], highspy.kHighsInf
        lower = np.repeat([1, -LEEWAY, -infinite, subchannels if target else -infinite], sizes)
        upper = np.repeat([1, infinite, 1, infinite], sizes)
        self._highs.addRows(len(lower), lower, upper, 0, [], [], [])

        self._slacks = slacks = min_rows + nodes + 1
        signs = np.repeat([1.0, -1.0, 1.0], sizes[1:])
        self._add(np.arange(slacks), first_min + np.arange(slacks), signs)
        self._utility = UtilityRows(
            self._highs, network.utility, typical, target_row, typical / target_unit
        )
        self._rows = RowIndex(
            min_rate=np.where(has_min, numbers, _NO_ROW),
            flow=network.by_link(self._utility.row),
            budget=first_min + min_rows,
            target=target_row,
            linking=np.tile(linked, (subchannels, network.cells, 1)),
            units=(
                rate_min,
                network.by_link(self._utility.rate_unit),
                network.power_max,
                target_unit,
            ),
        )
        self._first_y = self._highs.getNumCol()
        self._pairs = cell, user = np.nonzero(may_serve)
        self._y = np.zeros(may_serve.shape, np.int64)
        self._y[self._pairs] = self._first_y + np.arange(len(cell))
        min_rate_rows = self._rows.min_rate.reshape(2, *may_serve.shape)[:, cell, user]
        rows = np.c_[subchannels + user, min_rate_rows.T]
        used = rows >= 0
        starts = used.sum(axis=1).cumsum() - used.sum(axis=1)
        self._add(starts, rows[used], np.broadcast_to([1.0, -1.0, -1.0], rows.shape)[used])
        self._first_column = self._first_y + len(cell)

    def add(self, new: IntArray) -> None:
        """Take in columns of the pool, with the linking rows that they are the first to need."""
        next_row = self._highs.getNumRow()
        starts, rows, values, cell, user = _entries(self.pool.columns, new, self._rows, next_row)
        if added := len(cell):
            bounds = np.full(added, -highspy.kHighsInf), np.zeros(added)
            entries: Any = np.arange(added), self._y[cell, user], np.full(added, -1.0)
            self._highs.addRows(added, *bounds, added, *entries)
        self._add(starts, rows, values)
        self.members = np.concatenate([self.members, new])
        self._configure(_PRIMAL)

    def restrict(self, may_serve: BoolArray, admitted: BoolArray) -> None:
        """Hold at 0 the other associations, and the members that are not `admitted`."""
        upper = np.where(np.concatenate([may_serve[self._pairs], admitted]), highspy.kHighsInf, 0)
        places = np.arange(self._first_y, self._first_y + len(upper), dtype=np.int32)
        self._highs.changeColsBounds(len(upper), places, np.zeros(len(upper)), upper)
        self._configure(_DUAL)

    def solve(self, linear: LinearObjective, slack_price: float) -> MasterSolution:
        """Maximise `linear` less the price of the slack."""
        per_bit, per_watt = linear
        columns, first = self.pool.columns, self._first_column
        utility, power = columns.utility[self.members], columns.amplifier_power[self.members]
        cost = np.zeros(first + len(utility))
        cost[: self._slacks], cost[first:] = slack_price, per_watt * power - per_bit * utility
        cost[self._utility.columns] = -per_bit * self._utility.unit
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        x, dual = self._run()
        for _ in range(_REFINEMENTS):
            if not self._utility.refine(x):
                break
            self._configure(_DUAL)
            x, dual = self._run()
        used = np.flatnonzero(x[first:] > 1e-9)
        shares, association = x[first:][used], np.zeros(self._y.shape)
        association[self._pairs] = x[self._first_y : first]
        return MasterSolution(
            columns=self.members[used],
            shares=shares,
            association=association,
            slack=float(x[: self._slacks].sum()),
            utility=float((shares * utility[used]).sum()) + self._utility.value(x),
            amplifier_power=float((shares * power[used]).sum()),
            value=-float((cost * x).sum()),
            duals=self._duals(dual),
            short_users=self._user_of_row[x[: len(self._user_of_row)] > 1e-6],
            convexity_duals=-dual[: self.pool.network.subchannels],
        )

    def _duals(self, dual: FloatArray) -> Duals:
        # The two zeros at the end are what the negative row numbers find.
        size, rows = np.concatenate([np.abs(dual), [0, 0]]), self._rows
        rate_min, _, power_max, target_unit = rows.units
        return Duals(
            target=float(size[rows.target] / target_unit),
            min_rate=size[rows.min_rate] / np.maximum(rate_min, 1e-300),
            budget=size[rows.budget : rows.target] / power_max,
            linking=size[rows.linking],
            slope=self._utility.slopes(dual),
        )

    def _run(self) -> tuple[FloatArray, FloatArray]:
        """The values of the variables, and the duals of the rows."""
        highs = self._highs
        self._configure(_STEADY | {"simplex_iteration_limit": 200 + highs.getNumRow() // 2})
        highs.run()
        for fallback in _FALLBACKS:
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            if fallback is _FALLBACKS[-1]:
                highs.clearSolver()
            self._configure(fallback)
            highs.run()
        if not (solution := highs.getSolution()).dual_valid:
            status = highs.modelStatusToString(highs.getModelStatus())
            raise RuntimeError(f"HiGHS ended with {status} on a master that has a solution.")
        return np.array(solution.col_value), np.array(solution.row_dual)

    def _configure(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _add(self, starts: IntArray, rows: IntArray, values: FloatArray) -> None:
        zeros, infinite = np.zeros(len(starts)), np.full(len(starts), highspy.kHighsInf)
        self._highs.addCols(len(starts), zeros, zeros, infinite, len(rows), starts, rows, values)


@kernel
def _entries(
    columns: Columns, new: IntArray, index: RowIndex, next_row: int
) -> tuple[IntArray, IntArray, FloatArray, IntArray, IntArray]:
    """The columns in compressed form, and the cell and user of each new linking row."""
    links, (rate_min, rate_unit, power_max, target_unit) = columns.user.shape[1], index.units
    cells, size = links // 2, len(new) * (4 * links + 2)
    starts, rows, values = np.zeros(len(new), np.int64), np.zeros(size, np.int64), np.ones(size)
    new_cell, new_user, end, added = np.zeros(size, np.int64), np.zeros(size, np.int64), 0, 0
    for i, c in enumerate(new):
        k = columns.subchannel[c]
        starts[i], rows[end], rows[end + 1] = end, k, index.target
        values[end + 1], end = columns.utility[c] / target_unit, end + 2
        for link in range(links):
            n, cell = columns.user[c, link], link % cells
            if n < 0:
                continue
            sender = endpoints(link, n, cells)[0]
            rows[end] = index.budget + sender
            values[end], end = columns.power[c, link] / power_max[sender], end + 1
            if index.min_rate[link, n] >= 0:
                # Capped, so that the LP cannot meet a minimum rate with a fraction of a block.
                rows[end] = index.min_rate[link, n]
                values[end], end = min(columns.rate[c, link] / rate_min[link, n], 1.0), end + 1
            if index.flow[link, n] >= 0:
                rows[end] = index.flow[link, n]
                values[end], end = columns.rate[c, link] / rate_unit[link, n], end + 1
            if index.linking[k, cell, n] == _ROW_ON_DEMAND:
                index.linking[k, cell, n] = next_row + added
                new_cell[added], new_user[added], added = cell, n, added + 1
            if index.linking[k, cell, n] >= 0 and (link < cells or columns.user[c, cell] != n):
                rows[end], end = index.linking[k, cell, n], end + 1
    return starts, rows[:end], values[:end], new_cell[:added], new_user[:added]
