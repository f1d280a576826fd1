"""A step as a cvxpy model, for MOSEK and every other solver. cvxpy loads when it is needed."""

import warnings

import numpy as np
from scipy.sparse import csr_array

from ibfd_pipeline.algorithms.mm.sparse import Entries
from ibfd_pipeline.algorithms.mm.step import Program
from ibfd_pipeline.arrays import FloatArray

_OPTIONS: dict[str, dict] = {
    "mosek": {"mosek_params": {"MSK_IPAR_NUM_THREADS": 1}},
    "scs": {"eps": 1e-8},
}


def solve(program: Program, solver: str) -> tuple[FloatArray, FloatArray] | None:
    """The variables and the rows' multipliers, or None if the solver fails."""
    import cvxpy as cp

    links = len(program.floor)
    variables = len(program.cost)
    rows = _matrix(program.rows, shape=(len(program.limit), variables))
    received = _matrix(program.received, shape=(links, links))
    v = cp.Variable(variables)
    x = v[:links]
    t = v[-links:]
    constraints = [
        rows @ v <= program.limit,
        t <= cp.log(received @ x + program.floor),
        v[:-links] >= 0,
    ]
    problem = cp.Problem(cp.Minimize(program.cost @ v), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver.upper(), **_OPTIONS.get(solver, {}))
    except Exception as error:
        # cvxpy lets MOSEK's own errors through. Data that overflowed is a ValueError.
        is_mosek = type(error).__module__.startswith("mosek")
        if is_mosek or isinstance(error, cp.SolverError | ValueError):
            return None
        raise
    if v.value is None or constraints[0].dual_value is None:
        return None
    return v.value, np.asarray(constraints[0].dual_value)


def _matrix(entries: Entries, shape: tuple[int, int]) -> csr_array:
    return csr_array((entries.value, (entries.row, entries.column)), shape=shape)


def capable_solvers() -> list[str]:
    """The installed solvers that take exponential cones."""
    import cvxpy as cp
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    return [
        name.lower()
        for name, solver in SOLVER_MAP_CONIC.items()
        if cp.ExpCone in solver.SUPPORTED_CONSTRAINTS and solver.is_installed()
    ]
