"""`Settings` from keywords, and to and from the JSON that datasets and jobs store."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.values import BitRate
from ibfd_pipeline.settings.model import Settings
from ibfd_pipeline.settings.table import SETTINGS

Model = TypeVar("Model", bound=BaseModel)
#: Stored settings that stand for several networks list, under this key, those that differ.
VARYING = "varying"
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
    return validated(Settings, dict(given))


def validated(model: type[Model], given: Any) -> Model:
    """A pydantic model, or an `InputError` that starts with the key at fault."""
    try:
        return model.model_validate(given)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        cause = first.get("ctx", {}).get("error", first["msg"])
        raise InputError(": ".join(map(str, (*first["loc"], cause)))) from None


def parse_setting(key: str, value: Any) -> Any:
    """Check one setting on its own, and return its value in standard form."""
    check_name(key)
    try:
        return SETTINGS[key].kind(value)
    except ValueError as cause:
        raise InputError(f"{key}: {cause}") from None


def check_name(key: object) -> None:
    """Refuse a key that is no setting, with the likely fix."""
    if key not in SETTINGS:
        hint = suggest(_SYNONYMS.get(str(key).lower(), key), SETTINGS)
        raise InputError(f"{key}: no such setting.{hint}")


def encode_settings(settings: Settings, names: Iterable[str] | None = None) -> str:
    """The settings in `names`, or all, as JSON."""
    return encode_values({name: settings[name] for name in (SETTINGS if names is None else names)})


def encode_values(values: Mapping[str, Any]) -> str:
    """Checked values of settings as JSON with sorted keys. Infinity is written as text.

    Pydantic's own encoder would write -inf as null.
    """
    encoded = {name: _encode(value) for name, value in values.items()}
    if "assumed" in values:
        encoded["assumed"] = {name: _encode(value) for name, value in values["assumed"].items()}
    return json.dumps(encoded, sort_keys=True)


def decode_settings(text: str) -> dict[str, Any]:
    """The keywords that `encode_settings` wrote, ready for `parse_settings`."""
    try:
        keywords = json.loads(text)
    except (TypeError, ValueError):
        keywords = None
    if not isinstance(keywords, dict):
        raise InputError("settings: the stored settings are damaged: they are no JSON object.")
    return keywords


def stored_settings(text: str) -> Settings:
    """The settings that `encode_settings` wrote. Those of later releases have their defaults."""
    values = decode_settings(text)
    values.pop(VARYING, None)
    return parse_settings(values)


def _encode(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_encode(item) for item in value]
    if isinstance(value, BitRate) or (isinstance(value, float) and math.isinf(value)):
        return str(value)
    if callable(value):
        named = value if hasattr(value, "__qualname__") else type(value)
        return re.sub(r"[^\w.<>:]", "_", f"{named.__module__}:{named.__qualname__}")
    return value
