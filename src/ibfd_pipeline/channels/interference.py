"""The plain interference channel, written as a network of this package."""

from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.channels.gains import GAINS, standard_channels
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.arrays import real_array, without_unit_axes
from ibfd_pipeline.io.values import stated_unit
from ibfd_pipeline.settings import parse_settings
from ibfd_pipeline.settings.table import MAX_CELLS


def interference_channel(
    gain: Any, noise_w: Any = 1, power_max_w: Any = 1
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Links that share one frequency, each with its own transmitter and receiver.

    Link i has the rate log₂(1 + gain[i, i]·p_i / (noise_i + Σ gain[i, j]·p_j)), with the sum over
    the other links j. It becomes the downlink of cell i to user i, on one subchannel. There are no
    minimum rates, the amplifiers are ideal, and each link has 1 W of circuit power.

    Args:
        gain: linear power gains [receiver, transmitter]. For coefficients h, give abs(h)**2.
        noise_w: the noise at the receivers in W; one value, or one for each.
        power_max_w: the budget of the transmitters in W; one value, or one for each.

    Returns:
        The channels, and the settings to pass to `solve` or `evaluate` with them. In a result,
        `power_dl` holds the powers and `rate_dl` the rates. The highest sum rate is at δ = 1.

    Raises:
        InputError: if `gain` is no square matrix of gains, or a noise or budget is not positive.

    Example:
        Two links that disturb each other so much that one had better be silent:

        >>> import ibfd_pipeline as ibfd
        >>> channels, settings = ibfd.interference_channel([[7, 5], [5, 3]])
        >>> result = ibfd.solve(channels, algorithm="colgen", deltas=[1], **settings)
        >>> result.rate_dl.values.round(3).tolist()
        [[3.0, 0.0]]
    """
    matrix = real_array("gain", gain, " For complex coefficients h, give abs(h)**2.")
    links = len(matrix) if matrix.ndim else 0
    if matrix.shape != (links, links) or not 1 <= links <= MAX_CELLS:
        raise InputError(
            f"gain: has the shape {matrix.shape}, but needs a square matrix [receiver, "
            f"transmitter] of 1 to {MAX_CELLS} links."
        )
    if (bad := ~((matrix >= 0) & np.isfinite(matrix))).any():
        i, j = np.argwhere(bad)[0]
        raise InputError(f"gain: is {matrix[i, j]:g} at [{i}, {j}], but needs linear power gains.")
    noise_dbm, budget_dbm = _dbm("noise_w", noise_w, links), _dbm("power_max_w", power_max_w, links)
    settings = {
        "duplex": "downlink",
        "noise_dbm": float(noise_dbm.min()),
        "user_noise_figure_db": (noise_dbm - noise_dbm.min()).tolist(),
        "bs_power_max_dbm": budget_dbm.tolist(),
        "rate_min_dl": 0,
        "rate_min_ul": 0,
        "bs_amplifier_efficiency": 1,
        "bs_circuit_power_w": 1,
        "user_circuit_power_w": 0,
    }
    parse_settings(settings | {"cells": links, "users": links})
    variables = {
        "gain_dl": (GAINS["gain_dl"], matrix.T[..., None]),
        "serving_bs": (("user",), np.arange(links)),
    }
    # The noise was stated with the gains, so no SNR is a mistake of units, however high it is.
    channels = xr.Dataset(variables, attrs={"highest_drawn_gain": float(matrix.max())})
    return standard_channels(channels).copy(deep=True), settings


def _dbm(name: str, values: Any, links: int) -> FloatArray:
    """One value, or one for each link."""
    if stated_unit(values) not in ("", "W"):
        raise InputError(f"{name}: is in {stated_unit(values)}, but needs to be in W.")
    watts = without_unit_axes(real_array(name, values))
    if watts.shape not in ((), (links,)) or not ((watts > 0) & np.isfinite(watts)).all():
        raise InputError(f"{name}: needs a positive number of W, or one for each of {links} links.")
    return 30 + 10 * np.log10(watts)
