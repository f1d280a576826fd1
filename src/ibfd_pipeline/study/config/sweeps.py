"""A study's sweep: its keys and labels, and the settings at each combination of them.

A swept key is a setting with a list of values, or a name of the user's own. That stands over
*bundles*, which are labelled groups of settings; or over a *joint axis*, `{sets, values}`, which
gives each of its numbers to several settings. The form tells which it is, and never the name.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from ibfd_pipeline.algorithms import registry
from ibfd_pipeline.channels.sources import carried_by_file
from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.values import BitRate, describe
from ibfd_pipeline.settings import SETTINGS, Settings, parse_settings
from ibfd_pipeline.settings.effects import identity
from ibfd_pipeline.settings.model import NESTED, is_setting, unit_of
from ibfd_pipeline.settings.parsing import check_name, parse_setting

MAX_POINTS = 100_000
#: With `seed` and a variable's own, these dimensions stay within NetCDF's 32.
_MAX_KEYS = 20
_JOINT_PARTS = ("sets", "values")
_NAME = re.compile(r"[^\W\d][\w .-]{0,99}(?<! )")
#: No key can be called so: these find a solve in a study, or are keywords of xarray's `sel`. Any
#: other name stays the user's, also if a setting or a variable has it. Do not extend this.
_UNUSABLE = {"delta", "bs", "bs_tx", "user", "user_tx", "subchannel", "iteration"}
_UNUSABLE |= {"settings", "status", "peak_status", "method", "tolerance", "drop", "indexers"}


@dataclass(frozen=True)
class Layer:
    """Settings, and the place in the config that gives them. Later layers override earlier ones."""

    place: str
    values: dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """One swept key: its labels, and the settings that each label stands for."""

    labels: list[Any]
    settings: list[dict[str, Any]]
    is_bundle: bool = False
    #: The settings that take the label as their value; none for bundles.
    sets: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        """The unit that those settings agree on, or else nothing. An option may have any."""
        if self.sets and isinstance(self.settings[0][self.sets[0]], BitRate):
            return "Mbit/s"
        units = {unit_of(name) for name in self.sets if not name.startswith("options.")}
        return units.pop() if len(units) == 1 else ""

    def layers(self, place: str, key: str) -> list[Layer]:
        """The settings of each label, for the axis `key` of the sweep at `place`."""
        place = place if self.sets == (key,) else f"{place}.{key}"
        places = (f"{place}.{label}" if self.is_bundle else place for label in self.labels)
        return list(map(Layer, places, self.settings))


def at_place(place: str, error: Exception) -> InputError:
    """An error, after the place in the config where it arose.

    An `InputError` starts with a key below that place. Any other concerns the value there.
    """
    return InputError(f"{place}.{error}" if isinstance(error, InputError) else f"{place}: {error}")


def at_setting(error: InputError, place: str, layers: list[Layer]) -> InputError:
    """An error about a setting, after the place of the layer that gives it; or else `place`."""
    key = str(error).partition(":")[0]
    giving = (
        one for one in reversed(layers) if any(k.partition(".")[0] == key for k in one.values)
    )
    origin = next((layer.place for layer in giving), None)
    return InputError(f"{origin}.{error}" if origin else f"{place}: {error}")


def read_settings(given: Any) -> dict[str, Any]:
    """Check each setting on its own. Nested ones become keys of their own, as `options.name`."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise ValueError(f"needs settings, as in {{users: 9}}, not {describe(given)}.")
    values: dict[str, Any] = {}
    for key, value in given.items():
        outer, dot, inner = key.partition(".")
        if dot and outer in NESTED:
            key, value = outer, {inner: value}
        value = parse_setting(key, value)
        values |= {f"{key}.{k}": v for k, v in value.items()} if key in NESTED else {key: value}
    registry.check_name(values.get("algorithm"))
    return values


