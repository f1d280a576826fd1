"""The decorators of compiled code. Numba loads with the first kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from ibfd_pipeline.digests import code_digest

Function = TypeVar("Function", bound=Callable)
#: The subroutines that numba does not know of yet, with their options.
_pending: list[tuple[Callable, dict[str, Any]]] = []


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk. It may call any other kernel or subroutine.

    Numba renews its cache when a kernel's own file changes, but not when that of a callee does.
    So the name that it caches under gets the digest of all that the kernel's module imports.
    """
    from numba import extending, njit

    while _pending:
        callee, options = _pending.pop()
        extending.register_jitable(error_model="numpy", **options)(callee)
    function.__qualname__ += f"_{code_digest(function.__module__)[:8]}"
    return cast(Function, njit(cache=True, error_model="numpy")(function))


def subroutine(function: Function) -> Function:
    """Compiled into the kernels that call it, and plain Python for every other caller.

    Put it above those kernels, or into a module that theirs imports.
    """
    _pending.append((function, {}))
    return function


def inlined(function: Function) -> Function:
    """A `subroutine` that allocates nothing, so that it can be inlined and count no references."""
    _pending.append((function, {"_nrt": False, "forceinline": True}))
    return function
