"""`channel_model: paper`: log-distance path loss, without shadowing."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.settings import Settings


def draw_loss_db(seed: int, variable: str, km: FloatArray, settings: Settings) -> FloatArray:
    """L = L(1 km) + 10 θ log₁₀(d / 1 km) in dB, for every type of link and every seed."""
    return settings.path_loss_1km_db + 10 * settings.path_loss_exponent * np.log10(km)
