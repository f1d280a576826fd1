"""Cached access to `channel_file` and `positions_file`. Errors name the setting and the file."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.settings import SETTINGS, SIZES, Settings, parse_settings
from ibfd_pipeline.settings.effects import inapplicable
from ibfd_pipeline.settings.parsing import parse_setting

if TYPE_CHECKING:
    import xarray as xr

    from ibfd_pipeline.channels.carried import Carried
    from ibfd_pipeline.channels.checks import StrongGain
    from ibfd_pipeline.channels.files.channel_file import ChannelFile
    from ibfd_pipeline.channels.files.positions import Layout

_log = logging.getLogger(__name__)

#: A file's path, size and time of change, which key the caches.
FileVersion = tuple[Path, int, int]


def check_source(settings: Settings, seeds: Iterable[int]) -> Settings:
    """Refuse a bad file, a seed that it lacks, and gains that do not suit the settings.

    Returns `settings` with the file's sizes.
    """
    settings = with_file_sizes(settings)
    if settings.channel_file:
        from ibfd_pipeline.channels.checks import check_plausible, check_variables, strong_gains

        with _using_file("channel_file", settings.channel_file) as version:
            file, checked, seeds = _channel_file(version), _checked_seeds(version), list(seeds)
            check_variables(settings, file.variables)
            unchecked = [seed for seed in seeds if seed not in checked]
            # A missing seed is reported before any values are read.
            for seed in unchecked:
                file.index_of(seed)
            for seed in unchecked:
                checked[seed] = strong_gains(file.realisation(seed, flat_subchannels=1))
            for seed in seeds:
                with file.naming(seed):
                    check_plausible(checked[seed], settings)
    return settings


def carried_by_file(given: Mapping[str, Any], seed: int | None = None) -> "Carried":
    """The problem's settings that any `channel_file` carries, less those that `given` replaces.

    They are those of one seed, or else of all.
    """
    from ibfd_pipeline.channels.carried import Carried

    if not (name := parse_setting("channel_file", given.get("channel_file"))):
        return Carried("channel_file")
    with _using_file("channel_file", name) as version:
        carried = _channel_file(version).carried(seed)
    return replace(carried, name=f"channel_file: {name}").of_problem().beside(given)


@contextmanager
def showing_sizes() -> Iterator[None]:
    """For a terminal: print the sizes read from each file, once, instead of logging them."""
    shown = set()

    def show(record: logging.LogRecord) -> bool:
        if (line := record.getMessage()) not in shown:
            shown.add(line)
            print(line, file=sys.stderr)
        return False

    level = _log.level
    _log.setLevel(logging.INFO)
    _log.addFilter(show)
    try:
        yield
    finally:
        _log.removeFilter(show)
        _log.setLevel(level)


def with_file_sizes(settings: Settings) -> Settings:
    """`settings` with the network's sizes taken from its file. A size that was given must agree."""
    if name := settings.channel_file:
        read = _channel_file_sizes(name)
    elif name := settings.positions_file:
        read = _positions_file_sizes(name, settings)
    else:
        if not settings.has_own_channel_model:
            settings.check_cells()
        return settings
    sizes = {size: read.get(size, settings[size]) for size in SIZES}
    given = settings.given
    for size, number in sizes.items():
        if given.get(size, number) != number:
            raise InputError(
                f"{size}: {given[size]} contradicts {name}, which has {number}. Leave it out: "
                "sizes come from the file."
            )
    return parse_settings(given | sizes)


def idle_parameters(settings: Settings) -> dict[str, str]:
    """The settings that do not apply, each with the reason."""
    name = None if settings.channel_file else settings.positions_file
    return inapplicable(settings, bool(name and len(positions(name).users)))


def _channel_file_sizes(name: str) -> dict[str, int]:
    with _using_file("channel_file", name) as version:
        file = _channel_file(version)
    counts = file.sizes | ({"realisations": len(file.seeds)} if len(file.seeds) > 1 else {})
    flat = "" if "subchannels" in counts else ", flat over the subchannels"
    _log.info("Read %s: %s%s", name, _counted(counts), flat)
    return file.sizes


def _positions_file_sizes(name: str, settings: Settings) -> dict[str, int]:
    layout = positions(name)
    with _using_file("positions_file", name):
        layout.check_distances(settings.min_distance_m)
    sizes = {"cells": len(layout.sites)} | ({"users": n} if (n := len(layout.users)) else {})
    _log.info("Read %s: %s", name, _counted(sizes))
    if "users" not in sizes:
        settings.model_copy(update=sizes).check_users_per_cell()
    return sizes


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{n:,} {things[:-1] if n == 1 else things}" for things, n in counts.items())


def realisation(
    name: str,
    seed: int | None,
    *,
    any_if_single: bool = False,
    strict: bool = True,
    subchannels: int = SETTINGS["subchannels"].default,
) -> "xr.Dataset":
    """The channels of one seed in a channel file; for None, of its first seed.

    With `any_if_single`, a file with one realisation gives that one for every seed. A file
    without an axis of subchannels is flat over `subchannels`. Without `strict`, an ambiguous file
    is not refused, and positions are not read: that is for gains which a checksum will identify.
    """
    with _using_file("channel_file", name) as version:
        file = _channel_file(version)
        if seed is None or (any_if_single and len(file.seeds) == 1):
            seed = file.seeds[0]
        return file.realisation(seed, subchannels, strict)


def positions(name: str) -> "Layout":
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
def _checked_seeds(version: FileVersion) -> "dict[int, list[StrongGain]]":
    """What the check of each seed found, so that a sweep reads each of them once."""
    return {}
