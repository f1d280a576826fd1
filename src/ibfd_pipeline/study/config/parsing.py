"""A config, checked through to the user's files before any job starts."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from ibfd_pipeline.algorithms.registry import BUILT_IN, load_algorithm, resolve_solver
from ibfd_pipeline.channels.sources import check_source
from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.files import check_folder
from ibfd_pipeline.io.values import describe, to_integer
from ibfd_pipeline.settings import Settings, fields
from ibfd_pipeline.study.config.figure_catalog import FIGURES
from ibfd_pipeline.study.config.sweeps import Layer, located, read_axes, settings_at_points

MAX_JOBS = 100_000
MAX_SEEDS = 1_000_000
MAX_BATCH_SIZE = 500
#: The keys of a config and of a study, and their meanings.
TOP_KEYS = {
    "seeds": "A number n of seeds, for 0 to n - 1; or a list",
    "settings": "Settings for every study",
    "studies": "The studies, by name",
    "output_dir": "Where results go",
    "batch_size": "The seeds of one job",
    "depends_on": "Files that your own algorithm reads or imports",
}
STUDY_KEYS = {
    "seeds": "This study's own seeds",
    "settings": "Settings for this study",
    "sweep": "Settings with lists of values, or a name of your own over labelled bundles",
    "figures": "The figures to draw",
    "certify_seeds": "Under certify, how many of the first seeds get bounds",
    "depends_on": TOP_KEYS["depends_on"],
}
_DEFAULTS = {"seeds": 10, "output_dir": "results", "batch_size": 10}
_STUDY_NAME = re.compile(r"\w[\w .+=-]{0,99}(?<![ .])")

Value = TypeVar("Value")


@dataclass(frozen=True)
class Study:
    """One sweep over seeds."""

    name: str
    seeds: list[int]
    #: The labels of each swept key, and the settings of each combination, the last key fastest.
    sweep: dict[str, list[Any]]
    points: list[Settings]
    figures: list[str]
    certify_seeds: int
    depends_on: list[str]


@dataclass(frozen=True)
class Config:
    """The studies, and how they run."""

    studies: list[Study]
    output_dir: Path
    batch_size: int


def parse_config(document: Any, source: str) -> Config:
    """Check a config. An error starts with `source`, and then names the key."""
    try:
        return _config(document)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _config(document: Any) -> Config:
    top = _DEFAULTS | _keys("", document, TOP_KEYS)
    if not isinstance(given := top.get("studies"), Mapping) or not given:
        raise InputError("studies: needs at least one study, as in studies: {my_study: {...}}.")
    batch_size = _read("batch_size", fields.count(MAX_BATCH_SIZE), top["batch_size"])
    output_dir = _read("output_dir", _folder, top["output_dir"])
    shared: dict[str, Any] = {"seeds": _read("seeds", _seeds, top["seeds"])}
    shared["depends_on"] = _read("depends_on", _files, top.get("depends_on"))
    base = Layer.read("settings", top.get("settings"))
    studies: list[Study] = []
    jobs = 0
    for name, body in given.items():
        if not _STUDY_NAME.fullmatch(name):
            raise InputError(
                f"studies: {describe(name)} cannot name a file. Use letters, digits, _ and -."
            )
        if any(name.casefold() == study.name.casefold() for study in studies):
            raise InputError(f"studies.{name}: differs from another name only in letter case.")
        studies.append(study := _study(name, body, base, shared))
        jobs += len(study.points) * len({seed // batch_size for seed in study.seeds})
        if jobs > MAX_JOBS:
            raise InputError(
                f"studies.{name}: brings the jobs to {jobs:,}, above the limit of {MAX_JOBS:,}. "
                "Raise batch_size, or use fewer seeds."
            )
    return Config(studies, output_dir, batch_size)


def _study(name: str, body: Any, base: Layer, shared: dict[str, Any]) -> Study:
    place = f"studies.{name}"
    own = _keys(f"{place}.", body, STUDY_KEYS)
    seeds = _read(f"{place}.seeds", _seeds, own["seeds"]) if "seeds" in own else shared["seeds"]
    layers = [base, Layer.read(f"{place}.settings", own.get("settings"))]
    axes = read_axes(f"{place}.sweep", own.get("sweep"))
    points = settings_at_points(place, layers, axes)
    try:
        points = [check_source(point, seeds) for point in points]
        for point in {(point.algorithm, point.solver): point for point in points}.values():
            resolve_solver(point)
            if point.algorithm not in BUILT_IN:
                load_algorithm(point)
    except InputError as error:
        raise located(error, place, layers) from None

    sweep = {key: axis.labels for key, axis in axes.items()}
    figures = list(dict.fromkeys(str(kind).lower() for kind in _listed(own.get("figures"))))
    for kind in figures:
        if kind not in FIGURES:
            hint = suggest(kind, FIGURES) or f" Choose from {', '.join(FIGURES)}."
            raise InputError(f"{place}.figures: {kind} is no figure.{hint}")
        if reason := FIGURES[kind].unsupported(sweep, points):
            raise InputError(f"{place}.figures: {kind} {reason}")
    if "certify_seeds" in own and not any(point.certify for point in points):
        raise InputError(f"{place}.certify_seeds: has no effect without the setting certify: true.")
    certified = own.get("certify_seeds", len(seeds))
    certified = _read(f"{place}.certify_seeds", fields.count(MAX_SEEDS), certified)
    files = shared["depends_on"] + _read(f"{place}.depends_on", _files, own.get("depends_on"))
    return Study(name, seeds, sweep, points, figures, certified, files)


def _keys(place: str, given: Any, known: Mapping[str, str]) -> dict[str, Any]:
    if not isinstance(given := {} if given is None else given, Mapping):
        where = f"{place[:-1]}: " if place else ""
        raise InputError(f"{where}needs keys such as {', '.join(known)}, not {describe(given)}.")
    for key in given:
        if key not in known:
            hint = suggest(key, known) or f" The keys here are {', '.join(known)}."
            if key in Settings.model_fields:
                hint = " It is a setting: put it under settings."
            raise InputError(f"{place}{key}: no such key.{hint}")
    return dict(given)


def _read(place: str, reader: Callable[[Any], Value], value: Any) -> Value:
    try:
        return reader(value)
    except (ValueError, OSError) as cause:
        raise InputError(f"{place}: {cause}") from None


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _seeds(value: Any) -> list[int]:
    if not isinstance(value, list):
        return list(range(fields.count(MAX_SEEDS)(value)))
    seeds = sorted(map(to_integer, value))
    if not seeds or seeds[0] < 0 or seeds[-1] > fields.MAX_SEED:
        raise ValueError("needs a count, or a list of whole numbers from 0 to 2^63 - 1.")
    if twice := [a for a, b in pairwise(seeds) if a == b]:
        raise ValueError(f"lists {twice[0]} twice. Remove one.")
    return seeds


def _files(value: Any) -> list[str]:
    names = [fields.path(name) for name in _listed(value)]
    if missing := [name for name in names if not Path(name).is_file()]:
        raise ValueError(f"there is no file {missing[0]} in {Path.cwd()}.")
    return names


def _folder(value: Any) -> Path:
    folder = Path(fields.path(str(value) if type(value) is int else value)).expanduser()
    if re.search(r"[{}\x00-\x1f]|://", str(value)):
        raise ValueError("needs the name of a folder, without braces.")
    if folder == Path():
        raise ValueError("needs a folder of its own, such as results.")
    check_folder(folder)
    return folder
