"""The error for bad input, and spelling suggestions for its messages."""

from collections.abc import Iterable
from difflib import get_close_matches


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


def suggest(word: object, choices: Iterable[str]) -> str:
    """The sentence ' Did you mean x?' for the closest choice, or nothing if none is close."""
    close = get_close_matches(str(word).lower(), list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""
