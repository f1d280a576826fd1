"""A linear program that grows, and that HiGHS solves from its last basis."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import kernel

#: Stands where an array of rows or of variables has none.
ABSENT = -1

_OPTIONS = {"output_flag": False, "presolve": "off", "parallel": "off", "simplex_scale_strategy": 0}
#: New variables leave the basis primal feasible, and new rows leave it dual feasible.
_PRIMAL, _DUAL = {"simplex_strategy": 4}, {"simplex_strategy": 1}
#: A master is degenerate. Unperturbed, its duals keep still between rounds, but it can stall.
_UNPERTURBED: dict[str, Any] = {"primal_simplex_bound_perturbation_multiplier": 0.0}
_FALLBACKS = (
    {"primal_simplex_bound_perturbation_multiplier": 1.0, "simplex_iteration_limit": 10**5},
    _DUAL | {"simplex_scale_strategy": 2, "simplex_iteration_limit": 10**6},
)


class LinearProgram:
    """Entries come as two arrays [new row or variable, entry]. `ABSENT` ones are skipped."""

    def __init__(self) -> None:
        self._highs, self._strategy = highspy.Highs(), _PRIMAL
        self._configure(_OPTIONS)
        self.rows = self.variables = 0
        #: [variable]: the objective that HiGHS holds.
        self._value = np.zeros(0)

    def add_rows(
        self, lower: FloatArray, upper: Any, variables: IntArray | None = None, values: Any = 0.0
    ) -> IntArray:
        """Add lower ≤ Σ value · variable ≤ upper, and return the rows' numbers."""
        if count := len(lower):
            entries: Any = (0, [], [], []) if variables is None else _compressed(variables, values)
            self._highs.addRows(count, lower, np.full(count, upper, float), *entries)
            self.rows, self._strategy = self.rows + count, _DUAL
        return np.arange(self.rows - count, self.rows)

    def add_variables(self, rows: IntArray, values: Any, lower: float = 0.0) -> IntArray:
        """Add variables with these entries and no upper bound, and return their numbers."""
        if count := len(rows):
            value, least, most = np.zeros(count), np.full(count, lower), np.full(count, np.inf)
            self._highs.addCols(count, value, least, most, *_compressed(rows, values))
            self._value = np.concatenate([self._value, value])
            self.variables, self._strategy = self.variables + count, _PRIMAL
        return np.arange(self.variables - count, self.variables)

    def maximise(
        self, value: FloatArray, guess: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The variables, and each row's dual: what raising its active limit by 1 would cost.

        The duals end with a 0, which `ABSENT` finds. A `guess` of the variables gives the basis to
        begin with, in place of the last.
        """
        highs = self._highs
        changed = (value != self._value).nonzero()[0]
        highs.changeColsCost(len(changed), changed, -value[changed])
        self._value = value.copy()
        if guess is not None:
            start = highspy.HighsSolution()
            start.col_value = guess.tolist()
            highs.setSolution(start)
        has_basis = highs.getInfoValue("basis_validity")[1] == 1
        limit = 200 + self.rows * (1 if has_basis else 10)  # More iterations than that are a stall.
        self._configure(_UNPERTURBED | self._strategy | {"simplex_iteration_limit": limit})
        _run(highs)
        for fallback in _FALLBACKS:
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            if fallback is _FALLBACKS[-1]:
                highs.clearSolver()
            self._configure(fallback)
            _run(highs)
        if not (solution := highs.getSolution()).dual_valid:
            status = highs.modelStatusToString(highs.getModelStatus())
            raise RuntimeError(f"HiGHS ended with {status} on a master that has a solution.")
        return np.fromiter(solution.col_value, float), np.fromiter([*solution.row_dual, 0], float)

    def _configure(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def _compressed(places: IntArray, values: Any) -> Any:
    dense = np.empty(places.shape)
    dense[:] = values
    return _sparse(np.ascontiguousarray(places), dense)


@kernel
def _sparse(places: IntArray, values: FloatArray) -> tuple[int, np.ndarray, np.ndarray, FloatArray]:
    """As HiGHS takes entries: their number, each row's or variable's first, places and values."""
    first, count = np.zeros(len(places), np.int32), 0
    place, value = np.zeros(places.size, np.int32), np.zeros(places.size)
    for line in range(len(places)):
        first[line] = count
        for entry in range(places.shape[1]):
            if places[line, entry] != ABSENT:
                place[count], value[count] = places[line, entry], values[line, entry]
                count += 1
    return count, first, place[:count], value[:count]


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
