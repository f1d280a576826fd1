"""One interface to every format of channel file. Shapes are read at once, and values lazily."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ibfd_pipeline.channels.nodes import POSITIONS, SERVING
from ibfd_pipeline.errors import InputError

#: The optional arrays with one value for each node, and their dimension.
NODE_NAMES = POSITIONS | dict.fromkeys(SERVING, "user")
OCTAVE_HINT = "In Octave, save it with save -v7."

#: For each array's name, the index of the part to read.
Request = Mapping[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Contents:
    """The arrays of a file, by the names that it gives them."""

    shapes: dict[str, tuple[int, ...]]
    read: Callable[[Request], dict[str, np.ndarray]]
    #: The names of the axes, for the arrays that have such names.
    dims: dict[str, tuple[str, ...]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    #: The attributes of the file, in which this package stores settings.
    attrs: dict[str, Any] = field(default_factory=dict)
    #: Whether the format loads a whole array to read one realisation.
    read_whole: bool = False
    #: MATLAB drops trailing dimensions of 1, has no 1-D arrays, and counts from 1.
    matlab: bool = False
    #: What the file also holds, but where it is not read: in other groups, or other columns.
    elsewhere: tuple[str, ...] = ()
    #: Whether a complex value that was never written is read as 0.
    unwritten_is_zero: bool = False


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn the many types of error that the libraries raise on a damaged file into one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as cause:
        reason = str(getattr(cause, "strerror", None) or cause).partition("\n")[0][:120]
        hint = f" {OCTAVE_HINT}" if kind == "MATLAB" else ""
        raise InputError(f"is cut off, damaged, or no {kind} file ({reason}).{hint}") from None


def h5py_file(path: Path) -> Any:
    """An HDF5 file for reading. It ignores the locks of other programs."""
    import h5py

    # HDF5 shares a file that this process has open only if both ask for the same locking.
    for locking in (False, None):
        with suppress(OSError):
            return h5py.File(path, "r", locking=locking)
    return h5py.File(path, "r", locking=True)


def from_whole_arrays(
    load: Callable[[str], np.ndarray],
) -> Callable[[Request], dict[str, np.ndarray]]:
    """`Contents.read` for a format that loads whole arrays. Each is loaded once."""
    whole = cache(load)
    return lambda request: {name: np.asarray(whole(name)[i]) for name, i in request.items()}


def check_not_a_loss(name: str, gain: np.ndarray) -> None:
    """Refuse values that are all above 0 dB, as path losses would be. `gain` is linear."""
    if (signal := gain[gain > 0]).size and (signal > 1).all():
        raise InputError(
            f"{name}: is above 0 dB everywhere, like a path loss. For a loss of 90 dB, write -90. "
            "If these really are gains, give them as linear values."
        )
