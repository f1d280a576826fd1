"""The master: an LP that mixes the columns of each subchannel under the rows that couple them.

Besides a share x of each column, it has a share y of each association, and slack at a price:

    each subchannel     Σ x = 1
    each user           Σ y = 1
    C3, C4, by cell     Σ x · min(rate, R_min) / R_min + slack ≥ y
    C1, C2              Σ x · power / budget - slack ≤ 1
    C0                  Σ x · rate · K / ε + slack ≥ K
    C7 (a "tie")        Σ x ≤ y, over the columns of one subchannel that serve the user in the cell
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.optimise.decomposition.duals import Prices
from ibfd_pipeline.optimise.decomposition.heuristic_pricing.water_filling import endpoints
from ibfd_pipeline.optimise.decomposition.pool import Columns, Pool

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "parallel": "off",
    "simplex_scale_strategy": 0,
}
#: New columns leave the basis primal feasible, and new bounds leave it dual feasible.
_PRIMAL, _DUAL = {"simplex_strategy": 4}, {"simplex_strategy": 1}
#: The master is degenerate. Unperturbed, its duals keep still between rounds, but it can stall.
_STEADY: dict[str, Any] = {"primal_simplex_bound_perturbation_multiplier": 0.0}
_FALLBACKS = (
    {"primal_simplex_bound_perturbation_multiplier": 1.0, "simplex_iteration_limit": 10**5},
    _DUAL | {"simplex_scale_strategy": 2, "simplex_iteration_limit": 10**6},
)
_NO_ROW, _ROW_ON_DEMAND = -1, -2


class MasterError(RuntimeError):
    """HiGHS did not solve the master, though it always has a solution."""


class RowIndex(NamedTuple):
    """Where each constraint stands in the LP, or a negative number."""

    #: [link, user]
    need: IntArray
    #: The first node's budget, and C0.
    budget: int
    total: int
    #: [subchannel, cell, user]
    tie: IntArray


@dataclass(frozen=True, eq=False)
class Mixture:
    """A solution of the master."""

    #: The columns with a share, by their numbers in the pool, and those shares.
    columns: IntArray
    shares: FloatArray
    #: [cell, user]
    association: FloatArray
    slack: float
    rate: float
    drawn: float
    value: float
    prices: Prices
    #: [subchannel]: the worth that a column must beat to enter.
    thresholds: FloatArray


class Master:
    """The LP of one goal, warm from one solve to the next."""

    def __init__(self, pool: Pool, may_serve: BoolArray, target: float) -> None:
        self.pool, network = pool, pool.network
        subchannels, users, nodes = network.subchannels, network.users, len(network.power_max)
        #: The pool's number of each column in the LP.
        self.members = np.empty(0, np.int64)
        self._target_unit = target / subchannels or np.inf
        self._highs = highspy.Highs()
        self._configure(_OPTIONS)

        needs = np.tile(may_serve, (2, 1)) & (pool.rate_min > 0)
        first_need, need_rows = subchannels + users, int(needs.sum())
        tied = np.where(may_serve.sum(axis=0) > 1, _ROW_ON_DEMAND, _NO_ROW)
        self._rows = RowIndex(
            need=np.where(needs, first_need - 1 + needs.cumsum().reshape(needs.shape), _NO_ROW),
            budget=first_need + need_rows,
            total=first_need + need_rows + nodes,
            tie=np.tile(tied, (subchannels, network.cells, 1)),
        )
        sizes, endless = [first_need, need_rows, nodes, 1], highspy.kHighsInf
        lower = np.repeat([1, 0, -endless, subchannels if target else -endless], sizes)
        upper = np.repeat([1, endless, 1, endless], sizes)
        self._highs.addRows(len(lower), lower, upper, 0, [], [], [])

        self._slacks = slacks = need_rows + nodes + 1
        signs = np.repeat([1.0, -1.0, 1.0], sizes[1:])
        self._add(np.arange(slacks), first_need + np.arange(slacks), signs)
        self._pairs = cell, user = np.nonzero(may_serve)
        self._y = np.zeros(may_serve.shape, np.int64)
        self._y[self._pairs] = slacks + np.arange(len(cell))
        rows = np.c_[
            subchannels + user, self._rows.need.reshape(2, *may_serve.shape)[:, cell, user].T
        ]
        used = rows >= 0
        starts = used.sum(axis=1).cumsum() - used.sum(axis=1)
        self._add(starts, rows[used], np.broadcast_to([1.0, -1.0, -1.0], rows.shape)[used])
        self._first_column = slacks + len(cell)

    def add(self, new: IntArray) -> None:
        """Take in columns of the pool, with the ties that they are the first to need."""
        network = self.pool.network
        starts, rows, values, cell, user = _entries(
            self.pool.columns, new, self._rows, self._highs.getNumRow(), self.pool.rate_min,
            network.power_max, self._target_unit,
        )  # fmt: skip
        if ties := len(cell):
            bounds = np.full(ties, -highspy.kHighsInf), np.zeros(ties)
            entries: tuple[Any, Any, Any] = (
                np.arange(ties),
                self._y[cell, user],
                np.full(ties, -1.0),
            )
            self._highs.addRows(ties, *bounds, ties, *entries)
        self._add(starts, rows, values)
        self.members = np.concatenate([self.members, new])
        self._configure(_PRIMAL)

    def restrict(self, may_serve: BoolArray, admitted: BoolArray) -> None:
        """Hold at 0 the other associations, and the members that are not `admitted`."""
        upper = np.where(np.concatenate([may_serve[self._pairs], admitted]), highspy.kHighsInf, 0)
        places = np.arange(self._slacks, self._slacks + len(upper), dtype=np.int32)
        self._highs.changeColsBounds(len(upper), places, np.zeros(len(upper)), upper)
        self._configure(_DUAL)

    def solve(self, per_bit: float, per_watt: float, slack_price: float) -> Mixture:
        """Maximise per_bit · rate - per_watt · drawn power - slack_price · slack."""
        columns, first = self.pool.columns, self._first_column
        rate, drawn = columns.sum_rate[self.members], columns.drawn[self.members]
        cost = np.zeros(first + len(rate))
        cost[: self._slacks], cost[first:] = slack_price, per_watt * drawn - per_bit * rate
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        solution = self._run()
        x, dual = np.array(solution.col_value), np.array(solution.row_dual)
        used = np.flatnonzero(x[first:] > 1e-9)
        shares, association = x[first:][used], np.zeros(self._y.shape)
        association[self._pairs] = x[self._slacks : first]
        return Mixture(
            columns=self.members[used],
            shares=shares,
            association=association,
            slack=float(x[: self._slacks].sum()),
            rate=float((shares * rate[used]).sum()),
            drawn=float((shares * drawn[used]).sum()),
            value=-float((cost * x).sum()),
            prices=self._prices(dual),
            thresholds=-dual[: self.pool.network.subchannels],
        )

    def _prices(self, dual: FloatArray) -> Prices:
        # The two zeros at the end are what the negative row numbers find.
        size, rows = np.concatenate([np.abs(dual), [0, 0]]), self._rows
        return Prices(
            weight=float(size[rows.total] / self._target_unit),
            bonus=size[rows.need] / np.maximum(self.pool.rate_min, 1e-300),
            watt=size[rows.budget : rows.total] / self.pool.network.power_max,
            toll=size[rows.tie],
        )

    def _run(self) -> highspy.HighsSolution:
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
            raise MasterError(
                f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}"
            )
        return solution

    def _configure(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _add(self, starts: IntArray, rows: IntArray, values: FloatArray) -> None:
        zeros, endless = np.zeros(len(starts)), np.full(len(starts), highspy.kHighsInf)
        self._highs.addCols(len(starts), zeros, zeros, endless, len(rows), starts, rows, values)


@kernel
def _entries(
    columns: Columns,
    new: IntArray,
    index: RowIndex,
    next_row: int,
    rate_min: FloatArray,
    power_max: FloatArray,
    target_unit: float,
) -> tuple[IntArray, IntArray, FloatArray, IntArray, IntArray]:
    """The columns in compressed form, and the cell and user of each tie that gets a row now."""
    links = columns.user.shape[1]
    cells, room = links // 2, len(new) * (3 * links + 2)
    starts, rows, values = np.zeros(len(new), np.int64), np.zeros(room, np.int64), np.ones(room)
    tie_cell, tie_user, end, ties = np.zeros(room, np.int64), np.zeros(room, np.int64), 0, 0
    for i, c in enumerate(new):
        k = columns.subchannel[c]
        starts[i], rows[end], rows[end + 1] = end, k, index.total
        values[end + 1], end = columns.sum_rate[c] / target_unit, end + 2
        for link in range(links):
            n, cell = columns.user[c, link], link % cells
            if n < 0:
                continue
            sender = endpoints(link, n, cells)[0]
            rows[end], values[end] = (
                index.budget + sender,
                columns.power[c, link] / power_max[sender],
            )
            end += 1
            if index.need[link, n] >= 0:
                # Capped, so that the LP cannot meet a minimum rate with a fraction of a slot.
                rows[end] = index.need[link, n]
                values[end], end = min(columns.rate[c, link] / rate_min[link, n], 1.0), end + 1
            if index.tie[k, cell, n] == _ROW_ON_DEMAND:
                index.tie[k, cell, n], tie_cell[ties], tie_user[ties] = next_row + ties, cell, n
                ties += 1
            if index.tie[k, cell, n] >= 0 and (link < cells or columns.user[c, cell] != n):
                rows[end], end = index.tie[k, cell, n], end + 1
    return starts, rows[:end], values[:end], tie_cell[:ties], tie_user[:ties]
