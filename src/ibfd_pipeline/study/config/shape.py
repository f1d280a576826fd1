"""The keys of a config and the values that each takes. The JSON schema is made from these models.

To add a key, add a field. Checks that concern several keys together are in `parsing`.
"""

import math
import re
from collections.abc import Mapping
from itertools import islice, pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.figures.catalog import FIGURES
from ibfd_pipeline.figures.spec import TEXT, FigureSpec, read_figure
from ibfd_pipeline.io.files import check_folder
from ibfd_pipeline.io.values import describe, is_list, to_builtin, to_integer
from ibfd_pipeline.settings import Settings, fields
from ibfd_pipeline.settings.fields import Kind, count, flag, optional, reads, setting
from ibfd_pipeline.settings.section import Section
from ibfd_pipeline.study.config.sweeps import Axis, read_settings, read_sweep

MAX_SEEDS = 1_000_000
MAX_BATCH_SIZE = 500
_STUDY_NAME = re.compile(r"\w[\w .+=-]{0,99}(?<![ .])")


_Count = Annotated[int, Field(ge=1)]


@reads(_Count | list[Annotated[int, Field(ge=0)]])
def read_seeds(value: Any) -> list[int]:
    """A count, or the seeds in any collection. No more of those are read than are allowed."""
    too_many = f"has more than the limit of {MAX_SEEDS:,} seeds. Take fewer at a time."
    if isinstance(shape := getattr(value, "shape", ()), tuple) and math.prod(shape) > MAX_SEEDS:
        raise ValueError(too_many)
    if not is_list(value):
        return list(range(count(MAX_SEEDS)(value)))
    first = list(islice(to_builtin(value), MAX_SEEDS + 1))
    if len(first) > MAX_SEEDS:
        raise ValueError(too_many)
    seeds = sorted(map(to_integer, first))
    if not seeds or seeds[0] < 0 or seeds[-1] > fields.MAX_SEED:
        raise ValueError("needs a count, or a list of whole numbers from 0 to 2^63 - 1.")
    if twice := [a for a, b in pairwise(seeds) if a == b]:
        raise ValueError(f"lists {twice[0]} twice. Remove one.")
    return seeds


@reads(str)
def _file(value: Any) -> str:
    try:
        if not Path(name := fields.path(value)).is_file():
            raise ValueError(f"there is no file {name} in {Path.cwd()}.")
    except OSError as cause:
        raise ValueError(cause) from None
    return name


@reads(str)
def _folder(value: Any) -> Path:
    folder = Path(fields.path(str(value) if type(value) is int else value)).expanduser()
    if re.search(r"[{}\x00-\x1f]|://", str(value)):
        raise ValueError("needs the name of a folder, without braces.")
    if folder == Path():
        raise ValueError("needs a folder of its own, such as results.")
    try:
        check_folder(folder)
    except (InputError, OSError) as cause:
        raise ValueError(cause) from None
    return folder


def _check_names(studies: Any) -> Any:
    if not isinstance(studies, Mapping) or not studies:
        raise ValueError("needs at least one study, as in studies: {my_study: {...}}.")
    seen = set()
    for name in studies:
        if not _STUDY_NAME.fullmatch(name):
            raise ValueError(f"{describe(name)} cannot name a file. Use letters, digits, _ and -.")
        if name.casefold() in seen:
            raise InputError(f"{name}: differs from another name only in letter case.")
        seen.add(name.casefold())
    return studies


def _one_or_many(item: Any) -> BeforeValidator:
    """For a list of `item`: a single one needs no brackets, and an empty value is an empty list."""
    return BeforeValidator(
        lambda value: value if isinstance(value, list) else [] if value is None else [value],
        json_schema_input_type=item | list[item],
    )


_SETTINGS = Kind(read_settings, Settings)
_SWEEP = Kind(read_sweep, dict[str, dict[str, Settings]])
Figure = Annotated[FigureSpec, Kind(read_figure, Literal[tuple(FIGURES)] | FigureSpec)]
File = Annotated[str, _file]
Files = Annotated[list[File], _one_or_many(File)]


class StudySection(Section):
    """A study: every combination of its swept values, on every seed."""

    seeds: list[int] | None = setting(None, read_seeds, "This study's own seeds")
    settings: dict[str, Any] = setting({}, _SETTINGS, "Settings for this study")
    sweep: dict[str, Axis] = setting(
        {}, _SWEEP, "Settings with lists, or your name over bundles or {sets, values}"
    )
    figures: Annotated[list[Figure], _one_or_many(Figure)] = Field([], description="Its figures")
    certify_seeds: int = setting(
        MAX_SEEDS, count(MAX_SEEDS), "Under certify, how many first seeds get bounds"
    )
    depends_on: Files = Field([], description="Files that other programs read for your functions")
    save_channels: bool = setting(False, flag, "Store the gains beside this study's allocations")
    description: str | None = setting(None, TEXT, "What the report says of this study")


class ConfigFile(Section):
    """The studies to run, and what they have in common."""

    model_config = ConfigDict(validate_default=True, json_schema_extra={"required": ["studies"]})

    seeds: list[int] = setting(10, read_seeds, "A number n of seeds, for 0 to n - 1; or a list")
    settings: dict[str, Any] = setting({}, _SETTINGS, "Settings for every study")
    studies: Annotated[dict[str, StudySection], BeforeValidator(_check_names)] = Field(
        {}, description="The studies, by name"
    )
    output_dir: Path = setting("results", _folder, "Where results go")
    claims: bool | None = setting(
        None, optional(flag), "Judge the paper's claims; by default, where a whole figure is run"
    )
    batch_size: int = setting(10, count(MAX_BATCH_SIZE), "The seeds of one job")
    depends_on: Files = Field([], description="Files that other programs read for your functions")
    save_channels: bool = setting(False, flag, "Store the gains beside the allocations")
    description: str | None = setting(None, TEXT, "What the report says of the whole run")
