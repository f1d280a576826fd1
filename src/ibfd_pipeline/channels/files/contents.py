"""One interface to every format of channel file. Shapes are read at once, and values lazily."""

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
#: The optional arrays with one value for each node, and their dimension.
NODE_NAMES = POSITIONS | dict.fromkeys(
    ("serving_bs", "serving_bs_from_0", "serving_bs_from_1"), "user"
)

#: For each array's name, the index of the part to read.
Request = Mapping[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Contents:
    """The arrays of a file, by the names that it gives them."""

    shapes: dict[str, tuple[int, ...]]
    read: Callable[[Request], dict[str, np.ndarray]]
    #: The names of each array's dimensions, where the format has such names.
    dims: dict[str, tuple[str, ...]] | None = None
    units: dict[str, str] = field(default_factory=dict)
    #: Whether the format loads a whole array to read one realisation.
    read_whole: bool = False
    #: MATLAB drops trailing dimensions of 1, has no 1-D arrays, and counts from 1.
    matlab: bool = False


def check_not_a_loss(name: str, gain: np.ndarray) -> None:
    """Refuse values that are all above 0 dB, as path losses would be. `gain` is linear."""
    if (signal := gain[gain > 0]).size and (signal > 1).all():
        raise InputError(
            f"{name}: is above 0 dB everywhere, like a path loss. For a loss of 90 dB, write -90. "
            "If these really are gains, give them as linear values."
        )
