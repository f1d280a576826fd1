"""What a channel file holds, whatever its format: shapes at once, and values on request."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ibfd_pipeline.channels.gains import GAINS, POSITIONS
from ibfd_pipeline.errors import InputError

#: Each name under which a gain may be stored: the gain, and the form of the values.
GAIN_NAMES = {
    name: (gain, form)
    for gain in GAINS
    for h in [gain.replace("gain", "h")]
    for name, form in {
        gain: "linear",
        f"{gain}_db": "db",
        h: "coefficient",
        f"{h}_re": "re",
        f"{h}_im": "im",
    }.items()
}
#: The optional arrays with one value a node, and their dimension.
NODE_NAMES = POSITIONS | dict.fromkeys(
    ("serving_bs", "serving_bs_from_0", "serving_bs_from_1"), "user"
)

#: For each array's name, the part of it that is wanted.
Request = Mapping[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Contents:
    """The arrays of a file, by the names that it gives them."""

    shapes: dict[str, tuple[int, ...]]
    read: Callable[[Request], dict[str, np.ndarray]]
    #: The names of each array's dimensions, where the format has such names.
    dims: dict[str, tuple[str, ...]] | None = None
    units: dict[str, str] = field(default_factory=dict)
    #: Whether one realisation cannot be read without the rest.
    read_whole: bool = False
    #: MATLAB drops trailing dimensions of 1, has no 1-D arrays, and counts from 1.
    matlab: bool = False


def check_not_a_loss(name: str, gain: np.ndarray) -> None:
    """Refuse linear gains that were given in dB and all amplify: their sign is in doubt."""
    if (signal := gain[gain > 0]).size and (signal > 1).all():
        raise InputError(
            f"{name}: is above 0 dB everywhere, like a path loss. For a loss of 90 dB, write -90. "
            "If these really are gains, give them as linear values."
        )
