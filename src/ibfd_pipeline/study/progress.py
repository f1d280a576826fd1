"""A run's progress on stderr: bars in a terminal, one line in a notebook, a few lines in a file."""

import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

#: The row of gathering, drawing, the report and a user's own rules.
_OTHER = "other steps"
#: In a file, each pause between two lines is this much longer than the last, up to the longest.
_FIRST_PAUSE_S, _GROWTH, _LONGEST_PAUSE_S = 10, 1.3, 1800


@dataclass(frozen=True)
class Work:
    """What one job does: it solves so many seeds for these studies, or compiles, or neither."""

    solves: int = 0
    studies: Collection[str] = ()
    compiles: bool = False

    def by_row(self) -> dict[str, int]:
        return {} if self.compiles else dict.fromkeys(self.studies, self.solves) or {_OTHER: 1}


class RunProgress(Progress):
    """A bar for each study that has jobs to do, and below them the times so far and to come."""

    def __init__(self, jobs: Mapping[Hashable, Work], studies: Iterable[str], **options: Any):
        self._waiting, self._compiling = dict(jobs), set[Hashable]()
        self._began, self._solving_since = time.monotonic(), 0.0
        #: The solves that were finished since `_solving_since`, and those that are to come.
        self._solved, self._unsolved = 0, sum(work.solves for work in jobs.values())
        name, unit = TextColumn("{task.description}", markup=False), "{task.fields[unit]}"
        super().__init__(name, BarColumn(30), MofNCompleteColumn(), unit, **options)
        totals = sum((Counter(work.by_row()) for work in jobs.values()), Counter[str]())
        units = dict.fromkeys(studies, "solves") | {_OTHER: ""}
        self._rows = {
            row: self.add_task(row, total=totals[row], unit=unit)
            for row, unit in units.items()
            if totals[row]
        }

    def begin(self, job: Hashable) -> None:
        work = self._waiting.get(job, Work())
        if work.compiles:
            self._compiling.add(job)
        elif work.solves and not self._solving_since:
            self._solving_since = time.monotonic()

    def finish(self, job: Hashable) -> None:
        """Count a job, unless it came up during the run."""
        if work := self._waiting.pop(job, None):
            self._solved, self._unsolved = self._solved + work.solves, self._unsolved - work.solves
            if work.compiles:  # It held a core, so the pace is measured anew.
                self._compiling.discard(job)
                self._solved, self._solving_since = 0, time.monotonic()
            for row, count in work.by_row().items():
                self.advance(self._rows[row], count)

    def get_renderables(self) -> Iterable[Any]:
        return *super().get_renderables(), self._times()

    def line(self) -> str:
        """The studies that are not yet solved, or else the last row; and the times."""
        rows = [t for t in self.tasks if t.fields["unit"] and not t.finished] or self.tasks[-1:]
        if not rows:
            return self._times()
        counts = ", ".join(f"{t.description} {t.completed:,}/{t.total:,}" for t in rows)
        return f"{counts} {rows[-1].fields['unit']}".rstrip() + f"; {self._times()}"

    def _times(self) -> str:
        so_far = f"{_duration(time.monotonic() - self._began)} so far"
        if self._compiling:
            return f"{so_far}, compiling, which is slow the first time"
        if self._solved and self._unsolved:
            pace = (time.monotonic() - self._solving_since) / self._solved
            return f"{so_far}, about {_duration(pace * self._unsolved)} left"
        return so_far


@contextmanager
def showing(jobs: Mapping[Hashable, Work], studies: Iterable[str]) -> Iterator[RunProgress]:
    """Show the progress of these jobs, while the block reports to it."""
    console = Console(stderr=True)
    is_terminal = sys.stderr is sys.__stderr__ and os.isatty(2) and console.is_interactive
    if console.is_jupyter or not is_terminal:
        with _printing_lines(progress := RunProgress(jobs, studies), console.is_jupyter):
            yield progress
        return
    with os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace") as terminal:
        options = {"refresh_per_second": 2, "redirect_stdout": False, "redirect_stderr": False}
        progress = RunProgress(jobs, studies, console=Console(file=terminal), **options)
        with progress, _printing_above(progress.console):
            yield progress


@contextmanager
def _printing_lines(progress: RunProgress, in_place: bool) -> Iterator[None]:
    """Print a line now, after each pause, and at the end. A notebook's is rewritten in place."""
    ended = threading.Event()

    def show(is_last: bool = False) -> None:
        line = f"\r{progress.line():<100}" if in_place else progress.line()
        print(line, end="" if in_place and not is_last else "\n", file=sys.stderr, flush=True)

    def repeat(pause_s: float = _FIRST_PAUSE_S) -> None:
        while not ended.wait(0.5 if in_place else pause_s):
            show()
            pause_s = min(pause_s * _GROWTH, _LONGEST_PAUSE_S)

    show()
    (thread := threading.Thread(target=repeat, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        show(is_last=True)


@contextmanager
def _printing_above(console: Console) -> Iterator[None]:
    """Put above the bars what any process writes to the terminal. Rich sees this one's alone."""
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


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
