"""The kinds of value that settings take, and the entry that declares a setting."""

import math
import os
import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import islice, pairwise
from typing import Any, Literal

from pydantic import Field, PlainValidator

from ibfd_pipeline.errors import suggest
from ibfd_pipeline.io.values import (
    DASHES,
    BitRate,
    describe,
    is_list,
    to_bit_rate,
    to_builtin,
    to_flag,
    to_integer,
    to_number,
)

MAX_DELTAS = 1001
MAX_SEED = 2**63 - 1
#: In bit/s/Hz.
MAX_RATE = 1e6
#: A number may be typed as text, with its unit.
_NUMBER = float | str


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of value. Called with what a user typed, it gives the value or a `ValueError`."""

    read: Callable[[Any], Any]
    #: What may be typed, for the JSON schema.
    schema: Any
    unit: str = ""
    #: If each node may have its own value: the setting that counts those nodes.
    per: str = ""
    #: Its named values, each as a legend says it.
    words: Mapping[Any, str] = field(default_factory=dict)

    def __call__(self, value: Any) -> Any:
        if hasattr(value, "ndim"):
            from ibfd_pipeline.io.arrays import as_typed

            value = as_typed(value, bool(self.unit))
        return self.read(value)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        validator = PlainValidator(self.__call__, json_schema_input_type=self.schema)
        return validator.__get_pydantic_core_schema__(source, handler)


class Role(Enum):
    """What a setting concerns. That decides how it travels with the data."""

    PROBLEM = auto()
    #: The part of the problem that changes no rate.
    CONSUMPTION = auto()
    #: Which channels a seed gives. It always comes from the channels.
    CHANNELS = auto()
    #: How the problem is searched. No result passes it on.
    SEARCH = auto()
    #: How what an algorithm is told differs from the truth. No `Problem` passes it on.
    KNOWLEDGE = auto()


@dataclass(frozen=True, eq=False)
class Entry:
    """All that the package knows of a setting."""

    default: Any
    kind: Kind
    meaning: str
    #: Its name on an axis, by default from its key; and a shorter one for legends.
    axis: str = ""
    legend: str = ""
    role: Role = Role.PROBLEM
    #: The values that other settings must have. Elsewhere it is refused if it was given, and
    #: dropped if it was inherited.
    needs: Mapping[str, Container[Any]] = field(default_factory=dict)
    #: Whether it can change the result of these settings. If not, it is still allowed.
    acts: Callable[[Any], bool] = lambda settings: True
    #: The more general setting which, as an argument, replaces an inherited value of this one.
    replaced_by: str = ""
    #: Whether `assumed` may hold it. A plan made with a wrong value must still keep the budgets
    #: and the duplex mode.
    assumable: bool = False


def setting(default: Any, kind: Kind, meaning: str, **more: Any) -> Any:
    """The field of a pydantic model for an `Entry` with these arguments."""
    unit: Any = {"unit": kind.unit} if kind.unit else None
    declared = Field(default, description=meaning, json_schema_extra=unit)
    declared.metadata += [kind, Entry(default, kind, meaning, **more)]
    return declared


def reads(schema: Any, unit: str = "", **words: str) -> Callable[[Callable[[Any], Any]], Kind]:
    """A decorator that makes a `Kind` of the function that reads it."""
    return lambda read: Kind(read, schema, unit, words=words)


def number(low: float, high: float, unit: str = "", *, above: bool = False) -> Kind:
    """A number from `low` to `high`. With `above`, `low` itself is excluded."""
    stored_unit = "" if unit == "%" else unit

    def read(value: Any) -> float:
        x = to_number(value, unit)
        if not low <= x <= high or (above and x == low):
            start = f"above {low:g} and at most" if above else f"from {low:g} to"
            end = f"{high:g} {stored_unit}".rstrip()
            hint = f" For {x:g}%, write {x / 100:g}." if unit == "%" and 1 < x <= 100 else ""
            raise ValueError(f"{x:g} is out of range: it must be {start} {end}.{hint}")
        return x

    return Kind(read, _NUMBER, stored_unit)


def count(high: int) -> Kind:
    """A whole number from 1 to `high`."""

    def read(value: Any) -> int:
        n = to_integer(value)
        if not 1 <= n <= high:
            raise ValueError(f"{describe(n)} is out of range: it must be from 1 to {high:,}.")
        return n

    return Kind(read, int | str)


def choice(*plain: str, **words: str) -> Kind:
    """One of these names, in any letter case, and with spaces or hyphens for underscores."""
    names = (*plain, *words)

    def read(value: Any) -> str:
        word = re.sub(r"[ -]", "_", str(to_builtin(value)).strip().lower())
        if word not in names:
            raise ValueError(
                f"{describe(value)} is not one of {', '.join(names)}.{suggest(word, names)}"
            )
        return word

    return Kind(read, Literal[names], words=words)


def per(nodes: str, kind: Kind) -> Kind:
    """One value for all `nodes`, which are cells or users, or a list with one for each."""

    def read(value: Any) -> Any:
        return tuple(map(kind, to_builtin(value))) if is_list(value) else kind(value)

    return replace(kind, read=read, schema=kind.schema | list[kind.schema], per=nodes)  # type: ignore[name-defined]


def optional(kind: Kind) -> Kind:
    """A value, or none."""
    return replace(kind, read=lambda v: None if v is None else kind(v), schema=kind.schema | None)


def or_function(names: Kind) -> Kind:
    """One of `names`; or the user's own function, as a callable or as `module:function`."""

    def read(value: Any) -> Any:
        if callable(value):
            return value
        is_own = isinstance(name := to_builtin(value), str) and ":" in name
        return name.strip() if is_own else names(value)

    return replace(names, read=read, schema=str)


