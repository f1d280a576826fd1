"""Which solver `mm` uses, and the attempts that a step gets."""

from collections import Counter
from collections.abc import Callable
from functools import cache, partial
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
    try:
        import mosek
        from mosek import Env  # A mere folder of that name lacks it.
    except ImportError:
        return "is not installed. Install the extra, ibfd-pipeline[mosek]"
    try:
        # An environment of its own gives a floating licence's token back when it closes.
        with Env() as env, env.Task() as task:
            task.appendvars(3)
            task.putvarboundsliceconst(0, 3, mosek.boundkey.fr, 0.0, 0.0)
            task.appendafes(3)
            task.putafefentrylist([0, 1, 2], [0, 1, 2], [1.0, 1.0, 1.0])
            # Exponential cones need a licence that a linear problem does not.
            task.appendacc(task.appendprimalexpconedomain(), [0, 1, 2], None)
            task.optimize()
    except mosek.Error as error:
        code = str(error.errno).removeprefix("rescode.")
        return f"has no usable licence ({code}). Set MOSEKLM_LICENSE_FILE"
    return ""


class Solvers:
    """The solvers of one solve, and what became of its steps."""

    def __init__(self, setting: str) -> None:
        from ibfd_pipeline.algorithms.mm import clarabel_direct, cvxpy_model

        self.first = resolve(setting)
        #: The name and the call of each attempt at a step, in the order in which they are tried.
        self.attempts: list[tuple[str, Attempt]] = [
            ("clarabel", clarabel_direct.ClarabelSession().solve),
            ("clarabel", partial(clarabel_direct.solve, careful=True)),
        ]
        if self.first != "clarabel":
            self.attempts.insert(0, (self.first, partial(cvxpy_model.solve, solver=self.first)))
        #: The steps that each solver solved, and those that none did.
        self.solved: Counter[str] = Counter()
        self.failures = 0
