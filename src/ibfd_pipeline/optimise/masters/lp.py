"""A linear program that grows, and that HiGHS solves from its last basis."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray

#: Stands where an array of rows or of variables has none.
ABSENT = -1

_OPTIONS = {"output_flag": False, "presolve": "off", "parallel": "off", "simplex_scale_strategy": 0}
#: New variables leave the basis primal feasible, and new rows leave it dual feasible.
_PRIMAL = {"simplex_strategy": 4}
_DUAL = {"simplex_strategy": 1}
#: A master is degenerate. Unperturbed, its duals keep still between rounds, but it can stall.
_UNPERTURBED: dict[str, Any] = {"primal_simplex_bound_perturbation_multiplier": 0.0}
_PERTURBED = {"primal_simplex_bound_perturbation_multiplier": 1.0, "simplex_iteration_limit": 10**5}
_SCALED = _DUAL | {"simplex_scale_strategy": 2, "simplex_iteration_limit": 10**6}


class LinearProgram:
    """Entries come as two arrays [new row or variable, entry]. `ABSENT` ones are skipped."""

    def __init__(self) -> None:
        self.rows = 0
        self.variables = 0
        self._highs = highspy.Highs()
        self._strategy = _PRIMAL
        self._configure(_OPTIONS)

    def add_rows(
        self, lower: FloatArray, upper: Any, variables: IntArray | None = None, values: Any = 0.0
    ) -> IntArray:
        """Add lower ≤ Σ value · variable ≤ upper, and return the rows' numbers."""
        if count := len(lower):
            entries: Any = (0, [], [], []) if variables is None else _sparse(variables, values)
            _check(self._highs.addRows(count, lower, np.full(count, upper, float), *entries))
            self.rows += count
            self._strategy = _DUAL
        return np.arange(self.rows - count, self.rows)

    def add_variables(self, rows: IntArray, values: Any, lower: float = 0.0) -> IntArray:
        """Add variables with these entries and no upper bound, and return their numbers."""
        if count := len(rows):
            least, most = np.full(count, lower), np.full(count, np.inf)
            _check(self._highs.addCols(count, np.zeros(count), least, most, *_sparse(rows, values)))
            self.variables += count
            self._strategy = _PRIMAL
        return np.arange(self.variables - count, self.variables)

    def maximise(
        self, value: FloatArray, guess: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The variables, and each row's dual: what raising its active limit by 1 would cost.

        The duals end with a 0, which `ABSENT` finds. A `guess` of the variables gives the basis to
        begin with, in place of the last.
        """
        highs = self._highs
        _check(highs.changeColsCost(len(value), np.arange(len(value)), -value))
        if guess is not None:
            start = highspy.HighsSolution()
            start.col_value = guess.tolist()
            _check(highs.setSolution(start))
        has_basis = highs.getInfoValue("basis_validity")[1] == 1
        limit = 200 + self.rows * (1 if has_basis else 10)  # More iterations than that are a stall.
        first_try = _UNPERTURBED | self._strategy | {"simplex_iteration_limit": limit}
        if not (self._solves(first_try) or self._solves(_PERTURBED)):
            _check(highs.clearSolver())
            if not self._solves(_SCALED) and not self._is_nearly_solved:
                status = highs.modelStatusToString(highs.getModelStatus())
                raise RuntimeError(f"HiGHS ended with {status} on a master that has a solution.")
        solution = highs.getSolution()
        return np.fromiter(solution.col_value, float), np.fromiter([*solution.row_dual, 0], float)

    def _solves(self, options: Mapping[str, Any]) -> bool:
        """Run with these options. Returns whether that has found the optimum."""
        self._configure(options)
        _run(self._highs)
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    @property
    def _is_nearly_solved(self) -> bool:
        """HiGHS calls an optimum unknown if it misses a tolerance once the scaling is undone."""
        is_unknown = self._highs.getModelStatus() == highspy.HighsModelStatus.kUnknown
        return is_unknown and self._highs.getSolution().dual_valid

    def _configure(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))


def _check(status: highspy.HighsStatus) -> None:
    """A warning says only that tiny entries were dropped. After an error, nothing was done."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a change of a master.")


def _sparse(places: IntArray, values: Any) -> tuple[int, np.ndarray, np.ndarray, FloatArray]:
    """As HiGHS takes entries: their number, each row's or variable's first, places and values."""
    is_present = places != ABSENT
    counts = is_present.sum(axis=1)
    ends = counts.cumsum()
    dense = np.empty(places.shape)
    dense[:] = values
    return ends[-1], ends - counts, places[is_present], dense[is_present]


def _run(highs: highspy.Highs) -> None:
    """Solve without starting threads, and leave the caller free to choose their number.

    A run starts HiGHS's scheduler, which all later runs of the same thread share. Those fail if
    they name another number of `threads`; 0 names none.
    """
    highs.setOptionValue("threads", 1)
    if highs.run() != highspy.HighsStatus.kError:
        # This scheduler has no workers, so ending it waits for none, even in a forked child.
        highspy.Highs.resetGlobalScheduler(False)
    else:
        # The caller's scheduler is left as it is. With `parallel` off, its workers stay idle.
        highs.setOptionValue("threads", 0)
        highs.run()
