"""How far a run is, by study, and how long it will take."""

import time
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum


class Stage(Enum):
    """What a job does."""

    COMPILING = "compiling"
    SOLVING = "solving"
    #: Gathering, drawing, the report and a user's own rules.
    OTHER = "other steps"


@dataclass(frozen=True)
class Step:
    """One job of a run."""

    stage: Stage
    #: Its number of seeds, and the studies that share it.
    solves: int = 0
    studies: Collection[str] = ()


class Progress:
    """The count of a run's jobs. One thread reports to it, while another may show it."""

    def __init__(self, steps: Mapping[Hashable, Step], studies: Iterable[str]) -> None:
        self._waiting = dict(steps)
        self._started, self._solving_since = time.monotonic(), 0.0
        self._compiling: set[Hashable] = set()
        #: The solves of each study, and the jobs under `Stage.OTHER`.
        self.total: Counter[str | Stage] = Counter(dict.fromkeys(studies, 0))
        self.done: Counter[str | Stage] = Counter()
        for step in steps.values():
            self.total.update(_counts(step))
        self.total = +self.total  # Less the studies that are solved already.
        self._unsolved = sum(step.solves for step in steps.values())
        #: The solves that were finished since `_solving_since`.
        self._solved = 0

    def start(self, job: Hashable) -> None:
        """Note that a job has begun."""
        step = self._waiting.get(job, Step(Stage.OTHER))
        if step.stage is Stage.COMPILING:
            self._compiling.add(job)
        elif step.stage is Stage.SOLVING and not self._solving_since:
            self._solving_since = time.monotonic()

    def finish(self, job: Hashable) -> None:
        """Note that a job is done. One that came up during the run is not counted."""
        if step := self._waiting.pop(job, None):
            self._solved, self._unsolved = self._solved + step.solves, self._unsolved - step.solves
            if step.stage is Stage.COMPILING:  # It held a core, so the pace is measured anew.
                self._compiling.discard(job)
                self._solved, self._solving_since = 0, time.monotonic()
            self.done.update(_counts(step))

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    def outlook(self) -> str:
        """The time so far, and the time that the other solves take at the pace of those done."""
        parts = [f"{_duration(self.elapsed_s)} so far"]
        if self._compiling:
            parts.append("compiling, which takes a minute or two the first time")
        elif self._solved and self._unsolved:
            pace = (time.monotonic() - self._solving_since) / self._solved
            parts.append(f"about {_duration(pace * self._unsolved)} left")
        return ", ".join(parts)

    def line(self) -> str:
        """The studies that are not yet solved, or else the last row; and the outlook."""
        studies = [key for key in self.total if isinstance(key, str)]
        keys = [key for key in studies if self.done[key] < self.total[key]] or [*self.total][-1:]
        if not keys:
            return self.outlook()
        counts = ", ".join(f"{label(key)} {self.count(key)}" for key in keys)
        return f"{counts}{' solves' * (keys[-1] in studies)}; {self.outlook()}"

    def count(self, key: str | Stage) -> str:
        return f"{self.done[key]:,}/{self.total[key]:,}"


def label(key: str | Stage) -> str:
    """The name of a row of `Progress.total`."""
    return key if isinstance(key, str) else key.value


def _counts(step: Step) -> dict[str | Stage, int]:
    if step.stage is Stage.COMPILING:
        return {}
    return dict.fromkeys(step.studies, step.solves) or {Stage.OTHER: 1}


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