def read_sweep(given: Any) -> dict[str, Axis]:
    """The axis of each swept key."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise ValueError("needs keys with lists, as in {si_db: [-90, -70]}.")
    axes = {key: _read_axis(key, values) for key, values in given.items()}
    if (points := math.prod(len(axis.labels) for axis in axes.values())) > MAX_POINTS:
        raise ValueError(f"has {points:,} combinations; the limit is {MAX_POINTS:,}.")
    if len(axes) > _MAX_KEYS:
        raise ValueError(f"has {len(axes)} keys; the limit is {_MAX_KEYS}.")
    swept_by: dict[str, str] = {}
    for key, axis in axes.items():
        for name in axis.sets:
            if (other := swept_by.setdefault(name, key)) != key:
                raise InputError(f"{key}: {name} is swept by {other} too. Remove one of them.")
    return axes


def _read_axis(key: str, given: Any) -> Axis:
    """The form of `given` tells the kind of axis."""
    if key == "deltas":
        raise InputError("deltas: is the same throughout a study. Put it under settings.")
    if key in ("seed", "seeds"):
        raise InputError(f"{key}: is not swept here. Put seeds beside sweep.")
    if not _NAME.fullmatch(key):
        raise ValueError(f"{describe(key)} is no name of letters, digits, _, - and spaces.")
    if given in (None, [], {}):
        raise InputError(f"{key}: has no values.")
    if isinstance(given, Mapping):
        if key in _UNUSABLE:
            raise InputError(f"{key}: that name is taken. Give the key another, such as scheme.")
        # Bundles may be labelled `sets` and `values` too, but each of them is a mapping or empty.
        is_joint = any(not isinstance(given.get(part), Mapping | None) for part in _JOINT_PARTS)
        return _joint_axis(key, given) if is_joint else _bundle_axis(key, given)
    return _setting_axis(key, given if isinstance(given, list) else [given])


def _bundle_axis(key: str, bundles: Mapping[str, Any]) -> Axis:
    if is_setting(key) and not all(isinstance(one, Mapping | None) for one in bundles.values()):
        raise InputError(f"{key}: needs a list of values. Sweep an option as options.name.")
    settings = []
    for label, bundle in bundles.items():
        try:
            settings.append(read_settings(bundle))
        except ValueError as error:
            raise at_place(f"{key}.{label}", error) from None
    return Axis(list(map(str, bundles)), settings, is_bundle=True)


def _setting_axis(key: str, values: list[Any]) -> Axis:
    if not is_setting(key):
        check_name(key)
    if key in NESTED or any(isinstance(value, list | Mapping) for value in values):
        raise InputError(
            f"{key}: swept values are single values. Put a list into a labelled bundle, "
            "and sweep an option as options.name, or an assumption as assumed.name."
        )
    settings = [read_settings({key: value}) for value in values]
    labels = _labels(key, [one[key] for one in settings])
    _check_distinct(key, labels)
    return Axis(labels, settings, sets=(key,))


def _joint_axis(key: str, given: Mapping[str, Any]) -> Axis:
    if part := next((part for part in given if part not in _JOINT_PARTS), None):
        hint = suggest(part, _JOINT_PARTS) or " The keys here are sets and values."
        raise InputError(f"{key}.{part}: no such key.{hint}")
    names, values = (_listed(f"{key}.{part}", given.get(part)) for part in _JOINT_PARTS)
    for name in names:
        if not isinstance(name, str) or name in ("deltas", *NESTED):
            raise InputError(
                f"{key}.sets: needs settings that take one number, options.name or assumed.name, "
                f"not {describe(name)}."
            )
    _check_distinct(f"{key}.sets", names)
    try:
        settings = [read_settings(dict.fromkeys(names, value)) for value in values]
    except ValueError as error:
        raise at_place(key, error) from None
    for value, one in zip(values, settings, strict=True):
        if any(type(number) not in (int, float, BitRate) for number in one.values()):
            raise InputError(
                f"{key}.values: needs numbers, not {describe(value)}. Other values go into "
                "labelled bundles."
            )
    labels = _labels(f"{key}.values", [one[names[0]] for one in settings])
    _check_distinct(f"{key}.values", labels)
    return Axis(labels, settings, sets=tuple(names))


def _listed(place: str, given: Any) -> list[Any]:
    if given in (None, [], {}):
        raise InputError(f"{place}: is missing or empty. An axis needs both sets and values.")
    return given if isinstance(given, list) else [given]


def _check_distinct(place: str, items: list[Any]) -> None:
    if len(set(items)) < len(items):
        twice = next(item for i, item in enumerate(items) if item in items[:i])
        raise InputError(f"{place}: lists {twice} twice. Remove one.")


def _labels(place: str, values: list[Any]) -> list[Any]:
    """Labels of one type, as a coordinate needs them."""
    kinds = {type(value) for value in values}
    if kinds == {BitRate}:
        return [value.mbit_per_s for value in values]
    if BitRate in kinds:
        raise InputError(f"{place}: has rates in bit/s beside others. Give each its unit.")
    if kinds in ({bool}, {str}) or (kinds == {int} and all(abs(v) < 2**63 for v in values)):
        return values
    if kinds <= {int, float}:
        return [float(f"{value:.15g}") for value in values]
    return ["none" if value is None else str(value) for value in values]


def settings_at_points(place: str, base: list[Layer], axes: dict[str, Axis]) -> list[Settings]:
    """The settings of each combination, the last key running fastest. Bundles override the rest."""
    choices = [axis.layers(f"{place}.sweep", key) for key, axis in axes.items()]
    is_bundle = [axis.is_bundle for axis in axes.values()]
    order = sorted(range(len(axes)), key=is_bundle.__getitem__)
    points = [_combine(place, base + [chosen[i] for i in order]) for chosen in product(*choices)]
    if len({point.deltas for point in points if point.objective != "demand"}) > 1:
        raise InputError(f"{place}.sweep: deltas is the same throughout a study; a bundle sets it.")
    _check_bundle_labels(f"{place}.sweep", axes, points)
    _check_effects(f"{place}.sweep", axes, points)
    return points


def _combine(place: str, layers: list[Layer]) -> Settings:
    values = {key: value for layer in layers for key, value in layer.values.items()}
    for key in [key for key in values if "." in key]:
        outer, _, inner = key.partition(".")
        values.setdefault(outer, {})[inner] = values.pop(key)
    if values.get("objective") == "demand":  # It has no front, but other points may.
        values.pop("deltas", None)
    try:
        if values.get("channel_file"):
            from ibfd_pipeline.channels.inheritance import agreed

            values = agreed([carried_by_file(values)], values) | values
        settings = parse_settings(values)
        registry.check_algorithm(settings)
        if not (settings.channel_file or settings.has_own_channel_model):
            settings.check_cancels()
    except InputError as error:
        raise at_setting(error, place, layers) from None
    return settings


def _check_bundle_labels(place: str, axes: dict[str, Axis], points: list[Settings]) -> None:
    """Refuse bundles such as `algorithm: {colgen: {}}`, whose label misstates what is solved."""
    combinations = product(*(axis.labels for axis in axes.values()))
    for labels, point in zip(combinations, points, strict=True):
        for (key, axis), label in zip(axes.items(), labels, strict=True):
            # Through `options`, a user's function may do what the label says.
            is_ours = key in SETTINGS and not point.options
            if axis.is_bundle and is_ours and _as_value(key, label) not in (None, point[key]):
                raise InputError(
                    f"{place}.{key}.{label}: a bundle's label sets nothing. Give a list of "
                    f"values, put {key}: {label} into the bundle, or name the key scheme."
                )


def _as_value(key: str, label: str) -> Any:
    """The value of the setting `key` that a label spells, if any."""
    try:
        return read_settings({key: label})[key]
    except InputError:
        return None


def _check_effects(place: str, axes: dict[str, Axis], points: list[Settings]) -> None:
    """Refuse a key whose curves would be copies of each other under different names."""
    identities, stride = [identity(point) for point in points], len(points)
    for key, axis in axes.items():
        size, stride = len(axis.labels), stride // len(axis.labels)
        # For each point, the one that has this key's first label and is otherwise the same.
        at_first_label = [identities[i - i // stride % size * stride] for i in range(len(points))]
        if size > 1 and at_first_label == identities:
            raise InputError(
                f"{place}.{key}: has no effect in this study: the algorithm or the duplex mode "
                "ignores it, or a bundle or another setting overrides it. Remove it."
            )
