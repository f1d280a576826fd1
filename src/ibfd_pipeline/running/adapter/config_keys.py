"""Telling a config's keys for the user's own rules from a misspelt or misplaced key of ours."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.running import shipped
from ibfd_pipeline.settings import Settings
from ibfd_pipeline.study.config.shape import ConfigFile, StudySection

KEYS = tuple(ConfigFile.model_fields)
_STATEMENT = re.compile(
    r"^\s*(?:(?:rule|checkpoint|use|module) (?!everything\b)|include:|configfile:)", re.MULTILINE
)


def without_users_keys(
    document: Mapping[str, Any], users_keys: Collection[str], snakefile: str
) -> dict[str, Any]:
    """The keys to check: ours, and those that are probably meant to be, so that they are refused.

    Besides `users_keys`, those that the Snakefile names are the user's. If it adds nothing to our
    workflow, no others are.
    """
    path = Path(snakefile)
    is_shipped = path.resolve() == (shipped("workflow") / "Snakefile").resolve()
    text = path.read_text("utf-8", "replace") if path.is_file() and not is_shipped else ""
    has_own_rules = len(_STATEMENT.findall(text)) > 1

    def is_users(key: str) -> bool:
        is_named = re.search(rf"""["'\[]{re.escape(key)}["'\]]""", text)
        return bool(key in users_keys or is_named or (has_own_rules and not _looks_like_ours(key)))

    return {key: value for key, value in document.items() if key in KEYS or not is_users(key)}


def check_studies_spelling(config: Mapping[Any, Any]) -> None:
    """Refuse a config that would be passed over only because `studies` is misspelt."""
    for key, value in config.items():
        is_close = get_close_matches(str(key).lower(), ["studies", "study"], cutoff=0.8)
        if is_close and key != "studies" and _looks_like_studies(value):
            raise InputError(f"{key}: no such key. Did you mean studies?")


def _looks_like_studies(value: Any) -> bool:
    """Whether it is one of our studies or holds one, and is not the user's own `study`."""
    if not isinstance(value, Mapping):
        return False
    return any(
        isinstance(section, Mapping) and (not section or section.keys() & StudySection.model_fields)
        for section in (value, *value.values())
    )


def _looks_like_ours(key: str) -> bool:
    is_misplaced = key in Settings.model_fields or key in StudySection.model_fields
    return is_misplaced or bool(suggest(key, KEYS))
