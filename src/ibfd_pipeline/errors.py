"""The error for bad input, and spelling suggestions for its messages."""

import inspect
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """A setting, file or dataset cannot be used.

    It is a `ValueError` whose one argument is the message. That starts with the setting or the
    file at fault, gives the cause, and says what to do where there is a likely fix. The command
    line prints it and exits with status 2. A network without a feasible allocation is not an
    error: `solve` reports that in `status`.

    Example:
        >>> import ibfd_pipeline as ibfd
        >>> try:
        ...     ibfd.draw_channels(subchanels=8)
        ... except ibfd.InputError as error:
        ...     print(error)
        subchanels: no such setting. Did you mean subchannels?
    """


class InputWarning(UserWarning):
    """Input is used as it was given, but is probably not what was meant."""


def warn(message: str) -> None:
    """Give an `InputWarning`, at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith("ibfd_pipeline"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """For a terminal: print each `InputWarning` once, as a line without its place in the code."""
    seen, default = set(), warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            default(message, category, *place, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def suggest(word: object, choices: Iterable[str]) -> str:
    """The sentence ' Did you mean x?' for the closest choice, or nothing if none is close."""
    word = str(word).lower()
    close = get_close_matches(word, list(choices), n=1)
    return f" Did you mean {close[0]}?" if close and not _are_opposites(word, close[0]) else ""


def _are_opposites(one: str, other: str) -> bool:
    """Whether two names look alike but mean the reverse, as rate_max_dl and rate_min_dl do."""
    first, second = (set(re.findall("[a-z]+", name.lower())) for name in (one, other))
    return any(
        pair & (first - second) and pair & (second - first)
        for pair in ({"min", "max"}, {"dl", "ul"}, {"bs", "user"}, {"tx", "rx"}, {"low", "high"})
    )


def named_users(users: Iterable[int]) -> str:
    """'user 3, user 5', for a message; at most ten by name."""
    numbers = sorted(set(map(int, users)))
    more = f" and {len(numbers) - 10} more" if len(numbers) > 10 else ""
    return ", ".join(f"user {number}" for number in numbers[:10]) + more
