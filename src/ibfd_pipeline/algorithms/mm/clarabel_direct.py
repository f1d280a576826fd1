"""A step handed straight to Clarabel. cvxpy would take longer to pass it on than it to solve it."""

from functools import cache

import clarabel
import numpy as np
from scipy.sparse import csc_array

from ibfd_pipeline.algorithms.mm.sparse import Entries
from ibfd_pipeline.algorithms.mm.step import Program
from ibfd_pipeline.arrays import FloatArray


def solve(program: Program, careful: bool = False) -> tuple[FloatArray, FloatArray] | None:
    """The variables and the rows' multipliers, or None if Clarabel fails."""
    links, size, rows = len(program.floor), len(program.cost), len(program.limit)
    signed, each = np.arange(size - links), np.arange(links)
    # Clarabel wants b - A·v in its cones. (t, 1, z) in the exponential cone says t ≤ log z.
    cone = rows + len(signed)
    row, column, value = Entries.joined(
        [
            program.rows,
            Entries(rows + signed, signed, np.full(len(signed), -1.0)),
            Entries(cone + 3 * each, len(signed) + each, np.full(links, -1.0)),
            Entries(
                cone + 3 * program.received.row + 2,
                program.received.column,
                -program.received.value,
            ),
        ]
    )
    b = np.zeros(cone + 3 * links)
    b[:rows], b[cone + 1 :: 3], b[cone + 2 :: 3] = program.limit, 1, program.floor
    a = csc_array((value, (row, column)), shape=(len(b), size))
    cones = [clarabel.NonnegativeConeT(cone)] + [clarabel.ExponentialConeT()] * links
    solver = clarabel.DefaultSolver(_zeros(size), program.cost, a, b, cones, _settings(careful))
    solution = solver.solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        return None
    return np.array(solution.x), np.array(solution.z[:rows])


@cache
def _zeros(size: int) -> csc_array:
    return csc_array((size, size))


@cache
def _settings(careful: bool) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    if careful:
        settings.max_step_fraction = 0.8
    else:
        # The step is scaled already, and the next one corrects what this one leaves.
        settings.equilibrate_enable = settings.iterative_refinement_enable = False
        settings.presolve_enable = False
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-6
        settings.tol_feas = 1e-7
    return settings
