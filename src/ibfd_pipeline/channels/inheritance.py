"""The settings that channels pass on."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ibfd_pipeline.channels.checks import check_channels
from ibfd_pipeline.errors import InputError, warn
from ibfd_pipeline.settings import SIZES, Settings, decode_settings, encode_settings, parse_settings
from ibfd_pipeline.settings.effects import SEARCH_SETTINGS, idle_settings


def settings_for(
    channels: xr.Dataset, given: Mapping[str, Any], *, scoring_only: bool = False
) -> Settings:
    """`given`, completed by the sizes of standard `channels` and the settings that drew them.

    Warns of impossible gains, and of settings that only `draw_channels` was given; under
    `scoring_only`, of those that can change a score. It removes their record from `channels`, so
    that an algorithm may pass its `problem.channels` to `solve` with settings of its own.
    """
    recorded = decode_settings(channels.attrs.get("channel_settings", "{}"))
    recorded |= {size: channels.sizes[dim] for size, dim in SIZES.items()}
    settings = parse_settings(recorded | dict(given))
    # Compared as they are recorded, which for a function is by its name.
    effective = decode_settings(encode_settings(settings, recorded))
    for name, value in recorded.items():
        if effective[name] != value:
            raise InputError(
                f"{name}: {effective[name]} contradicts the channels, which have {value}. Leave it "
                "out, or pass it to draw_channels too."
            )
    check_channels(channels, settings, recorded)
    others = channels.attrs.pop("other_settings", "{}")
    warn_of_dropped_settings(others, given, settings, scoring_only)
    return settings


def other_settings(settings: Settings, shaping: set[str]) -> str:
    """As JSON, the settings that differ from their defaults and are not `shaping` the channels."""
    given = settings.model_fields_set - shaping
    changed = [name for name in given if settings[name] != Settings.model_fields[name].default]
    return encode_settings(settings, changed)


def warn_of_dropped_settings(
    others: str, given: Mapping[str, Any], settings: Settings, scoring_only: bool
) -> None:
    """Warn of those `other_settings` of `draw_channels` that could matter, but are not `given`."""
    recorded = decode_settings(others)
    # One setting may imply another, as `certify_gap` does `certify`.
    effective = decode_settings(encode_settings(settings, recorded))
    dropped = [
        f"{name}={value!r}"
        for name, value in recorded.items()
        if name not in given
        and effective.get(name) != value
        and not (scoring_only and name in SEARCH_SETTINGS)
        and name not in idle_settings(settings)
    ]
    if dropped:
        warn(
            f"{', '.join(dropped)}: given to draw_channels, but not here, so the default is used. "
            "Channels carry only the settings that shape them. Pass the others again."
        )
