"""Calls in a child process, so that a crash in a user's code costs one call and not the job.

No pool serves. Python's own cannot end a call that hangs, and loky's does not fork in a worker of
`run_study`. Both would wait for good on a process that has crashed but left a child.

A fork copies no thread, so a library that has started its own, as JAX and PyTorch do, hangs in the
child. Hence the process that forks must never import or unpickle a user's code.
"""

import faulthandler
import math
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import psutil

#: These come from outside: a user, a scheduler, or a lack of memory. They end the whole job.
_EXTERNAL = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL")]
_NOTHING = object()
_WATCH_INTERVAL_S = 0.5


@dataclass(frozen=True)
class Crash:
    """Stands for the value of a call that ended its process."""

    #: None if it hung, and was killed.
    exit_code: int | None

    def __str__(self) -> str:
        if self.exit_code is None:
            return "The process hung far beyond time_limit_s, and was ended."
        if self.exit_code >= 0:
            return f"The process exited with status {self.exit_code}."
        return f"The process crashed: {signal.strsignal(-self.exit_code)}."


def map_isolated(
    function: Callable[[Any], Any], items: Sequence[Any], seconds: float = math.inf
) -> Iterator[Any]:
    """`function` of each item, or a `Crash` if that ends its process or takes over `seconds`."""
    context, done = _context(), 0
    while done < len(items):
        reader, writer = context.Pipe(duplex=False)
        child = context.Process(target=_serve, args=(function, items[done:], reader, writer))
        child.start()
        writer.close()
        # Not a thread of the child, which could not run while compiled code holds the GIL.
        guard = context.Process(target=_guard, args=(os.getpid(), child.pid))
        try:
            guard.start()
            while done < len(items):
                value, done = _receive(reader, child, seconds), done + 1
                yield value
                if isinstance(value, Crash):
                    break
            child.join(timeout=5)
        finally:
            _kill(child)
            _kill(guard)
            reader.close()


def end_with_parent(parent: int, pid: int) -> None:
    """Wait until this process has lost its `parent`. Then kill `pid`, and all that it started."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)  # Unlike the number, it cannot come to mean another.
        while os.getppid() == parent:
            time.sleep(_WATCH_INTERVAL_S)
        _kill_tree(process)


def _guard(parent: int, pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with_parent(parent, pid)


def _context() -> Any:
    """A forked child writes to this job's log, and need not import anything again."""
    if hasattr(os, "fork") and "fork" in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("fork")
    from loky.backend import get_context

    return get_context("loky")


def _kill(child: Any) -> None:
    if child.is_alive():
        with suppress(psutil.NoSuchProcess):
            _kill_tree(psutil.Process(child.pid))
        child.join()


def _kill_tree(root: psutil.Process) -> None:
    """The root comes last, since it may be this process."""
    for process in (*root.children(recursive=True), root):
        with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            process.kill()


def _receive(reader: Connection, child: Any, seconds: float) -> Any:
    # The child's own children may keep the pipe open, so its end is not told by the pipe alone.
    end = time.monotonic() + seconds
    while not reader.poll(0.5) and child.is_alive():
        if time.monotonic() > end:
            _kill(child)
            return Crash(None)
    try:
        value, error = reader.recv() if reader.poll() else (_NOTHING, None)
    except (EOFError, OSError):
        value, error = _NOTHING, None
    if error:
        raise error
    if value is not _NOTHING:
        return value
    child.join()
    if -child.exitcode in _EXTERNAL:
        raise RuntimeError(f"The job was stopped from outside: {signal.strsignal(-child.exitcode)}")
    return Crash(child.exitcode)


def _serve(function: Callable, items: Sequence, reader: Connection, writer: Connection) -> None:
    reader.close()
    with suppress(OSError, ValueError):  # The stream may have no file behind it.
        faulthandler.enable(sys.stderr)
    try:
        for item in items:
            writer.send((function(item), None))
    except (Exception, KeyboardInterrupt) as error:
        writer.send((None, error))
