"""A mapping of a config with fixed keys."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.values import describe
from ibfd_pipeline.settings import Settings


class Section(BaseModel):
    """A mapping of a config with fixed keys. An empty value stands for one without keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def hint(cls, key: str) -> str:
        """The likely fix for a key that this section does not have."""
        if key in Settings.model_fields:
            return " It is a setting: put it under settings."
        known = cls.model_fields
        return suggest(key, known) or f" The keys here are {', '.join(known)}."

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> dict[str, Any]:
        if not isinstance(given := {} if given is None else given, Mapping):
            known = ", ".join(cls.model_fields)
            raise ValueError(f"needs keys such as {known}, not {describe(given)}.")
        for key in given:
            if key not in cls.model_fields:
                raise InputError(f"{key}: no such key.{cls.hint(key)}")
        return dict(given)
