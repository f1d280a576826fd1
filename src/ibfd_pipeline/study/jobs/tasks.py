"""A task is the settings, code and files of one point of a sweep, named by their digest.

A job solves one task on a batch of seeds.
"""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN, modules_run
from ibfd_pipeline.channels.user_code import source_file
from ibfd_pipeline.digests import code_digest, file_digest, text_digest
from ibfd_pipeline.settings import SETTINGS, Settings
from ibfd_pipeline.settings.effects import identity
from ibfd_pipeline.settings.parsing import encode_values
from ibfd_pipeline.settings.table import CHANNEL_MODELS, PROBLEM_SETTINGS

TASK_FILE = "task.json"
#: Beside it, the setting `threads`, which is no part of a task's name.
THREADS_FILE = "threads.txt"
#: The settings that may name a function of the user's.
FUNCTION_SETTINGS = ("algorithm", "channel_model")
_BUILT_IN_NAMES = (*BUILT_IN, *CHANNEL_MODELS, None)


@dataclass(frozen=True)
class Task:
    """Everything that decides the result of a seed."""

    #: The settings that matter. `solver: auto` stays as it is, whatever licence is free today.
    settings: dict[str, Any]
    #: The digest of this package's code, and of each of the user's files by its name.
    code: str
    files: dict[str, str]
    #: Whether its results hold the gains too.
    save_channels: bool = False
    #: Counts the versions of the other files that a user's function has read; see `revisions`.
    revision: int = 0
    #: The parameters of other channel models, which the user's own need not read.
    may_idle: Sequence[str] = ()
    #: Beside a user's channel model: the problem's settings that the study gives. For the others,
    #: `settings` has the defaults, and the function's channels may carry other values.
    given: dict[str, Any] | None = None

    @classmethod
    def of(
        cls,
        settings: Settings,
        depends_on: Sequence[str] = (),
        digest: Callable[[str], str] = file_digest,
        save_channels: bool = False,
    ) -> "Task":
        """The task of these settings. `depends_on` counts only beside a user's function."""
        relevant = json.loads(identity(settings))
        names = input_files(settings) + list(depends_on if _own_functions(relevant) else ())
        files = {name: digest(name) for name in names}
        given = None
        if settings.has_own_channel_model:
            typed = {k: v for k, v in settings.given.items() if k in {*PROBLEM_SETTINGS, "deltas"}}
            given = json.loads(encode_values(typed))
        return cls(relevant, _code(relevant), files, save_channels, given=given)

    @classmethod
    def read(cls, folder: str | Path) -> "Task":
        return cls(**json.loads(Path(folder, TASK_FILE).read_bytes()))

    @property
    def own_functions(self) -> list[str]:
        """The names of the user's functions."""
        return [self.settings[key] for key in _own_functions(self.settings)]

    @property
    def arguments(self) -> dict[str, Any]:
        """What a job passes to `draw_channels` and `solve`."""
        if self.given is None:
            # Planning has taken in what a channel file carries, so the job inherits nothing.
            return {name: SETTINGS[name].default for name in PROBLEM_SETTINGS} | self.settings
        fixed = self.settings.keys() - PROBLEM_SETTINGS - {"deltas"}
        return {name: self.settings[name] for name in fixed} | self.given

    @property
    def has_own_function(self) -> bool:
        return bool(self.own_functions)

    @cached_property
    def text(self) -> str:
        return json.dumps(asdict(self), sort_keys=True, indent=1)

    @cached_property
    def key(self) -> str:
        """The name of its folder."""
        return text_digest(self.text)

    def changed_since_planned(self) -> list[str]:
        """The files, and the package, if their digests differ from those in the task."""
        changed = [name for name, digest in self.files.items() if file_digest(name) != digest]
        return changed if _code(self.settings) == self.code else [*changed, "ibfd_pipeline"]


def input_files(settings: Settings) -> list[str]:
    """The files that these settings name, with the modules of the user's functions."""
    names = [name for name in (settings.channel_file, settings.positions_file) if name]
    for key in _own_functions(dict(settings)):
        if not callable(settings[key]):  # That has no file, and its jobs last for one call only.
            source = source_file(key, str(settings[key]))
            is_local = source.is_relative_to(Path.cwd())
            names.append(str(source.relative_to(Path.cwd()) if is_local else source))
    return names


def _own_functions(settings: dict[str, Any]) -> list[str]:
    """Those of `FUNCTION_SETTINGS` that are the user's."""
    return [key for key in FUNCTION_SETTINGS if settings.get(key) not in _BUILT_IN_NAMES]


def _code(settings: dict[str, Any]) -> str:
    """The digest of the code that a job with these settings runs."""
    loaded = modules_run(settings["algorithm"])
    return code_digest(f"{__package__}.batch", *loaded)


def read_threads(folder: Path) -> int:
    """The threads that the task in this folder was last planned with."""
    file = folder / THREADS_FILE
    return int(file.read_text()) if file.exists() else 1


def killed_after(time_limit_s: float | None) -> float:
    """The seconds after which a seed that ignores its limit is ended. They allow for compiling."""
    return 2 * time_limit_s + 180 if time_limit_s else math.inf


def batch_name(seeds: Sequence[int]) -> str:
    """'10-19' for those seeds; with gaps, a mask of the seeds present follows in hexadecimal."""
    name = f"{seeds[0]}-{seeds[-1]}"
    if len(seeds) == seeds[-1] - seeds[0] + 1:
        return name
    return f"{name}-{sum(1 << (seed - seeds[0]) for seed in seeds):x}"


def batch_seeds(name: str) -> list[int]:
    """The seeds that `batch_name` named."""
    first, last, *mask = name.split("-")
    seeds = range(int(first), int(last) + 1)
    return [seed for i, seed in enumerate(seeds) if not mask or int(mask[0], 16) >> i & 1]
