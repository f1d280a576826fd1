"""A study given as Python values, such as arrays and functions, checked as a config's is."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice
from typing import Any

import psutil

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.arrays import as_typed
from ibfd_pipeline.io.values import is_list, to_builtin
from ibfd_pipeline.model.frames import most_slots
from ibfd_pipeline.settings.model import unit_of
from ibfd_pipeline.settings.table import CHANNEL_MODELS
from ibfd_pipeline.study.config.parsing import Config, Study, parse_config
from ibfd_pipeline.study.config.shape import MAX_SEEDS, read_seeds
from ibfd_pipeline.study.jobs.tasks import FUNCTION_SETTINGS

_STUDY = "study"


class NamedFunction:
    """A user's callable under a name that no other in its study has.

    Settings are compared and stored by the names of their functions, and two lambdas, or two
    closures of one function, have the same.
    """

    def __init__(self, function: Callable[..., Any], taken: set[str]) -> None:
        self.__wrapped__ = named = function
        while isinstance(named, partial):
            named = named.func
        named = named if hasattr(named, "__name__") else type(named)
        module, name = (
            re.sub(r"[^\w.]", "_", str(text).strip("<>"))
            for text in (getattr(named, "__module__", None), named.__name__)
        )
        label, count = name, 1
        while label in taken or f"{module}:{label}" in taken:
            label = f"{name}_{(count := count + 1)}"
        taken.add(label)
        self.__module__, self.__name__, self.__qualname__ = module, label, label
        #: What settings store for it.
        self.stored_name = f"{module}:{label}"

    def __call__(self, *arguments: Any) -> Any:
        return self.__wrapped__(*arguments)

    def __repr__(self) -> str:
        """Its label in a sweep."""
        return self.__name__


def parse_arguments(**keys: Any) -> tuple[Config, dict[str, NamedFunction]]:
    """The config of one study with these keys, and its callables by their stored names."""
    taken = {*BUILT_IN, *CHANNEL_MODELS}
    functions: dict[int, NamedFunction] = {}

    def note_name(value: Any) -> Any:
        if isinstance(value, str):
            taken.add(value.strip())
        return value

    def name_function(value: Any) -> Any:
        if callable(value) and id(value) not in functions:
            functions[id(value)] = NamedFunction(value, taken)
        return functions.get(id(value), value)

    if "seeds" in keys:
        keys["seeds"] = checked_seeds(keys["seeds"])
    section = _plain(_plain(keys, note_name), name_function)
    try:
        config = parse_config({"studies": {_STUDY: section}}, "")
    except InputError as error:
        raise InputError(re.sub(rf"^: studies\.{_STUDY}(\.|: )", "", str(error))) from None
    (study,) = config.studies
    check_seeds_fit(len(study.seeds), _least_bytes_per_seed(study))
    return config, {function.stored_name: function for function in functions.values()}


def checked_seeds(seeds: Any) -> list[int]:
    """The argument `seeds`, as a rising list."""
    try:
        return read_seeds(seeds)
    except ValueError as cause:
        raise InputError(f"seeds: {cause}") from None


def check_seeds_fit(count: int, bytes_per_seed: int) -> None:
    """Refuse so many seeds that their dataset cannot be held in memory."""
    free = _free_bytes()
    if count * bytes_per_seed > free:
        raise InputError(
            f"seeds: {count:,} networks need {count * bytes_per_seed // 10**6:,} MB or more, and "
            f"{free // 10**6:,} MB of memory are free. Take fewer than {free // bytes_per_seed:,} "
            "at a time."
        )


def _free_bytes() -> int:
    """The memory that this process can still get, also under `ulimit -v`."""
    free = psutil.virtual_memory().available + psutil.swap_memory().free
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            free = min(free, limit - process.memory_info().vms)
    return max(free, 0)


def _least_bytes_per_seed(study: Study) -> int:
    """Of the study's allocations and saved gains, which are padded to its largest network."""
    cells = max(point.cells for point in study.points)
    users = max(point.users for point in study.points)
    subchannels = max(point.subchannels for point in study.points)
    deltas = max(len(point.deltas) for point in study.points)
    slots = most_slots(users) if any(point.time_sharing for point in study.points) else 1
    allocations = len(study.points) * (deltas + 1)  # The front and the peak.
    powers = allocations * slots * 2 * cells * subchannels
    # A file or a user's function may give the downlink's gains alone.
    is_drawn = any(not (p.channel_file or p.has_own_channel_model) for p in study.points)
    node_pairs = (cells + users) ** 2 if is_drawn else cells * users
    gains = subchannels * node_pairs if study.save_channels else 0
    return 8 * (powers + gains)


def _plain(value: Any, read_function: Callable[[Any], Any], key: str = "") -> Any:
    """`value` in the types of a config. Where a function may stand, `read_function` is applied."""
    if isinstance(value, Mapping):
        return {
            str(to_builtin(name)): _plain(item, read_function, str(name))
            for name, item in value.items()
        }
    if hasattr(value, "ndim"):
        try:
            value = as_typed(value, has_unit=key == "values" or bool(unit_of(key)))
        except ValueError as cause:
            raise InputError(f"{key}: {cause}") from None
    if not callable(value) and is_list(value := to_builtin(value)):
        items = value if isinstance(value, list) else list(islice(value, MAX_SEEDS + 1))
        if items is not value and len(items) > MAX_SEEDS:
            raise InputError(f"{key}: has more than {MAX_SEEDS:,} values. Give fewer.")
        return [_plain(item, read_function, key) for item in items]
    return read_function(value) if key in FUNCTION_SETTINGS else value
