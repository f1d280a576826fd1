"""`channel_model: pico`: outdoor small cells after 3GPP TR 36.828. Distances are in km."""

from enum import IntEnum

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.channels.models.randomness import Stream, uniform_matrix


class Pair(IntEnum):
    """The ends of a link. These values are part of every drawn network."""

    BS_USER = 0
    USER_USER = 1
    BS_BS = 2


_PAIRS = {
    "gain_dl": Pair.BS_USER,
    "gain_ul": Pair.BS_USER,
    "gain_user_user": Pair.USER_USER,
    "gain_bs_bs": Pair.BS_BS,
}
SHADOWING_DB = {Pair.BS_USER: 10, Pair.USER_USER: 12, Pair.BS_BS: 6}


def line_of_sight_probability(km: FloatArray) -> FloatArray:
    """Of a link with a base station at one end, or at both."""
    far, near = 5 * np.exp(-0.156 / km), 5 * np.exp(-km / 0.03)
    return 0.5 - np.minimum(0.5, far) + np.minimum(0.5, near)


def path_loss_db(pair: Pair, km: FloatArray, line_of_sight: BoolArray) -> FloatArray:
    """Between two users, the distance alone decides."""
    log = np.log10(km)
    if pair is Pair.USER_USER:
        return np.where(km <= 0.05, 98.45 + 20 * log, 175.78 + 40 * log)
    if pair is Pair.BS_USER:
        return np.where(line_of_sight, 103.8 + 20.9 * log, 145.4 + 37.5 * log)
    clear = np.where(km < 2 / 3, 98.4 + 20 * log, 101.9 + 40 * log)
    return np.where(line_of_sight, clear, 169.36 + 40 * log)


def draw_loss_db(seed: int, gain: str, km: FloatArray) -> FloatArray:
    """Path loss with shadowing for the links of one gain, the same in both directions."""
    from scipy.special import ndtri

    pair = _PAIRS[gain]

    def draw(stream: Stream) -> FloatArray:
        uniform = uniform_matrix(seed, (stream, pair), *km.shape)
        return uniform if pair is Pair.BS_USER else np.triu(uniform) + np.triu(uniform, 1).T

    line_of_sight = draw(Stream.LINE_OF_SIGHT) < line_of_sight_probability(km)
    shadowing_db = SHADOWING_DB[pair] * ndtri(draw(Stream.SHADOWING))
    return path_loss_db(pair, km, line_of_sight) + shadowing_db
