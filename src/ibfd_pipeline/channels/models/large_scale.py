"""The random numbers behind line of sight and shadowing, which a link's two directions share."""

from enum import IntEnum

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.channels.models.randomness import Stream, symmetric, uniform_matrix


class Ends(IntEnum):
    """The nodes at a link's ends. The values key the random streams: do not change them."""

    BS_USER = 0
    USER_USER = 1
    BS_BS = 2


ENDS = {
    "gain_dl": Ends.BS_USER,
    "gain_ul": Ends.BS_USER,
    "gain_user_user": Ends.USER_USER,
    "gain_bs_bs": Ends.BS_BS,
}


def draw_line_of_sight(seed: int, ends: Ends, probability: FloatArray) -> BoolArray:
    """Whether each link of a matrix is in sight."""
    return _uniforms(seed, Stream.LINE_OF_SIGHT, ends, np.shape(probability)) < probability


def draw_unit_shadowing(seed: int, ends: Ends, shape: tuple[int, ...]) -> FloatArray:
    """A standard normal number for each link of a matrix."""
    from scipy.special import ndtri

    return ndtri(_uniforms(seed, Stream.SHADOWING, ends, shape))


def _uniforms(seed: int, stream: Stream, ends: Ends, shape: tuple[int, ...]) -> FloatArray:
    uniform = uniform_matrix(seed, (stream, ends), *shape)
    return uniform if ends is Ends.BS_USER else symmetric(uniform)
