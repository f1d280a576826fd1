"""Which solver `mm` uses, and the attempts that a step gets."""

from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ibfd_pipeline.errors import InputError, suggest

if TYPE_CHECKING:
    from ibfd_pipeline.algorithms.mm.step import Program
    from ibfd_pipeline.arrays import FloatArray

#: A program's variables and the multipliers of its rows; None if the solver failed.
Attempt = Callable[["Program"], "tuple[FloatArray, FloatArray] | None"]


@cache
def resolve(name: str) -> str:
    """The solver that `name` stands for here. An installed MOSEK may still lack a licence."""
    if name == "auto":
        return "clarabel" if _mosek_fault() else "mosek"
    if name == "mosek" and (fault := _mosek_fault()):
        raise InputError(f"solver: MOSEK {fault}. Or use solver: auto, which takes Clarabel.")
    if name not in ("clarabel", "mosek"):
        from ibfd_pipeline.algorithms.mm.cvxpy_model import capable_solvers

        if name not in (capable := capable_solvers()):
            raise InputError(
                f"solver: {name} is not an installed solver for exponential cones. Use auto, or "
                f"one of {', '.join(capable)}.{suggest(name, capable)}"
            )
    return name


@cache
def _mosek_fault() -> str:
    if find_spec("mosek") is None:
        return "is not installed. Install the extra, ibfd-pipeline[mosek]"
    import mosek

    try:
        with mosek.Task() as task:
            task.optimize()
    except mosek.Error as error:
        code = str(error.errno).removeprefix("rescode.")
        return f"has no usable licence ({code}). Set MOSEKLM_LICENSE_FILE"
    return ""


def attempts(solver: str) -> list[Attempt]:
    """The ways to solve a step, in the order in which they are tried."""
    from ibfd_pipeline.algorithms.mm import clarabel_direct, cvxpy_model

    if solver != "clarabel":
        return [partial(cvxpy_model.solve, solver=solver), *attempts("clarabel")[:2]]
    careful = partial(clarabel_direct.solve, careful=True)
    return [clarabel_direct.solve, careful, partial(cvxpy_model.solve, solver="ecos")]
