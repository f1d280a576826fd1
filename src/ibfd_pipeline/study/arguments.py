"""A study given as Python values, such as arrays and functions, checked as a config's is."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.values import is_list, to_builtin
from ibfd_pipeline.settings.table import CHANNEL_MODELS
from ibfd_pipeline.study.config.parsing import Config, parse_config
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

    section = _plain(_plain(keys, note_name), name_function)
    try:
        config = parse_config({"studies": {_STUDY: section}}, "")
    except InputError as error:
        raise InputError(re.sub(rf"^: studies\.{_STUDY}(\.|: )", "", str(error))) from None
    return config, {function.stored_name: function for function in functions.values()}


def _plain(value: Any, read_function: Callable[[Any], Any], key: str = "") -> Any:
    """`value` in the types of a config. Where a function may stand, `read_function` is applied."""
    if isinstance(value, Mapping):
        return {
            str(to_builtin(name)): _plain(item, read_function, str(name))
            for name, item in value.items()
        }
    if not callable(value) and is_list(value := to_builtin(value)):
        return [_plain(item, read_function, key) for item in value]
    return read_function(value) if key in FUNCTION_SETTINGS else value
