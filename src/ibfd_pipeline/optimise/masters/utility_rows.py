"""A fair utility in the master: a row for each flow's rate, whose duals give the tangent's slopes.

With u the utility and r each flow's rate, both in units that make them about 1:

    each flow           Σ x · rate ≥ r
    max_min             r = u for every flow
    proportional_fair   Σ (w/W) · z ≥ 0, where z ≤ u · ln(r / u)

The last is concave, and is replaced by its tangents z ≤ u·(ln a - 1) + r / a. A tangent is added
wherever a solution lies above the logarithm.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.utility import Utility, UtilityKind
from ibfd_pipeline.optimise.masters.lp import ABSENT, LinearProgram
from ibfd_pipeline.optimise.masters.rows import Entries, Target

_FIRST_TANGENTS = (1 / 4, 0.6, 0.9, 1.1, 1.5, 3)
#: The share by which the master may overrate the utility.
_ACCURACY = 1e-4
_LOWEST_TANGENT = 1e-7


class FairUtility:
    """The variables and rows of a fair utility. `unit` is the utility that u = 1 stands for."""

    def __init__(
        self, lp: LinearProgram, utility: Utility, unit: float, target: Target, slope: FloatArray
    ) -> None:
        """`slope` is a tangent near the one that is expected."""
        self._lp = lp
        self._utility = utility
        self.unit = unit
        self._flows = np.flatnonzero(utility.counts)
        count = len(self._flows)
        #: [flow]: the rate that r = 1 stands for.
        self._rate_unit = np.where(utility.counts, utility.rates_at(utility.even_tangent, unit), 1)
        self.u = lp.add_variables(target.slack.rows[None], unit / target.unit)
        self._r = self._z = self.u.repeat(count)
        self._has_logarithms = utility.kind == UtilityKind.PROPORTIONAL_FAIR
        if self._has_logarithms:
            no_rows = np.full((count, 1), ABSENT)
            self._r = lp.add_variables(no_rows, 0)
            self._z = lp.add_variables(no_rows, 0, lower=-np.inf)
        #: [flow], and a last place for the flow -1 of idle links.
        self._rows = np.full(len(utility.weight) + 1, ABSENT)
        self._rows[self._flows] = lp.add_rows(np.zeros(count), np.inf, self._r[:, None], -1)
        if self._has_logarithms:
            lp.add_rows(np.zeros(1), np.inf, self._z[None], utility.share[self._flows][None])
            self._lowest = np.full(count, np.inf)
            expected = (utility.rates_at(slope, unit) / self._rate_unit)[self._flows]
            for factor in _FIRST_TANGENTS:
                at = np.clip(factor * expected, _LOWEST_TANGENT, 1 / _LOWEST_TANGENT)
                self._add_tangents(np.arange(count), at)

    def entries(self, flow: IntArray, rate: FloatArray) -> Entries:
        """For columns that give each `flow` a `rate`, both [column, entry]."""
        return self._rows[flow], rate / self._rate_unit[flow]

    def duals(self, dual: FloatArray) -> FloatArray:
        """[flow]: the slopes of the tangent that the LP's duals stand for."""
        return self._utility.tangent(np.abs(dual[self._rows[:-1]]) / self._rate_unit)

    def refine(self, x: FloatArray) -> bool:
        """Cut off a solution that overrates the utility. Returns whether it did."""
        if not self._has_logarithms or (u := x[self.u[0]]) <= 0:
            return False
        at = np.maximum(x[self._r] / u, np.maximum(self._lowest / 8, _LOWEST_TANGENT))
        excess = x[self._z] / u - np.log(at)
        if (self._utility.share[self._flows] * excess.clip(0)).sum() <= _ACCURACY:
            return False
        overrated = np.flatnonzero(excess > _ACCURACY)
        self._add_tangents(overrated, at[overrated])
        return True

    def _add_tangents(self, places: IntArray, at: FloatArray) -> None:
        self._lowest[places] = np.minimum(self._lowest[places], at)
        variables = np.c_[self.u.repeat(len(at)), self._r[places], self._z[places]]
        values = np.c_[np.log(at) - 1, 1 / at, -np.ones(len(at))]
        self._lp.add_rows(np.zeros(len(at)), np.inf, variables, values)
