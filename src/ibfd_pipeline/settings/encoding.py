"""Settings as JSON, for datasets and jobs. Pydantic's encoder would write -inf as null."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings.model import Settings


def encode_settings(settings: Settings, names: Iterable[str] | None = None) -> str:
    """The settings in `names`, or all, as JSON with sorted keys. Infinity is written as text.

    With `settings.model_fields_set` as the names, only the settings that were given are written.
    """
    names = Settings.model_fields if names is None else names
    values = {name: _encode(settings[name]) for name in names}
    if "assumed" in values:
        values["assumed"] = {name: _encode(value) for name, value in settings.assumed.items()}
    return json.dumps(values, sort_keys=True)


def decode_settings(text: str) -> dict[str, Any]:
    """The keywords that `encode_settings` wrote, ready for `parse_settings`."""
    try:
        keywords = json.loads(text)
    except (TypeError, ValueError):
        keywords = None
    if not isinstance(keywords, dict):
        raise InputError("settings: the stored settings are damaged: they are no JSON object.")
    return keywords


def _encode(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_encode(item) for item in value]
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    if callable(value):
        named = value if hasattr(value, "__qualname__") else type(value)
        return re.sub(r"[^\w.<>:]", "_", f"{named.__module__}:{named.__qualname__}")
    return value
