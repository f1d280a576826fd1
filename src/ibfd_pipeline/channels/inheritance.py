"""Settings travel with the data. Each comes from the first of these that has it:

1. the arguments of the call;
2. a result that was passed as `allocation`, `start` or `schedule`;
3. the channels: what `draw_channels` was given, or the settings of a study or of a `Problem`;
4. the default.

Those that shaped the channels always come from the channels. An inherited setting that no longer
applies is dropped.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import xarray as xr

from ibfd_pipeline.channels.checks import VISIBLE_IN_GAINS, check_channels
from ibfd_pipeline.channels.gains import standard_channels
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.netcdf import FORMAT_VERSION
from ibfd_pipeline.settings import SIZES, Settings, decode_settings, encode_settings, parse_settings
from ibfd_pipeline.settings.effects import (
    changed_settings,
    idle_settings,
    inapplicable,
    refuse_idle,
)
from ibfd_pipeline.settings.model import is_demand
from ibfd_pipeline.settings.table import (
    CHANNEL_SETTINGS,
    KNOWLEDGE_SETTINGS,
    SEARCH_SETTINGS,
    SETTINGS,
)


@dataclass
class _Source:
    """The settings that a dataset passes on."""

    name: str
    values: dict[str, Any] = field(default_factory=dict)
    #: Those that differ between the points of a study that it spans.
    ambiguous: set[str] = field(default_factory=set)

    @classmethod
    def stored_in(cls, name: str, data: Any) -> Self:
        """The settings of a result, of a study or of a `Problem` that define the problem."""
        if not isinstance(data, xr.Dataset):
            return cls(name)
        if "settings" in data.variables:
            texts = set(data["settings"].values.flat)
        else:
            # Among a user's own gains, an attribute of this name may hold anything.
            is_ours = name != "channels" or "format_version" in data.attrs
            texts = {data.attrs["settings"]} if is_ours and "settings" in data.attrs else set()
        first, *others = [decode_settings(text) for text in texts] or [{}]
        values = {key: value for key, value in first.items() if key not in SEARCH_SETTINGS}
        ambiguous = {key for key in values if any(one.get(key) != values[key] for one in others)}
        return cls(name, values, ambiguous)

    def without(self, names: Collection[str]) -> "_Source":
        values = {key: value for key, value in self.values.items() if key not in names}
        return _Source(self.name, values, self.ambiguous & values.keys())


def with_settings(
    channels: xr.Dataset, given: Mapping[str, Any], **results: Any
) -> tuple[xr.Dataset, Settings]:
    """The standard form of `channels`, and the settings of a call with the arguments `given`.

    `results` are its other arguments that may be results, by their names.
    """
    stored = _Source.stored_in("channels", channels)
    sources = [_Source.stored_in(name, data) for name, data in results.items()]
    if not any(one.values for one in (stored, *sources)):
        _check_not_stripped({"channels": channels} | results, given)
    original, channels = channels, standard_channels(_unpadded(channels, stored))
    shaping = _shaping(channels, stored)

    settled = {*given, *shaping, *CHANNEL_SETTINGS}
    settled |= {name for name, entry in SETTINGS.items() if entry.replaced_by in given}
    drawn_with = _Source("draw_channels", _drawn_with(original, settled)).without(settled)
    inherited = _agreed([*(_acting(one).without(settled) for one in sources), drawn_with])
    stored = _acting(stored).without(settled | inherited.keys())
    settings = _applicable(_agreed([stored]) | inherited | shaping, given)
    _check_shaping(settings, shaping)
    check_channels(channels, settings, shaping)

    channels.attrs = {k: v for k, v in channels.attrs.items() if not k.endswith("_settings")}
    if shaping.keys() > SIZES.keys():
        channels.attrs["channel_settings"] = encode_settings(settings, shaping)
    if "seed" in original.coords and original.attrs.keys() & {"study", "suite", "seed"}:
        channels.attrs["seed"] = original["seed"].item()
    return channels, settings


def record_given(channels: xr.Dataset, settings: Settings, names: Collection[str]) -> None:
    """Have the channels of `draw_channels` pass on these settings, which did not shape them."""
    if names:
        channels.attrs["other_settings"] = encode_settings(settings, names)
    if "algorithm" in names:
        # The encoding is never stored, so no file can name code for us to run.
        channels.encoding["algorithm"] = settings.algorithm


def record_told(channels: xr.Dataset, told: Settings) -> None:
    """Have a `Problem`'s channels pass on its settings. Their gains are the estimates already."""
    names = SETTINGS.keys() - SEARCH_SETTINGS - KNOWLEDGE_SETTINGS
    channels.attrs |= {"format_version": FORMAT_VERSION, "settings": encode_settings(told, names)}
    if "channel_settings" in channels.attrs:
        # A user's channel model may have read a true setting that the algorithm is not told.
        channels.attrs["channel_settings"] = encode_settings(told, CHANNEL_SETTINGS)


