"""`channel_model: module:function`, or a callable: the user's function gives the gains."""

from collections.abc import Container
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from pydantic import PrivateAttr

from ibfd_pipeline.channels.carried import Carried, check_kept, has_known_fades, without_settings
from ibfd_pipeline.channels.checks import HAS_FADES, VISIBLE_IN_GAINS, check_gains_fit
from ibfd_pipeline.channels.gains import GAINS, standard_channels
from ibfd_pipeline.channels.user_code import load_channel_model
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.settings import (
    CHANNEL_SETTINGS,
    SIZES,
    Settings,
    decode_settings,
    encode_settings,
    parse_settings,
)
from ibfd_pipeline.settings.effects import refuse_idle

_WATCHED = frozenset({*Settings.model_fields, "__dict__"})


class _WatchedSettings(Settings):
    """Settings that note which of them are read; `__dict__` if all are, as by `model_dump`."""

    _read: set[str] = PrivateAttr(default_factory=set)

    @classmethod
    def of(cls, settings: Settings) -> "_WatchedSettings":
        values = {k: deepcopy(v) if isinstance(v, dict) else v for k, v in settings}
        watched = cls.model_construct(set(settings.model_fields_set), **values)
        watched._read.clear()
        return watched

    def __getattribute__(self, name: str) -> Any:
        if name in _WATCHED:
            # While a copy is being built, it has no private attributes yet.
            private = getattr(self, "__pydantic_private__", None) or {}
            private.get("_read", set()).add(name)
        return super().__getattribute__(name)

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)


class Drawn(NamedTuple):
    """What a user's function has given."""

    channels: xr.Dataset
    #: Those of the call, with the gains' sizes and with `carried`.
    settings: Settings
    #: The names of the settings that it read.
    read: set[str]
    #: The problem's settings that its dataset carries, and that the call does not replace.
    carried: Carried


def call_user_model(seed: int, settings: Settings, may_idle: Container[str] = ()) -> Drawn:
    """Call the function, and check what it returns. An exception in it is passed on."""
    function = load_channel_model(settings.channel_model)
    name = decode_settings(encode_settings(settings, ["channel_model"]))["channel_model"]
    returned = function(seed, watched := _WatchedSettings.of(settings))
    read = watched._read.copy()
    try:
        channels, settings, carried = _checked(returned, settings, read)
    except InputError as error:
        raise InputError(f"channel_model: {name}, on seed {seed}: {error}") from None
    if "__dict__" not in read:
        unread = CHANNEL_SETTINGS - read - VISIBLE_IN_GAINS - {"channel_model"}
        reason = f"under {name}, which does not read it"
        refuse_idle(settings, dict.fromkeys(unread, reason), may_idle)
    return Drawn(channels, settings, read - {"__dict__"}, carried)


def _checked(
    returned: Any, settings: Settings, read: set[str]
) -> tuple[xr.Dataset, Settings, Carried]:
    if not isinstance(returned, xr.Dataset):
        raise InputError(
            f"must return the gains as an xarray.Dataset, not {type(returned).__name__}."
        )
    # The function may keep its arrays, and fill them again for the next seed.
    channels = standard_channels(returned).copy(deep=True)
    channels.attrs = without_settings(channels.attrs)
    check_kept([carried := Carried.by("channels", returned)])
    if has_known_fades(carried, returned.attrs):
        channels.attrs[HAS_FADES] = 1
    carried = carried.for_nodes_of(returned.indexes).of_problem().beside(settings.given)
    sizes = {size: channels.sizes[dim] for size, dim in SIZES.items()}
    for size, number in sizes.items():
        if number != settings[size] and size in settings.model_fields_set | read:
            raise InputError(
                f"{size}: is {settings[size]}, but the function's gains have {number}. Make it "
                f"follow settings.{size}, or set {size}: {number}."
            )
    settings = parse_settings({**carried.values, **settings.given, **sizes})
    check_gains_fit(channels, settings, shaping=())
    return channels, settings, carried


def absent_channels(cells: int, users: int, subchannels: int) -> xr.Dataset:
    """Gains of zero. In a study they stand for those that a failed function did not give."""
    sizes = {"bs": cells, "user": users, "subchannel": subchannels}
    shapes = {name: [sizes[dim.removesuffix("_tx")] for dim in GAINS[name]] for name in GAINS}
    return labelled({name: (GAINS[name], np.zeros(shape)) for name, shape in shapes.items()})
