"""Cached access to `channel_file` and `positions_file`. Errors name the setting and the file."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.settings import Settings, parse_settings

if TYPE_CHECKING:
    import xarray as xr

    from ibfd_pipeline.arrays import FloatArray
    from ibfd_pipeline.channels.files.channel_file import ChannelFile

#: A file's path, size and time of change, which key the caches.
FileVersion = tuple[Path, int, int]


def check_source(settings: Settings, seeds: Iterable[int]) -> Settings:
    """Refuse a bad file, or a seed that it lacks. Returns `settings` with the file's sizes."""
    settings = with_file_sizes(settings)
    if settings.channel_file:
        from ibfd_pipeline.channels.gains import check_needed_gains

        with _using_file("channel_file", settings.channel_file) as version:
            file, checked = _channel_file(version), _checked_seeds(version)
            check_needed_gains(settings, file.gains)
            unchecked = [seed for seed in seeds if seed not in checked]
            # A missing seed is reported before any values are read.
            for check, seed in product((file.index_of, file.realisation), unchecked):
                check(seed)
            checked.update(unchecked)
    return settings


def with_file_sizes(settings: Settings) -> Settings:
    """`settings` with the network's sizes taken from its file. A size that was given must agree."""
    if settings.channel_file:
        with _using_file("channel_file", name := settings.channel_file) as version:
            sizes = _channel_file(version).sizes
    elif settings.positions_file:
        sites, users = positions(name := settings.positions_file)
        sizes = {"cells": len(sites), "users": len(users) or settings.users}
        sizes["subchannels"] = settings.subchannels
        if not len(users):
            settings.model_copy(update=sizes).check_users_per_cell()
    else:
        return settings
    given = {key: settings[key] for key in settings.model_fields_set}
    for size, number in sizes.items():
        if given.get(size, number) != number:
            raise InputError(
                f"{size}: {given[size]} contradicts {name}, which has {number}. Leave it out: "
                "sizes come from the file."
            )
    return parse_settings(given | sizes)


def realisation(name: str, seed: int | None, *, any_if_single: bool = False) -> "xr.Dataset":
    """The channels of one seed in a channel file; for None, of its first seed.

    With `any_if_single`, a file with one realisation gives that one for every seed.
    """
    with _using_file("channel_file", name) as version:
        file = _channel_file(version)
        if seed is None or (any_if_single and len(file.seeds) == 1):
            seed = file.seeds[0]
        return file.realisation(seed)


def positions(name: str) -> "tuple[FloatArray, FloatArray]":
    """The base stations and the users, if any, of a positions file."""
    from ibfd_pipeline.channels.files.positions import read_positions

    with _using_file("positions_file", name) as version:
        return read_positions(version[0])


@contextmanager
def _using_file(setting: str, name: str) -> Iterator[FileVersion]:
    """Yield the file's version, and prefix each error with the setting and the file's name."""
    try:
        yield _version(Path(name))
    except InputError as error:
        raise InputError(f"{setting}: {name}: {error}") from None
    except (OSError, UnicodeEncodeError) as error:
        raise InputError(f"{setting}: {name}: {getattr(error, 'strerror', error)}.") from None


def _version(path: Path) -> FileVersion:
    if not path.exists():
        looked = "" if path.is_absolute() else f" in {Path.cwd()}"
        nearby = (file.name for file in path.parent.glob("*"))
        raise InputError(f"no such file{looked}.{suggest(path.name, nearby)}")
    if not path.is_file():
        raise InputError("is a folder or a device, not a file.")
    status, now = path.stat(), time.time_ns()
    # Timestamps may be as coarse as 2 s, so a file that has just changed bypasses the caches.
    changed = now if abs(now - status.st_ctime_ns) < 2e9 else status.st_ctime_ns
    return path.resolve(), status.st_size, changed


@lru_cache(maxsize=2)
def _channel_file(version: FileVersion) -> "ChannelFile":
    from ibfd_pipeline.channels.files.channel_file import ChannelFile

    return ChannelFile(version[0])


@lru_cache(maxsize=64)
def _checked_seeds(version: FileVersion) -> set[int]:
    """The seeds of a file that have been checked, so that a sweep reads each of them once."""
    return set()