def _check_not_stripped(datasets: Mapping[str, Any], given: Collection[str]) -> None:
    """Refuse part of a study without its settings, unless the arguments may stand for them."""
    of_problem = SETTINGS.keys() - SEARCH_SETTINGS
    for name, data in datasets.items():
        if not isinstance(data, xr.Dataset) or "sweep" not in data.attrs:
            continue
        swept = (of_problem - {*CHANNEL_SETTINGS, *given}).intersection(map(str, data.coords))
        lost = sorted(key for key in swept if (data[key] != Settings()[key]).any())
        if lost or of_problem.isdisjoint(given):
            among = f", {' and '.join(lost)} among them" if lost else ""
            raise InputError(
                f"{name}: is part of a study, but lacks the study's variable settings. Select "
                f"that too, or give all its settings as arguments{among}."
            )


def _unpadded(channels: xr.Dataset, stored: _Source) -> xr.Dataset:
    """A study's saved channels, less the NaN that pad them to the study's largest network."""
    sizes = {dim: stored.values.get(size) for size, dim in SIZES.items()}
    if "sweep" not in getattr(channels, "attrs", ()) or stored.ambiguous & SIZES.keys():
        return channels
    sizes |= {"bs_tx": sizes["bs"], "user_tx": sizes["user"]}
    channels = channels.isel({dim: slice(n) for dim, n in sizes.items()}, missing_dims="ignore")
    # What only other points of the study have is all padding here.
    absent = [n for n in channels if str(n).startswith("gain_") and channels[n].isnull().all()]
    if "serving_bs" in channels and (channels["serving_bs"] < 0).all():
        absent.append("serving_bs")
    return channels.drop_vars(absent)


def _shaping(channels: xr.Dataset, stored: _Source) -> dict[str, Any]:
    """The settings that made standard `channels`. Of a user's own gains, only the sizes do."""
    known = stored.without(stored.ambiguous).values
    shaping = {name: known[name] for name in CHANNEL_SETTINGS if name in known}
    if "channel_settings" in channels.attrs:
        shaping = decode_settings(channels.attrs["channel_settings"])
    return shaping | {size: channels.sizes[dim] for size, dim in SIZES.items()}


def _drawn_with(channels: xr.Dataset, settled: Collection[str]) -> dict[str, Any]:
    values = decode_settings(channels.attrs.get("other_settings", "{}"))
    if ":" in str(values.get("algorithm")) and "algorithm" not in settled:
        if "algorithm" not in channels.encoding:
            raise InputError(
                f"algorithm: the channels were drawn with {values['algorithm']}, but stored or "
                "edited channels carry no code. Give algorithm here too."
            )
        values["algorithm"] = channels.encoding["algorithm"]
    return values


def _acting(source: _Source) -> _Source:
    """Less the defaults that did nothing there. Nobody chose them, so they yield to any other."""
    if not source.values or source.ambiguous:
        return source
    settings = parse_settings(source.values)
    return source.without(idle_settings(settings) - changed_settings(settings))


def _agreed(sources: list[_Source]) -> dict[str, Any]:
    """The settings of all `sources`, which must not contradict each other."""
    values: dict[str, Any] = {}
    for source in sources:
        if key := min(source.ambiguous, default=None):
            raise InputError(
                f"{source.name}: spans points of a study that differ in {key}. Select one with "
                f".sel(), or give {key} as an argument."
            )
        for key, value in source.values.items():
            if values.setdefault(key, value) != value:
                first = next(one.name for one in sources if key in one.values)
                raise InputError(
                    f"{key}: is {values[key]} for {first}, but {value} for {source.name}. Give "
                    "it as an argument, to say which holds."
                )
    return values


def _applicable(inherited: dict[str, Any], given: Mapping[str, Any]) -> Settings:
    """Both together. A setting that does not apply is refused if given, and otherwise dropped."""
    if is_demand(inherited | dict(given)):
        inherited = {key: value for key, value in inherited.items() if key != "deltas"}
    settings = parse_settings(inherited | dict(given))
    reasons = {k: why for k, why in inapplicable(settings).items() if k not in CHANNEL_SETTINGS}
    refuse_idle(settings, reasons, allowed=inherited.keys() - given.keys())
    if dropped := reasons.keys() & changed_settings(settings):
        return _applicable({k: v for k, v in inherited.items() if k not in dropped}, given)
    return settings


def _check_shaping(settings: Settings, shaping: Mapping[str, Any]) -> None:
    # Compared as they are recorded, which for a function is by its name.
    effective = decode_settings(encode_settings(settings, shaping))
    for name, value in shaping.items():
        if effective[name] != value:
            raise InputError(
                f"{name}: {effective[name]} contradicts the channels, which have {value}. Leave it "
                "out, or pass it to draw_channels too."
            )
    unchecked = CHANNEL_SETTINGS - VISIBLE_IN_GAINS - shaping.keys()
    if names := sorted(changed_settings(settings) & unchecked):
        raise InputError(
            f"{names[0]}: has no effect on gains that are given. Leave it out, or pass it to "
            "draw_channels."
        )
