"""Sharing the work of compiling between processes, through numba's cache.

A kernel is compiled under a lock on a file beside its cache, so other processes wait for it and
load it. A solve may also start *helpers*: processes that compile the kernels which it needs later.
Whatever fails here costs only time, since a process compiles whatever it does not find.
"""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

#: A function of a module that calls a kernel on trivial data, of the types that a solve passes.
WarmUp = Callable[[], None]

#: After so many seconds, whoever holds a kernel's lock is taken to be suspended.
_PATIENCE_S = 90.0
_POLL_INTERVAL_S = 0.05
#: Its input closes when its parent ends, even by a kill.
_HELPER = """
import gc, os, threading
gc.disable()
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from {module} import {name}
{name}()
os._exit(0)
"""

#: This thread's outermost `side_by_side`: its warm-ups without a helper, and what ends the helpers.
_block: ContextVar[tuple[list[WarmUp], ExitStack] | None] = ContextVar("block", default=None)


@contextmanager
def side_by_side(*warm_ups: WarmUp) -> Iterator[None]:
    """Once a kernel is missing from the cache in this block, run each warm-up in a helper.

    The helpers end with the block. Of nested blocks the outermost counts.
    """
    with ExitStack() as cleanup:
        if _block.get() is None:
            cleanup.callback(_block.reset, _block.set((list(warm_ups), cleanup)))
        yield


def without_helpers(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it with all compiling in this process, for a job that has only its own core."""
    with side_by_side():
        return function(*arguments)


def share_compiling(kernel: Any, announce: Callable[[], None]) -> None:
    """Let one process at a time compile this kernel of numba's, which must have a cache."""
    from numba.core.compiler_lock import global_compiler_lock

    compile_or_load = kernel.compile
    lock = Path(kernel.stats.cache_path, f"{kernel.py_func.__qualname__}.nblock")

    def compile_in_turn(signature: Any) -> Any:
        # Numba's own lock keeps other threads out, and stops the clocks of `without_compiling`.
        with global_compiler_lock:
            if _is_cached(kernel, signature):
                return compile_or_load(signature)
            announce()  # Also if it only waits for another process.
            _start_helpers()
            with _locked(lock, _PATIENCE_S), _without_garbage_collection():
                return compile_or_load(signature)

    kernel.compile = compile_in_turn


def _is_cached(kernel: Any, signature: Any) -> bool:
    key = kernel._cache._index_key(signature, kernel.targetctx.codegen())
    return kernel._cache._cache_file.load(key) is not None


def _start_helpers() -> None:
    """Start those of the outermost `side_by_side`, unless another process has done so."""
    from loky import cpu_count
    from numba.core.caching import FunctionCache

    # In a program that embeds Python, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    block = _block.get()
    if block is None or not is_python or cpu_count() < 2:
        return
    warm_ups, cleanup = block
    while warm_ups:
        warm_up = warm_ups.pop()
        with suppress(OSError, RuntimeError):  # No more processes, or no folder for its cache.
            name = f"{warm_up.__module__}.{warm_up.__name__}.nblock"
            lock = Path(FunctionCache(warm_up).cache_path, name)
            if cleanup.enter_context(_locked(lock, 0.0)):
                helper = cleanup.enter_context(_helper(warm_up))
                cleanup.callback(helper.kill)


def _helper(warm_up: WarmUp) -> subprocess.Popen:
    """A new interpreter: a fork is unsafe beside threads, and a spawn runs the user's script."""
    from numba import config

    code = _HELPER.format(module=warm_up.__module__, name=warm_up.__name__)
    same_places = {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": str(config.CACHE_DIR),  # type: ignore[attr-defined]
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        env=os.environ | same_places,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


@contextmanager
def _locked(path: Path, patience_s: float) -> Iterator[bool]:
    """Whether this process got the lock in time. It ends with the process, and no fork has it."""
    with ExitStack() as stack:
        is_held = False
        # Windows has no such locks, nor has every file system.
        with suppress(ImportError, OSError):
            file = stack.enter_context(path.open("ab"))
            give_up = time.monotonic() + patience_s
            while not (is_held := _try_lock(file.fileno())) and time.monotonic() < give_up:
                time.sleep(_POLL_INTERVAL_S)
        yield is_held


def _try_lock(descriptor: int) -> bool:
    import fcntl

    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Numba makes millions of objects that stay. Searching them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if was_enabled:
            gc.enable()