def name_of(what: str) -> Kind:
    """A name in any letter case, which is looked up where it is used."""

    def read(value: Any) -> str:
        if not isinstance(name := to_builtin(value), str):
            raise ValueError(f"needs the name of {what}, not {describe(value)}.")
        return name.strip().lower()

    return Kind(read, str)


flag = Kind(to_flag, bool)


@reads(int | str)
def steps(value: Any) -> int | str:
    """A budget, or the word auto."""
    is_auto = value is None or str(value).strip().lower() == "auto"
    return "auto" if is_auto else count(10**9)(value)


#: Δ is above 0 dB beside gains that are divided by the noise. `Settings` checks its sign.
self_interference = number(-math.inf, 300, "dB")


@reads(_NUMBER, "dB")
def leakage(value: Any) -> float:
    """The share of a power that leaks, in dB: at most 0, and -inf for none."""
    x = to_number(value, "dB")
    if x > 0:
        raise ValueError(f"{x:g} is above 0 dB. For {x:g} dB of suppression, write {-x:g}.")
    return x


@reads(_NUMBER, "bit/s/Hz")
def minimum_rate(value: Any) -> float | BitRate:
    """A rate per Hz; or one in bit/s, which `Settings` divides by a subchannel's width."""
    if (rate := to_bit_rate(value)) is None:
        return number(0, MAX_RATE, "bit/s/Hz")(value)
    number(0, 1e9, "Mbit/s")(rate.mbit_per_s)
    return rate


@reads(_NUMBER)
def weight(value: Any) -> float:
    """0, or a positive number of a size that the solvers can tell from 0 and from infinity."""
    x = to_number(value)
    if x and not 1e-9 <= x <= 1e9:
        raise ValueError(f"{x:g} is out of range: a weight is 0, or from 1e-9 to 1e9.")
    return x


@reads(str)
def slot_pattern(value: Any) -> str:
    """Letters in any case, each a slot. Spaces and dashes mean nothing."""
    text = value if isinstance(value := to_builtin(value), str) else ""
    text = re.sub(r"[\s-]", "", text.translate(DASHES)).upper()
    if not re.fullmatch("[DSUX]+", text):
        raise ValueError(
            f"needs the letters D, S, U and X alone, as in DDDSU, not {describe(value)}. Under "
            "tdd, leave it out to have the split optimised."
        )
    return text


@reads(str)
def path(value: Any) -> str:
    """A file's name."""
    if not isinstance(value, str | os.PathLike) or not (name := os.fsdecode(value)) or "\0" in name:
        raise ValueError(f"needs the name of a file, not {describe(value)}.")
    return name


@reads(_NUMBER | list[_NUMBER])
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


@reads(_NUMBER, "bit/s/Hz", rate_max="δ of the highest rate")
def reference_rate(value: Any) -> float | str:
    """A sum rate, or the word rate_max."""
    if value is None or str(value).strip().lower() in ("rate_max", "utility_max"):
        return "rate_max"
    return number(0, 1e9, "bit/s/Hz", above=True)(value)


@reads(dict[str, Any] | None)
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
