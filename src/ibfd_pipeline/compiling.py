"""The decorator of every compiled kernel."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk. A kernel may call those of its own folder.

    Numba renews its cache when a kernel's own file changes, but not when that of a callee does.
    So the name that it caches under gets a digest of all the kernels in the folder.
    """
    return _compiled(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing. It skips counting references to its arrays at each call."""
    return _compiled(function, _nrt=False)


def _compiled(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    return cast(Function, njit(cache=True, error_model="numpy", **options)(function))


@cache
def _digest(folder: Path) -> str:
    sources = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(s for s in sources if b"kernel\ndef " in s)).hexdigest()[:8]
