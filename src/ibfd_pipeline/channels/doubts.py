"""Warnings for input that can be used, but is probably not what was meant."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from ibfd_pipeline.errors import warn
from ibfd_pipeline.settings import Settings, decode_settings, encode_settings
from ibfd_pipeline.settings.effects import SEARCH_SETTINGS, idle_settings

#: Other words for the association, in lower case and without underscores.
_ASSOCIATION = re.compile(r"serving(bs|cell|site|ap|gnb|enb)?s?(id|idx|index)?|(user|ue)?assoc.*")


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


def near_misses(
    ignored: Iterable[str], spellings: Mapping[str, str], present: Iterable[str]
) -> dict[str, str]:
    """The `ignored` names that resemble a variable which is not `present`, each with that variable.

    `spellings` maps each valid name to the variable that it gives.
    """
    known = {_letters(name): variable for name, variable in spellings.items()}
    found, present = {}, set(present)
    for name in ignored:
        word = _letters(name.rpartition("/")[2])
        word = "servingbs" if _ASSOCIATION.fullmatch(word) else word
        close = get_close_matches(word, known, n=1, cutoff=0.85)
        if close and known[close[0]] not in present:
            found[name] = known[close[0]]
    return found


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
