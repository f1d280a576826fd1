"""The settings that a dataset carries: how they are stored, and how they are read.

They stand in the variable `carried_settings`, which a join keeps for each of its parts. A dataset
without that variable, as one of an earlier format or a few variables cut from one, has them in its
attributes, or if it is a study in its variable `settings`.

Each is JSON. A text that names the network's sizes states a whole problem, in which all else has
its default. That of drawn channels names only what they were given.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.checks import HAS_FADES
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.variables import CARRIED, attributes, dimensions_of, name_in_study
from ibfd_pipeline.settings import (
    SETTINGS,
    SIZES,
    Settings,
    decode_settings,
    encode_settings,
    parse_settings,
    stored_settings,
)
from ibfd_pipeline.settings.effects import changed_settings, idle_settings
from ibfd_pipeline.settings.parsing import VARYING, encode_values, parse_setting
from ibfd_pipeline.settings.table import (
    CHANNEL_MODELS,
    CHANNEL_SETTINGS,
    PROBLEM_SETTINGS,
    SEARCH_SETTINGS,
)


@dataclass(frozen=True)
class Carried:
    """The settings that a dataset passes on."""

    #: What the dataset is called in an error.
    name: str
    values: Mapping[str, Any] = field(default_factory=dict)
    #: Those that differ between the networks or the points of a study that it spans.
    varying: frozenset[str] = frozenset()
    #: Whether they define all of a problem, as those of a result do and those of a draw do not.
    is_whole: bool = False
    #: Whether the dataset had settings, and no longer tells which.
    is_lost: bool = False

    @classmethod
    def by(cls, name: str, data: Any) -> Self:
        """What the argument `name` carries. Only a dataset carries anything."""
        if not isinstance(data, xr.Dataset):
            return cls(name)
        if (texts := _stored_texts(data, is_ours=name != "channels")) is None:
            return cls(name, is_lost=True)
        first, *others = [_read(*pair) for pair in sorted(texts)] or [cls(name)]
        values, varying = dict(first.values), set(first.varying)
        for other in others:
            varying |= other.varying | _differences(first, other)
            values = dict(other.values) | values
        return cls(name, values, frozenset(varying), all(one.is_whole for one in (first, *others)))

    def without(self, names: Collection[str]) -> Self:
        values = {key: value for key, value in self.values.items() if key not in names}
        return replace(self, values=values, varying=self.varying.intersection(values))

    def of_problem(self) -> Self:
        """Less the settings of the channels and of the search."""
        return self.without(SETTINGS.keys() - PROBLEM_SETTINGS)

    def beside(self, given: Mapping[str, Any]) -> Self:
        """Less what the arguments `given` replace."""
        replaced = {name for name, entry in SETTINGS.items() if entry.replaced_by in given}
        if "duplex" in given and "duplex" in self.values:
            is_same_mode = parse_setting("duplex", given["duplex"]) == self.values["duplex"]
            if not is_same_mode or "duplex" in self.varying:
                replaced.add("slot_pattern")
        return self.without({*given, *replaced})

    def for_nodes_of(self, indexes: Mapping[Any, Any]) -> Self:
        """With each list of the nodes' values in the order of the channels' labels, `indexes`."""
        return replace(self, values=_in_order(self.values, indexes))

    @property
    def text(self) -> str:
        """Its stored form."""
        varying = {VARYING: sorted(self.varying)} if self.varying else {}
        return encode_values({**self.values, **varying})


def _in_order(values: Mapping[str, Any], indexes: Mapping[Any, Any]) -> dict[str, Any]:
    ordered = dict(values)
    for name, value in values.items():
        labels = list(indexes.get(SIZES.get(SETTINGS[name].kind.per), ()))
        if name == "assumed":
            ordered[name] = _in_order(value, indexes)
        for first in (0, 1):
            if isinstance(value, tuple) and set(labels) == set(range(first, first + len(value))):
                ordered[name] = tuple(value[int(label) - first] for label in labels)
    return ordered


def whole_text(settings: Settings) -> str:
    """The stored form of all that defines a problem. Defaults are left out, to keep it short."""
    return encode_settings(settings, {*changed_settings(settings), *SIZES} - SEARCH_SETTINGS)


def settings_of_solve(of_point: str, own: Any) -> dict[str, Any]:
    """All settings of one solve, from those of its point and any that it carries."""
    return dict(stored_settings(of_point)) | dict(_decoded(_as_text(own)).values)


def as_solved(planned: str, carried: Collection[str]) -> str:
    """The settings of a study's point, given those that its solves carry.

    The channels of a user's function may have added to what was `planned`, even seed by seed.
    """
    if not carried or not stored_settings(planned).has_own_channel_model:
        return planned
    first, *others = map(stored_settings, sorted(carried))
    values = {**dict(stored_settings(planned)), **{key: first[key] for key in PROBLEM_SETTINGS}}
    if first.objective == "demand":
        values["deltas"] = ()
    if varying := [k for k in sorted(PROBLEM_SETTINGS) if any(s[k] != first[k] for s in others)]:
        values[VARYING] = varying
    return encode_values(values)


def carrying(dataset: xr.Dataset, text: str) -> xr.Dataset:
    """The dataset with the settings in `text`, once for each seed if it has several."""
    dims = ["seed"] if "seed" in dataset.dims else []
    texts = np.full([dataset.sizes[dim] for dim in dims], text)
    return dataset.assign({CARRIED: (dims, texts, attributes(CARRIED))})


def _stored_texts(data: xr.Dataset, is_ours: bool) -> set[tuple[str, str]] | None:
    """For each solve or network: the settings of its study's point, and its own. None if lost."""
    attrs = data.attrs
    # Among a user's own gains, an attribute `settings` may hold anything.
    is_ours = is_ours or "format_version" in attrs
    in_attrs = attrs.get("other_settings") or (attrs.get("settings", "") if is_ours else "")
    names = "settings", name_in_study(CARRIED, data.coords if "sweep" in attrs else ())
    if not any(name in data.variables for name in names):
        if "sweep" in attrs or (in_attrs and _seems_joined(data)):
            return None
        return {("", in_attrs)} if in_attrs else set()
    arrays = xr.broadcast(*(data.get(name, xr.DataArray("")) for name in names))
    pairs = set(zip(*(map(_as_text, array.values.flat) for array in arrays), strict=True))
    if "settings" in data.variables:
        return pairs - {("", "")}  # A point of a study that was not run.
    # A part of a join that lacked the variable is a plain draw, or a result of an earlier format.
    return None if ("", "") in pairs and "settings" in attrs else pairs


