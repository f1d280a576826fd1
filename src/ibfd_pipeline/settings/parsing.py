"""From keywords to `Settings`, or to one message that names the key and the likely fix."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.settings.model import Settings, read_value

#: Names from the paper or from other tools, which are too unlike ours to be found by spelling.
_SYNONYMS = {
    "b": "cells",
    "n": "users",
    "k": "subchannels",
    "lambda": "penalty",
    "method": "algorithm",
    "mode": "duplex",
    **dict.fromkeys(("rate_max", "rate_max_dl", "rate_max_ul", "max_rate"), "rate_cap"),
    "si": "si_db",
    "tolerance": "convergence_tolerance",
}


def parse_settings(given: Mapping[str, Any]) -> Settings:
    """Check `given`. The message of an `InputError` starts with the key at fault and a colon."""
    for key in given:
        check_name(key)
    try:
        return Settings.model_validate(dict(given))
    except ValidationError as invalid:
        first = invalid.errors()[0]
        cause = str(first.get("ctx", {}).get("error", first["msg"]))
        raise InputError(f"{first['loc'][0]}: {cause}" if first["loc"] else cause) from None


def parse_setting(key: str, value: Any) -> Any:
    """Check one setting on its own, and return its value in standard form."""
    check_name(key)
    try:
        return read_value(key, value)
    except ValueError as cause:
        raise InputError(f"{key}: {cause}") from None


def check_name(key: object) -> None:
    """Refuse a key that is no setting, with the likely fix."""
    if key not in Settings.model_fields:
        hint = suggest(_SYNONYMS.get(str(key).lower(), key), Settings.model_fields)
        raise InputError(f"{key}: no such setting.{hint}")
