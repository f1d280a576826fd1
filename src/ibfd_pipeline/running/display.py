"""A run's progress on stderr: bars in a terminal, one line in a notebook, a few lines in a file."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from itertools import count, repeat

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ibfd_pipeline.running.progress import Progress, label

#: In a file, each pause between two lines is this much longer than the last, up to the longest.
_FIRST_PAUSE_S, _GROWTH, _LONGEST_PAUSE_S = 10, 1.3, 1800


def showing(progress: Progress) -> AbstractContextManager[None]:
    """A context in which `progress` is shown."""
    console = Console(stderr=True)
    if console.is_jupyter:
        return _rewritten_line(progress)
    if sys.stderr is sys.__stderr__ and os.isatty(2) and console.is_interactive:
        return _bars(progress)
    return _lines(progress)


@contextmanager
def _lines(progress: Progress) -> Iterator[None]:
    pauses = (min(_FIRST_PAUSE_S * _GROWTH ** min(i, 99), _LONGEST_PAUSE_S) for i in count())
    with _repeating(lambda: print(progress.line(), file=sys.stderr, flush=True), pauses):
        yield


@contextmanager
def _rewritten_line(progress: Progress) -> Iterator[None]:
    def show() -> None:
        print(f"\r{progress.line():<100}", end="", file=sys.stderr, flush=True)

    try:
        with _repeating(show, repeat(0.5)):
            yield
    finally:
        print(file=sys.stderr)


@contextmanager
def _repeating(show: Callable[[], None], pauses_s: Iterable[float]) -> Iterator[None]:
    """Call `show` now, after each pause, and at the end."""
    ended = threading.Event()

    def work() -> None:
        for pause_s in pauses_s:
            if ended.wait(pause_s):
                return
            show()

    show()
    (thread := threading.Thread(target=work, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        show()


@contextmanager
def _bars(progress: Progress) -> Iterator[None]:
    def render() -> Group:
        table = Table.grid(padding=(0, 2))
        for key, total in progress.total.items():
            bar = ProgressBar(total, progress.done[key], width=30)
            unit = " solves" * isinstance(key, str)
            table.add_row(Text(label(key)), bar, progress.count(key) + unit)
        return Group(table, Text(progress.outlook()))

    with os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace") as terminal:
        console = Console(file=terminal)
        live = Live(
            console=console,
            get_renderable=render,
            refresh_per_second=2,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        with live, _printing_through(console):
            live.refresh()
            yield


@contextmanager
def _printing_through(console: Console) -> Iterator[None]:
    """Put above the bars what any process writes to the terminal. They would overwrite it."""
    reader, writer = os.pipe()

    def relay() -> None:
        with os.fdopen(reader, errors="replace") as lines:
            for line in lines:
                if not console.file.closed:
                    console.print(Text.from_ansi(line.rstrip("\n")), soft_wrap=True)

    (thread := threading.Thread(target=relay, daemon=True)).start()
    with ExitStack() as stack:
        # A process that outlives the run keeps the pipe open.
        stack.callback(thread.join, timeout=1)
        for descriptor, stream in ((1, sys.stdout), (2, sys.stderr)):
            if os.isatty(descriptor):
                stream.flush()
                stack.callback(os.close, original := os.dup(descriptor))
                stack.callback(os.dup2, original, descriptor)
                stack.callback(stream.flush)
                os.dup2(writer, descriptor)
        os.close(writer)
        yield
