"""The clock behind `time_limit_s`. Every long loop asks it, and then ends with what it has."""

import ctypes
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from typing import Any

from ibfd_pipeline.compiling import without_compiling

#: A user's algorithm is interrupted this long after the limit, in s.
_GRACE = 1.0


@dataclass
class Deadline:
    """A time on a clock that stands still while kernels compile."""

    at: float = inf
    #: Whether some search has asked too late, and so was cut short.
    has_cut: bool = False

    def has_passed(self) -> bool:
        self.has_cut = self.has_cut or (self.at < inf and _now() >= self.at)
        return self.has_cut


class _Overdue(BaseException):
    """No `Exception`, so that a user's own `except Exception` does not swallow it."""


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def current() -> Deadline:
    """The deadline of the present solve. Another thread must be handed it."""
    return _current.get() or Deadline()


def has_passed() -> bool:
    return current().has_passed()


@contextmanager
def within(seconds: float | None) -> Iterator[Deadline]:
    """Set a deadline. A solve within another keeps the outer one's, if that is earlier."""
    outer = current()
    token = _current.set(own := Deadline(min(outer.at, _now() + (seconds or inf))))
    try:
        yield own
    finally:
        _current.reset(token)
        if own.has_cut:
            outer.has_passed()


@contextmanager
def enforced() -> Iterator[None]:
    """End a block of code that does not ask the clock."""
    if (deadline := current()).at == inf:
        yield
        return

    def is_overdue() -> bool:
        return _now() >= deadline.at + _GRACE and deadline.has_passed()

    is_main = threading.current_thread() is threading.main_thread()
    has_alarm = is_main and hasattr(signal, "SIGALRM") and hasattr(signal, "setitimer")
    interrupting = (
        _alarm if has_alarm and not signal.getitimer(signal.ITIMER_REAL)[0] else _watchdog
    )
    with suppress(_Overdue), interrupting(is_overdue):
        try:
            yield
        except SystemError:  # What an interrupt becomes inside a kernel.
            if not deadline.has_cut:
                raise


@contextmanager
def _alarm(is_overdue: Callable[[], bool]) -> Iterator[None]:
    """Interrupt by a signal, which also ends a wait."""

    def interrupt(*_: Any) -> None:
        if is_overdue():
            raise _Overdue

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, max(current().at - _now(), 0) + _GRACE, _GRACE / 2)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@contextmanager
def _watchdog(is_overdue: Callable[[], bool]) -> Iterator[None]:
    """Interrupt from another thread, at the next line of Python."""
    watched, ended = ctypes.c_ulong(threading.get_ident()), threading.Event()

    def watch() -> None:
        while not ended.wait(_GRACE / 2):
            if is_overdue():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(watched, ctypes.py_object(_Overdue))

    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _now() -> float:
    return without_compiling(time.monotonic)
