"""The error for bad input, and help with its wording."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A setting, file or dataset cannot be used. The message says where, why and what to do."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """The sentence ' Did you mean x?' for the closest choice, or nothing if none is close."""
    close = get_close_matches(str(word).lower(), list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""
