"""The decorators of compiled code. Numba loads with the first kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from ibfd_pipeline.digests import code_digest

Function = TypeVar("Function", bound=Callable)
_unregistered: list[Callable] = []


def kernel(function: Function, **options: Any) -> Function:
    """Compile with numba, cached on disk. A kernel may call any other.

    Numba renews its cache when a kernel's own file changes, but not when that of a callee does.
    So the name that it caches under gets the digest of all that the kernel's module imports.
    """
    from numba import extending, njit

    while _unregistered:
        extending.register_jitable(error_model="numpy")(_unregistered.pop())
    function.__qualname__ += f"_{code_digest(function.__module__)[:8]}"
    return cast(Function, njit(cache=True, error_model="numpy", **options)(function))


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing. It skips counting references to its arrays at each call."""
    return kernel(function, _nrt=False)


def formula(function: Function) -> Function:
    """A function that stays plain NumPy for Python's callers, and that kernels can call too."""
    _unregistered.append(function)
    return function
