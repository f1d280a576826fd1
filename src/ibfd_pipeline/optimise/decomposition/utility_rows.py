"""A fair utility in the master: a row for each flow's rate, whose duals give the tangent's slopes.

With u the utility and r each flow's rate, both in units that make them about 1:

    each flow           Σ x · rate ≥ r
    max_min             r = u for every flow
    proportional_fair   Σ (w/W) · z ≥ 0, where z ≤ u · ln(r / u)

The last is concave, and is replaced by its tangents z ≤ u·(ln a - 1) + r / a. A tangent is added
wherever a solution lies above the logarithm.
"""

from typing import Any

import highspy
import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.utility import Utility, UtilityKind

_FIRST_TANGENTS = (1 / 4, 1 / 2, 1, 2)
#: The share by which the master may overrate the utility.
_ACCURACY = 1e-4
_LOWEST_TANGENT = 1e-7


class UtilityRows:
    """Adds its variables and rows to the LP: none for the sum rate, which columns carry themselves.

    `unit` is a typical utility. u = 1 adds `target_entry` to the row `target_row`, C0.
    """

    def __init__(
        self,
        highs: highspy.Highs,
        utility: Utility,
        unit: float,
        target_row: int,
        target_entry: float,
    ) -> None:
        self._highs, self._utility, self.unit = highs, utility, unit
        self._flows = flows = np.flatnonzero(utility.counts & utility.is_fair)
        #: [flow]: its row, or -1; and the rate that r = 1 stands for.
        self.row = np.full(len(utility.weight), -1)
        self.rate_unit = np.where(utility.counts, utility.rates_at(utility.even_tangent, unit), 1.0)
        #: The LP's column of u, if it has one.
        self.columns = highs.getNumCol() + np.arange(int(utility.is_fair))
        self._has_logarithms = utility.is_fair and utility.kind == UtilityKind.PROPORTIONAL_FAIR
        if not utility.is_fair:
            return
        count, infinite = len(flows), highspy.kHighsInf
        self.row[flows] = highs.getNumRow() + np.arange(count)
        highs.addCol(0, 0, infinite, 1, np.array([target_row], np.int32), np.array([target_entry]))
        self._r = self._z = self.columns.repeat(count)
        if self._has_logarithms:
            self._r, self._z = highs.getNumCol() + np.arange(2 * count).reshape(2, -1)
            highs.addVars(2 * count, np.repeat([0, -infinite], count), np.full(2 * count, infinite))
        self._add_rows(self._r[:, None], np.full((count, 1), -1.0))
        if self._has_logarithms:
            self._add_rows(self._z[None], utility.share[flows][None])
            self._lowest = np.full(count, np.inf)
            for at in _FIRST_TANGENTS:
                self._add_tangents(np.arange(count), at * count * utility.share[flows])

    def value(self, x: FloatArray) -> float:
        """The utility in a solution of the LP; 0 for the sum rate."""
        return self.unit * float(x[self.columns].sum())

    def slopes(self, dual: FloatArray) -> FloatArray:
        """[flow]: the tangent that the LP's duals stand for."""
        return self._utility.tangent(np.abs(dual[self.row]) / self.rate_unit)

    def refine(self, x: FloatArray) -> bool:
        """Cut off a solution that overrates the utility. Returns whether it did."""
        if not self._has_logarithms or (u := x[self.columns].sum()) <= 0:
            return False
        at = np.maximum(x[self._r] / u, np.maximum(self._lowest / 8, _LOWEST_TANGENT))
        excess = x[self._z] / u - np.log(at)
        if (self._utility.share[self._flows] * excess.clip(0)).sum() <= _ACCURACY:
            return False
        self._add_tangents(wrong := np.flatnonzero(excess > _ACCURACY), at[wrong])
        return True

    def _add_tangents(self, places: IntArray, at: FloatArray) -> None:
        self._lowest[places] = np.minimum(self._lowest[places], at)
        columns = np.c_[self.columns.repeat(len(at)), self._r[places], self._z[places]]
        self._add_rows(columns, np.c_[np.log(at) - 1, 1 / at, -np.ones(len(at))])

    def _add_rows(self, columns: IntArray, values: FloatArray) -> None:
        """Rows Σ value · variable ≥ 0, from arrays [row, entry]."""
        count, width = columns.shape
        bounds = np.zeros(count), np.full(count, highspy.kHighsInf)
        entries: Any = width * np.arange(count), columns.ravel(), values.ravel()
        self._highs.addRows(count, *bounds, columns.size, *entries)
