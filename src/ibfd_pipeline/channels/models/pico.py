"""`channel_model: pico`: outdoor small cells after 3GPP TR 36.828. Distances are in km."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.channels.models.randomness import (
    ENDS,
    Ends,
    draw_line_of_sight,
    draw_unit_shadowing,
)
from ibfd_pipeline.settings import Settings

SHADOWING_DB = {Ends.BS_USER: 10, Ends.USER_USER: 12, Ends.BS_BS: 6}


def line_of_sight_probability(km: FloatArray) -> FloatArray:
    """The probability of line of sight on a link with a base station at one end or at both."""
    far, near = 5 * np.exp(-0.156 / km), 5 * np.exp(-km / 0.03)
    return 0.5 - np.minimum(0.5, far) + np.minimum(0.5, near)


def path_loss_db(ends: Ends, km: FloatArray, line_of_sight: BoolArray) -> FloatArray:
    """The path loss of each link. Between two users it depends on the distance alone."""
    log = np.log10(km)
    if ends is Ends.USER_USER:
        return np.where(km <= 0.05, 98.45 + 20 * log, 175.78 + 40 * log)
    if ends is Ends.BS_USER:
        return np.where(line_of_sight, 103.8 + 20.9 * log, 145.4 + 37.5 * log)
    los_db = np.where(km < 2 / 3, 98.4 + 20 * log, 101.9 + 40 * log)
    return np.where(line_of_sight, los_db, 169.36 + 40 * log)


def draw_loss_db(seed: int, variable: str, km: FloatArray, settings: Settings) -> FloatArray:
    """Path loss plus log-normal shadowing in dB, the same in both directions of a link."""
    ends = ENDS[variable]
    line_of_sight = draw_line_of_sight(seed, ends, line_of_sight_probability(km))
    shadowing_db = SHADOWING_DB[ends] * draw_unit_shadowing(seed, ends, km.shape)
    return path_loss_db(ends, km, line_of_sight) + shadowing_db
