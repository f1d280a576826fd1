"""Parsers for each kind of setting. Each converts a value, or raises a `ValueError`."""

import os
import re
from collections.abc import Callable, Mapping
from itertools import islice, pairwise
from typing import Any, Literal

from pydantic import Field, PlainValidator

from ibfd_pipeline.errors import suggest
from ibfd_pipeline.io.values import describe, is_list, to_builtin, to_flag, to_integer, to_number

MAX_DELTAS = 1001
MAX_SEED = 2**63 - 1
_HIGHEST = ("rate_max", "utility_max")

Reader = Callable[[Any], Any]


def reads(reader: Reader, schema_type: Any) -> PlainValidator:
    """Validate a field by `reader` alone. `schema_type` is the type in the JSON schema."""
    return PlainValidator(reader, json_schema_input_type=schema_type)


def setting(default: Any, meaning: str, unit: str = "") -> Any:
    """A field's default, with the description and unit that the docs and the schema show."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit} if unit else None)


def number(low: float, high: float, unit: str = "", *, above: bool = False) -> Reader:
    """A number from `low` to `high`. With `above`, `low` itself is excluded."""

    def read(value: Any) -> float:
        x = to_number(value, unit)
        if not low <= x <= high or (above and x == low):
            start = f"above {low:g} and at most" if above else f"from {low:g} to"
            shown = f" {unit}" if unit not in ("", "%") else ""
            hint = f" For {x:g}%, write {x / 100:g}." if unit == "%" and 1 < x <= 100 else ""
            raise ValueError(f"{x:g} is out of range: it must be {start} {high:g}{shown}.{hint}")
        return x

    return read


def count(high: int) -> Reader:
    """A whole number from 1 to `high`."""

    def read(value: Any) -> int:
        n = to_integer(value)
        if not 1 <= n <= high:
            raise ValueError(f"{describe(n)} is out of range: it must be from 1 to {high:,}.")
        return n

    return read


def steps(value: Any) -> int | str:
    """A budget, or the word auto."""
    is_auto = value is None or (isinstance(value, str) and value.strip().lower() == "auto")
    return "auto" if is_auto else count(10**9)(value)


def self_interference(value: Any) -> float:
    """Residual self-interference in dB: at most 0, and -inf for none."""
    x = to_number(value, "dB")
    if x > 0:
        raise ValueError(f"{x:g} is above 0 dB. For {x:g} dB of cancellation, write {-x:g}.")
    return x


def weight(value: Any) -> float:
    """0, or a positive number of a size that the solvers can tell from 0 and from infinity."""
    x = to_number(value)
    if x and not 1e-9 <= x <= 1e9:
        raise ValueError(f"{x:g} is out of range: a weight is 0, or from 1e-9 to 1e9.")
    return x


def per_node(reader: Reader) -> Reader:
    """One value for all nodes, or a list with one for each."""
    return lambda v: tuple(map(reader, to_builtin(v))) if is_list(v) else reader(v)


def optional(reader: Reader) -> Reader:
    """A value, or none."""
    return lambda value: None if value is None else reader(value)


def choice(*choices: str) -> PlainValidator:
    """A field that takes one of `choices`."""
    return reads(one_of(*choices), Literal[choices])


def name_or_function(*choices: str) -> Reader:
    """One of `choices`; or the user's own function, as a callable or as `module:function`."""

    def read(value: Any) -> Any:
        if callable(value):
            return value
        is_own = isinstance(name := to_builtin(value), str) and ":" in name
        return name.strip() if is_own else one_of(*choices)(value)

    return read


def one_of(*choices: str) -> Reader:
    """One of `choices`, in any letter case, and with spaces or hyphens for underscores."""

    def read(value: Any) -> str:
        word = re.sub(r"[ -]", "_", str(to_builtin(value)).strip().lower())
        if word not in choices:
            raise ValueError(
                f"{describe(value)} is not one of {', '.join(choices)}.{suggest(word, choices)}"
            )
        return word

    return read


def path(value: Any) -> str:
    """A file's name."""
    if not isinstance(value, str | os.PathLike) or not (name := os.fsdecode(value)) or "\0" in name:
        raise ValueError(f"needs the name of a file, not {describe(value)}.")
    return name


def deltas(value: Any) -> tuple[float, ...]:
    """The δ of a front, in rising order, rounded so that `sel(delta=0.3)` finds 0.1 + 0.2."""
    values = list(islice(to_builtin(value), MAX_DELTAS + 1)) if is_list(value) else [value]
    if len(values) > MAX_DELTAS:
        raise ValueError(f"has more than {MAX_DELTAS:,} values, the limit.")
    shares = sorted(number(0, 1, "%")(round(to_number(v, "%"), 12)) for v in values)
    for first, second in pairwise(shares):
        if first == second:
            raise ValueError(f"lists {first:g} twice. Remove one.")
    return tuple(shares)


def reference_rate(value: Any) -> float | str:
    """A sum rate, or the word rate_max."""
    if value is None or (isinstance(value, str) and value.strip().lower() in _HIGHEST):
        return "rate_max"
    return number(0, 1e9, "bit/s/Hz", above=True)(value)


def algorithm(value: Any) -> str | Callable[..., Any]:
    """A name, `module:function`, or a callable. The registry of algorithms checks the name."""
    if callable(value):
        return value
    if not isinstance(name := to_builtin(value), str):
        raise ValueError(f"needs an algorithm's name, such as colgen, not {describe(value)}.")
    return name.strip() if ":" in name else name.strip().lower()


def solver(value: Any) -> str:
    """A solver's name. Whether it is installed is checked where it is needed."""
    if not isinstance(value := to_builtin(value), str):
        raise ValueError(f"needs a solver's name, such as clarabel, not {describe(value)}.")
    return value.strip().lower()


def options(value: Any) -> dict[str, Any]:
    """The parameters of a user's algorithm. They must fit in JSON, since results store them."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise ValueError(f"needs names with values, as in {{rho: 0.5}}, not {describe(value)}.")
    return _json_value(value)


def _json_value(value: Any) -> Any:
    value = to_builtin(value)
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            raise ValueError("every name must be text.")
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise ValueError(f"can hold numbers, text, lists and mappings, not {type(value).__name__}.")


flag = reads(to_flag, bool)
