"""A study's sweep: its keys and labels, and the settings at each combination of them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from ibfd_pipeline.algorithms.registry import check_algorithm
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.values import describe
from ibfd_pipeline.io.variable_names import is_taken
from ibfd_pipeline.results.identity import identity
from ibfd_pipeline.settings import Settings, parse_settings
from ibfd_pipeline.settings.parsing import parse_setting, suggest_setting

MAX_POINTS = 100_000
#: With `seed` and a variable's own, these dimensions stay within NetCDF's 32.
_MAX_KEYS = 20
_NAME = re.compile(r"[^\W\d][\w .-]{0,99}(?<! )")


@dataclass(frozen=True)
class Layer:
    """Settings, and the place in the config that gives them. An option is `options.name`."""

    place: str
    values: dict[str, Any]

    @classmethod
    def read(cls, place: str, given: Any) -> "Layer":
        """Check each setting on its own."""
        if not isinstance(given := {} if given is None else given, Mapping):
            raise InputError(f"{place}: needs settings, as in {{users: 9}}, not {describe(given)}.")
        values: dict[str, Any] = {}
        for key, value in given.items():
            try:
                if key.startswith("options."):
                    key, value = "options", {key.removeprefix("options."): value}
                value = parse_setting(key, value)
            except InputError as error:
                raise InputError(f"{place}.{error}") from None
            values |= (
                {f"{key}.{k}": v for k, v in value.items()} if key == "options" else {key: value}
            )
        return cls(place, values)


@dataclass(frozen=True)
class Axis:
    """One swept key: a setting over its values, or a name of the user's own over bundles."""

    labels: list[Any]
    layers: list[Layer]
    is_bundle: bool


def read_axes(place: str, given: Any) -> dict[str, Axis]:
    """The axes of a `sweep`."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError(f"{place}: needs keys with lists, as in {{si_db: [-90, -70]}}.")
    axes = {key: _read_axis(place, key, values) for key, values in given.items()}
    if (points := math.prod(len(axis.labels) for axis in axes.values())) > MAX_POINTS:
        raise InputError(f"{place}: has {points:,} combinations; the limit is {MAX_POINTS:,}.")
    if len(axes) > _MAX_KEYS:
        raise InputError(f"{place}: has {len(axes)} keys; the limit is {_MAX_KEYS}.")
    return axes


def _read_axis(place: str, key: str, given: Any) -> Axis:
    is_setting = key.partition(".")[0] in Settings.model_fields
    if key == "deltas":
        raise InputError(f"{place}.deltas: is the same throughout a study. Put it under settings.")
    if key in ("seed", "seeds"):
        raise InputError(f"{place}.{key}: is not swept here. Put seeds beside sweep.")
    if not _NAME.fullmatch(key):
        raise InputError(
            f"{place}: {describe(key)} is no name of letters, digits, _, - and spaces."
        )
    if given in (None, [], {}):
        raise InputError(f"{place}.{key}: has no values.")
    if isinstance(given, Mapping):
        if is_setting or is_taken(key):
            fix = "Give a list of values, or name" if is_setting else "Name"
            raise InputError(f"{place}.{key}: that name is taken. {fix} the bundles, say, scheme.")
        layers = [Layer.read(f"{place}.{key}.{label}", bundle) for label, bundle in given.items()]
        return Axis([str(label) for label in given], layers, is_bundle=True)
    if not is_setting:
        raise InputError(f"{place}.{key}: no such setting.{suggest_setting(key)}")
    values = given if isinstance(given, list) else [given]
    if key == "options" or any(isinstance(value, list | Mapping) for value in values):
        raise InputError(
            f"{place}.{key}: swept values are single values. Put a list into a labelled bundle, "
            "and sweep an option as options.name."
        )
    layers = [Layer.read(place, {key: value}) for value in values]
    labels = _labels([layer.values[key] for layer in layers])
    if len(set(labels)) < len(labels):
        twice = next(label for i, label in enumerate(labels) if label in labels[:i])
        raise InputError(f"{place}.{key}: lists {twice} twice. Remove one.")
    return Axis(labels, layers, is_bundle=False)


def _labels(values: list[Any]) -> list[Any]:
    """Labels of one type, as a coordinate needs them."""
    kinds = {type(value) for value in values}
    if kinds in ({bool}, {str}) or (kinds == {int} and all(abs(v) < 2**63 for v in values)):
        return values
    if kinds <= {int, float}:
        return [float(f"{value:.15g}") for value in values]
    return ["none" if value is None else str(value) for value in values]


def settings_at_points(place: str, base: list[Layer], axes: dict[str, Axis]) -> list[Settings]:
    """The settings of each combination, the last key running fastest. Bundles override the rest."""
    is_bundle = [axis.is_bundle for axis in axes.values()]
    points = []
    for chosen in product(*(axis.layers for axis in axes.values())):
        order = sorted(range(len(chosen)), key=is_bundle.__getitem__)
        points.append(_combine(place, base + [chosen[i] for i in order]))
    if len({point.deltas for point in points}) > 1:
        raise InputError(f"{place}.sweep: deltas is the same throughout a study; a bundle sets it.")
    _check_effects(f"{place}.sweep", axes, points)
    return points


def _combine(place: str, layers: list[Layer]) -> Settings:
    values = {key: value for layer in layers for key, value in layer.values.items()}
    options = {key[8:]: values.pop(key) for key in list(values) if key.startswith("options.")}
    try:
        settings = parse_settings(values | ({"options": options} if options else {}))
        check_algorithm(settings)
    except InputError as error:
        raise located(error, place, layers) from None
    return settings


def located(error: InputError, place: str, layers: list[Layer]) -> InputError:
    """An error about a setting, behind the place that gives that setting."""
    key = str(error).partition(":")[0]
    giver = next((layer.place for layer in reversed(layers) if key in layer.values), None)
    return InputError(f"{giver}.{error}" if giver else f"{place}: {error}")


def _check_effects(place: str, axes: dict[str, Axis], points: list[Settings]) -> None:
    """Refuse a key whose curves would be copies of each other under different names."""
    if len(axes["si_db"].labels if "si_db" in axes else ()) > 1:
        for own, other in (("si_bs_db", "si_user_db"), ("si_user_db", "si_bs_db")):
            if all(point[own] is not None for point in points):
                raise InputError(
                    f"{place}.si_db: has no effect where {own} is set, which overrides it. Remove "
                    f"{own}, or sweep {other}."
                )
    identities, stride = [identity(point) for point in points], len(points)
    for key, axis in axes.items():
        size, stride = len(axis.labels), stride // len(axis.labels)
        firsts = (i - i // stride % size * stride for i in range(len(points)))
        if size > 1 and all(
            identities[i] == one for i, one in zip(firsts, identities, strict=True)
        ):
            raise InputError(
                f"{place}.{key}: has no effect in this study: the algorithm or the duplex mode "
                "ignores it, or a bundle overrides it. Remove it."
            )
