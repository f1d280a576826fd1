"""Where a network comes from: drawn from a seed, or read from the user's files."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.settings import Settings, parse_settings

if TYPE_CHECKING:
    import xarray as xr

    from ibfd_pipeline.arrays import FloatArray
    from ibfd_pipeline.channels.files.channel_file import ChannelFile

#: A file's place and state: equal stamps mean equal contents.
Stamp = tuple[Path, int, int]


def check_source(settings: Settings, seeds: Iterable[int]) -> Settings:
    """Refuse a bad file, or a seed beyond it. Returns `settings` with the file's sizes."""
    settings = with_file_sizes(settings)
    if settings.channel_file:
        from ibfd_pipeline.channels.gains import check_needed_gains

        with _about("channel_file", settings.channel_file) as stamp:
            file, sound = _channel_file(stamp), _sound_seeds(stamp)
            check_needed_gains(settings, file.gains)
            unseen = [seed for seed in seeds if seed not in sound]
            for step in (file.position, file.realisation):
                for seed in unseen:
                    step(seed)
            sound.update(unseen)
    return settings


def with_file_sizes(settings: Settings) -> Settings:
    """`settings` with the sizes that its file brings. One that was given must agree."""
    if settings.channel_file:
        with _about("channel_file", name := settings.channel_file) as stamp:
            sizes = _channel_file(stamp).sizes
    elif settings.positions_file:
        sites, users = positions(name := settings.positions_file)
        sizes = {"cells": len(sites), "users": len(users) or settings.users}
        sizes["subchannels"] = settings.subchannels
        if not len(users):
            settings.model_copy(update=sizes).check_equal_shares()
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
    """The channels of one seed in a channel file; or, if asked, its only ones for any seed."""
    with _about("channel_file", name) as stamp:
        file = _channel_file(stamp)
        if seed is None or (any_if_single and len(file.seeds) == 1):
            seed = file.seeds[0]
        return file.realisation(seed)


def positions(name: str) -> "tuple[FloatArray, FloatArray]":
    """The base stations and the users, if any, of a positions file."""
    from ibfd_pipeline.channels.files.positions import read_positions

    with _about("positions_file", name) as stamp:
        return read_positions(stamp[0])


@contextmanager
def _about(setting: str, name: str) -> Iterator[Stamp]:
    """Give the file's stamp, and put the setting and the file before each error."""
    try:
        yield _stamp(Path(name))
    except InputError as error:
        raise InputError(f"{setting}: {name}: {error}") from None
    except (OSError, UnicodeEncodeError) as error:
        raise InputError(f"{setting}: {name}: {getattr(error, 'strerror', error)}.") from None


def _stamp(path: Path) -> Stamp:
    if not path.exists():
        looked = "" if path.is_absolute() else f" in {Path.cwd()}"
        nearby = (file.name for file in path.parent.glob("*"))
        raise InputError(f"no such file{looked}.{suggest(path.name, nearby)}")
    if not path.is_file():
        raise InputError("is a folder or a device, not a file.")
    status, now = path.stat(), time.time_ns()
    # A file that changed within the clock's resolution may change again without a trace.
    changed = now if abs(now - status.st_ctime_ns) < 2e9 else status.st_ctime_ns
    return path.resolve(), status.st_size, changed


@lru_cache(maxsize=2)
def _channel_file(stamp: Stamp) -> "ChannelFile":
    from ibfd_pipeline.channels.files.channel_file import ChannelFile

    return ChannelFile(stamp[0])


@lru_cache(maxsize=64)
def _sound_seeds(stamp: Stamp) -> set[int]:
    """The seeds of a file whose values have passed, so that a sweep reads each of them once."""
    return set()
