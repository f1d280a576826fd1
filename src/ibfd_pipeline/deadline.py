"""The clock behind `time_limit_s`. Every long loop asks it, and then ends with what it has."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from typing import Any

from ibfd_pipeline.compiling import seconds_compiling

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
    """End a block of code that does not ask the clock. Only the main thread can be interrupted."""
    deadline, is_main = current(), threading.current_thread() is threading.main_thread()
    if deadline.at == inf or not is_main or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield
        return

    def interrupt(*_: Any) -> None:
        if _now() >= deadline.at + _GRACE and deadline.has_passed():
            raise _Overdue

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, max(deadline.at - _now(), 0) + _GRACE, _GRACE / 2)
    with suppress(_Overdue):
        try:
            yield
        except SystemError:  # What an interrupt becomes inside a kernel.
            if not deadline.has_cut:
                raise
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)


def _now() -> float:
    return time.monotonic() - seconds_compiling()