def _seems_joined(data: xr.Dataset) -> bool:
    """Whether it has a dimension, or a label selected from one, that it was not made with."""
    outer = {*data.dims, *(name for name, label in data.coords.items() if not label.ndim)}
    is_of_one_network = not data.attrs.keys().isdisjoint(("seed", "channels_checksum"))
    return not outer <= set(dimensions_of(data)) or ("seed" in outer and is_of_one_network)


def _as_text(value: Any) -> str:
    """A join leaves NaN where a part had no text."""
    return value if isinstance(value, str) else ""


@lru_cache(maxsize=256)
def _read(of_point: str, own: str) -> Carried:
    """What one solve passes on. Its own settings hold, and its point's add those that were idle."""
    point, solve = _decoded(of_point), _decoded(own)
    if not own:
        return point
    varying = solve.varying | (point.varying - solve.values.keys())
    return replace(solve, values={**point.values, **solve.values}, varying=varying)


def _decoded(text: str) -> Carried:
    stored = decode_settings(text or "{}")
    varying = frozenset(stored.pop(VARYING, ()))
    values = {name: parse_setting(name, value) for name, value in stored.items()}
    if not values.keys() >= SIZES.keys():
        return Carried("", values, varying)
    settings = parse_settings(values)
    # Nobody chose a default that did nothing there, so it yields to any other value.
    idle = idle_settings(settings.model_copy(update={"channel_model": "paper"}))
    unchosen = (idle - changed_settings(settings) - varying) & PROBLEM_SETTINGS
    names = SETTINGS.keys() - SEARCH_SETTINGS - unchosen
    return Carried("", {name: settings[name] for name in names}, varying, is_whole=True)


def _differences(one: Carried, other: Carried) -> set[str]:
    """The settings in which they differ. What one leaves out has its default."""
    return {
        name
        for name in {*one.values, *other.values}
        if not is_same(*(side.values.get(name, SETTINGS[name].default) for side in (one, other)))
    }


def is_same(one: Any, other: Any) -> bool:
    """Whether two values of a setting agree. One value agrees with a list that repeats it."""
    if isinstance(one, tuple) == isinstance(other, tuple):
        return bool(one == other)
    single, listed = (other, one) if isinstance(one, tuple) else (one, other)
    return all(value == single for value in listed)


def check_kept(sources: Collection[Carried]) -> None:
    """Refuse a dataset that has lost its settings, unless another one states the whole problem."""
    lost = [one.name for one in sources if one.is_lost]
    if lost and not any(one.is_whole for one in sources):
        raise InputError(
            f"{lost[0]}: is part of a study or of a join, and has lost its settings. Select the "
            f"variable {CARRIED} too, or in an earlier release's study the variable settings. To "
            "give the settings yourself, call .drop_attrs() on it."
        )


def has_known_fades(carried: Carried, attrs: Mapping[Any, Any]) -> bool:
    """Whether channels that carry this, and have these attributes, are known to have fades."""
    if attrs.get(HAS_FADES):
        return True
    if not (carried.is_whole or "channel_settings" in attrs):
        return False
    shaping = {name: SETTINGS[name].default for name in CHANNEL_SETTINGS}
    shaping |= decode_settings(attrs.get("channel_settings", "{}"))
    shaping |= carried.values if carried.is_whole else {}
    is_drawn = shaping["channel_model"] in CHANNEL_MODELS and not shaping["channel_file"]
    return is_drawn and (shaping["fading"] != "none" or "fading" in carried.varying)


def without_settings(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes of channels, less those that hold settings or say where they are."""
    return {k: v for k, v in attrs.items() if not k.endswith("settings") and k != "sweep"}
