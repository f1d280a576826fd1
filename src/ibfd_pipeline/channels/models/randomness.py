"""Random numbers that stay the same when the network grows, and from one release to the next.

Only the raw output of PCG64 is used, because NumPy keeps that stable but may change its samplers.
"""

from enum import IntEnum

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray


class Stream(IntEnum):
    """What a stream of numbers is for. Changing a value would change every drawn network."""

    POSITION = 0
    FADING = 1
    LINE_OF_SIGHT = 2
    SHADOWING = 3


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


def uniforms(seed: int, key: tuple[int, ...], count: int) -> FloatArray:
    """The first `count` numbers of the stream `key`, uniform strictly between 0 and 1."""
    raw = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)).random_raw(count)
    return ((raw >> np.uint64(12)) + 0.5) / 2.0**52


def uniform_matrix(seed: int, key: tuple[int, ...], rows: int, columns: int) -> FloatArray:
    """A matrix of uniforms whose top left corner is the matrix of any smaller size."""
    row, column = np.ogrid[:rows, :columns]
    shell = np.maximum(row, column)
    return uniforms(seed, key, max(rows, columns) ** 2)[shell * (shell + 1) + row - column]


def symmetric(matrix: FloatArray) -> FloatArray:
    """A square matrix with its upper triangle mirrored into the lower one."""
    return np.triu(matrix) + np.triu(matrix, 1).T


def draw_line_of_sight(seed: int, ends: Ends, probability: FloatArray) -> BoolArray:
    """Whether each link of a matrix is in sight."""
    return _link_uniforms(seed, Stream.LINE_OF_SIGHT, ends, np.shape(probability)) < probability


def draw_unit_shadowing(seed: int, ends: Ends, shape: tuple[int, ...]) -> FloatArray:
    """A standard normal number for each link of a matrix."""
    from scipy.special import ndtri

    return ndtri(_link_uniforms(seed, Stream.SHADOWING, ends, shape))


def _link_uniforms(seed: int, stream: Stream, ends: Ends, shape: tuple[int, ...]) -> FloatArray:
    """A number for each link, which its two directions share."""
    uniform = uniform_matrix(seed, (stream, ends), *shape)
    return uniform if ends is Ends.BS_USER else symmetric(uniform)
