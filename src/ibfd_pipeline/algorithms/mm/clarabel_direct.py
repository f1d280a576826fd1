"""A step handed straight to Clarabel. cvxpy would take longer to pass it on than it to solve it."""

from functools import cache
from typing import NamedTuple

import clarabel
import numpy as np

from ibfd_pipeline.algorithms.mm.sparse import Entries
from ibfd_pipeline.algorithms.mm.step import Program
from ibfd_pipeline.arrays import FloatArray, IntArray


class _CscMatrix(NamedTuple):
    """What Clarabel reads of a SciPy matrix, which is slow to build. It reads lists fastest."""

    shape: tuple[int, int]
    data: list[float]
    indices: list[int]
    indptr: list[int]
    has_canonical_format: bool = True


class ClarabelSession:
    """Solves one program after another. Those of one sparsity pattern share Clarabel's setup."""

    def __init__(self, careful: bool = False) -> None:
        self._settings = _settings(careful)
        self._solver: clarabel.DefaultSolver | None = None
        #: The last program's numbers of links, variables and rows.
        self._sizes = (0, 0, 0)
        #: [entry]: its place in the dense matrix, column by column; and among the nonzeros.
        self._place: IntArray = np.empty(0, np.int64)
        self._nonzero: IntArray = np.empty(0, np.int64)

    def solve(self, program: Program) -> tuple[FloatArray, FloatArray] | None:
        """The variables and the rows' multipliers, or None if Clarabel fails."""
        solution = self._loaded(program).solve()
        if str(solution.status) not in ("Solved", "AlmostSolved"):
            self._solver = None
            return None
        return np.array(solution.x), np.array(solution.z[: len(program.limit)])

    def _loaded(self, program: Program) -> clarabel.DefaultSolver:
        links = len(program.floor)
        variables = len(program.cost)
        sizes = (links, variables, len(program.limit))
        entries, b = _conic_form(program)
        place = entries.column * len(b) + entries.row
        cost = program.cost.tolist()
        if (
            self._solver is not None
            and self._solver.is_data_update_allowed()
            and sizes == self._sizes
            and np.array_equal(place, self._place)
        ):
            nonzeros = np.bincount(self._nonzero, entries.value).tolist()
            self._solver.update(q=cost, A=nonzeros, b=b.tolist())
            return self._solver
        # Free the last setup first, so that the two never take memory together.
        self._solver = None
        self._sizes = sizes
        self._place = place
        distinct, self._nonzero = np.unique(place, return_inverse=True)
        a = _CscMatrix(
            shape=(len(b), variables),
            data=np.bincount(self._nonzero, entries.value).tolist(),
            indices=(distinct % len(b)).tolist(),
            indptr=distinct.searchsorted(len(b) * np.arange(variables + 1)).tolist(),
        )
        quadratic = _CscMatrix(
            shape=(variables, variables), data=[], indices=[], indptr=[0] * (variables + 1)
        )
        cones = [clarabel.NonnegativeConeT(len(b) - 3 * links)]
        cones += [clarabel.ExponentialConeT()] * links
        self._solver = clarabel.DefaultSolver(quadratic, cost, a, b.tolist(), cones, self._settings)
        return self._solver


def solve(program: Program, careful: bool = False) -> tuple[FloatArray, FloatArray] | None:
    """One program, with a setup of its own."""
    return ClarabelSession(careful).solve(program)


def _conic_form(program: Program) -> tuple[Entries, FloatArray]:
    """A and b, where b - A·v is nonnegative, and then in one exponential cone for each link."""
    links = len(program.floor)
    rows = len(program.limit)
    received = program.received
    # The columns of x, d and s, which each get a row that keeps them at 0 or more; and those of t.
    nonnegative = np.arange(len(program.cost) - links)
    t = len(nonnegative) + np.arange(links)
    # [link]: the first of its cone's three rows. (t, 1, z) in the exponential cone says t ≤ log z.
    linear_rows = rows + len(nonnegative)
    cone = linear_rows + 3 * np.arange(links)
    a = Entries.joined(
        [
            program.rows,
            Entries(rows + nonnegative, nonnegative, np.full(len(nonnegative), -1.0)),
            Entries(cone, t, np.full(links, -1.0)),
            Entries(cone[received.row] + 2, received.column, -received.value),
        ]
    )
    b = np.zeros(linear_rows + 3 * links)
    b[:rows] = program.limit
    b[cone + 1] = 1
    b[cone + 2] = program.floor
    return a, b


@cache
def _settings(careful: bool) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "qdldl"
    if careful:
        settings.max_step_fraction = 0.8
    else:
        # The step is scaled already, and the next one corrects what this one leaves.
        settings.equilibrate_enable = False
        settings.iterative_refinement_enable = False
        settings.presolve_enable = False
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-5
        settings.tol_feas = 5e-7  # Well within the step's margin.
        # A finer line search saves interior-point iterations.
        settings.linesearch_backtrack_step = 0.95
    return settings
