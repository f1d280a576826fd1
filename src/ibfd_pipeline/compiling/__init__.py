"""The decorators of compiled code. Numba loads with the first kernel."""

import logging
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from ibfd_pipeline.compiling.sharing import share_compiling
from ibfd_pipeline.digests import code_digest, text_digest

Function = TypeVar("Function", bound=Callable)
#: The first and the last release of numba with whose internals `stages` and `sharing` were tested.
#: Any other compiles in its own, slower way.
KNOWN_RELEASES = (0, 64), (0, 68)
#: The subroutines that numba does not know of yet, with their options.
_pending: list[tuple[Callable, dict[str, Any]]] = []
_kernels: set[Any] = set()
#: The wall and the CPU time that numba has taken; and when each of its present tasks began.
_spent: dict[Callable[[], float], float] = {time.monotonic: 0.0, time.process_time: 0.0}
_began: list[dict[Callable[[], float], float]] = []
_log = logging.getLogger(__name__)


def kernel(function: Function, **options: Any) -> Function:
    """Compile with numba, cached on disk. It may call any subroutine. Other threads run on.

    Numba renews its cache when a kernel's own file changes, but not when that of a callee does.
    So the name that it caches under gets the digest of all that the kernel's module imports.
    It gets the CPU's too: under one name, two kinds of node that compile at once can each be left
    with the other's code.

    Return only numbers, arrays and plain tuples: a Ctrl-C while numba builds a named tuple crashes.
    """
    from numba import config, extending, njit, version_info

    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    common: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    for_subroutines: dict[str, Any] = {}
    is_known = KNOWN_RELEASES[0] <= version_info.short <= KNOWN_RELEASES[1]
    if is_known:
        from ibfd_pipeline.compiling import stages

        options["pipeline_class"] = stages.KernelCompiler
        for_subroutines["pipeline_class"] = stages.SubroutineCompiler
    while _pending:
        callee, own_options = _pending.pop()
        extending.register_jitable(**common, **for_subroutines, **own_options)(callee)
    function.__qualname__ += f"_{code_digest(function.__module__)[:8]}_{_cpu_digest()}"
    compiled: Any = njit(nogil=True, **common, **options)(function)
    _kernels.add(compiled)
    _watch_compiling()
    if _enable_caching(compiled) and is_known:
        compiled._cache = stages.KernelCache(function)
        share_compiling(compiled, _say_compiling)
    return cast(Function, compiled)


def _enable_caching(compiled: Any) -> bool:
    """Returns whether there is a folder for the cache."""
    from numba import config

    try:
        compiled.enable_caching()
    except RuntimeError:  # Numba can write neither beside the source nor to the user's home.
        if not (folder := _private_temporary_folder()):
            return False
        os.environ["NUMBA_CACHE_DIR"] = folder
        config.reload_config()
        compiled.enable_caching()
    return True


def in_place_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing and returns no array, so that it counts no references."""
    return kernel(function, _nrt=False)


def without_compiling(clock: Callable[[], float]) -> float:
    """`time.monotonic` or `time.process_time`, standing still while numba loads or compiles."""
    return next(iter(_began), {clock: clock()})[clock] - _spent[clock]


@cache
def _cpu_digest() -> str:
    """Stands for the name and the features of the CPU that numba compiles for."""
    from numba.core.registry import cpu_target

    return text_digest(repr(cpu_target.target_context.codegen().magic_tuple()))[:8]


@cache
def _watch_compiling() -> None:
    """Say so when the first kernel is not in the cache, and keep the times."""
    from numba.core import event

    class Stopwatch(event.Listener):
        def on_start(self, _: Any) -> None:
            _began.append({clock: clock() for clock in _spent})

        def on_end(self, _: Any) -> None:
            if len(_began) == 1:
                for clock in _spent:
                    _spent[clock] += clock() - _began[0][clock]
            del _began[-1:]

    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] in _kernels:
                _say_compiling()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compiler_lock", Stopwatch())
    event.register("numba:compile", Notice())


@cache
def _say_compiling() -> None:
    _log.warning("Compiling for the first use, which may take half a minute.")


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


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C stay a `KeyboardInterrupt`. Compiled code turns it into other errors' cause."""
    already_handled = sys.exception()
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None and cause is not already_handled:
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            cause = cause.__context__
        raise


def _private_temporary_folder() -> str | None:
    """A folder for the cache. Numba runs what it finds there, so no one else may write to it."""
    try:
        folder = Path(tempfile.gettempdir(), f"ibfd-kernels-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):  # Windows has no `getuid`.
        return None
    return str(folder) if status.st_uid == os.getuid() and status.st_mode == 0o40700 else None
