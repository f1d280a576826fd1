"""The gains that an algorithm is given under `csi_error`: their expected values, given an estimate.

With g a gain, m its mean over the subchannels, e the error and w a unit complex Gaussian, that is

    |(1 - e)·√g + √(e·(1 - e)·m)·w|² + e·m

The first term is the MMSE estimate of a Rayleigh fade, and the second is what remains unknown.
"""

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.settings import Settings

_CROSS_LINKS = ("gain_user_user", "gain_bs_bs")


def estimated_channels(channels: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Standard `channels` as the algorithm knows them, without the seed that gives the truth."""
    if not settings.has_estimated_gains:
        return channels
    own, cross = settings.csi_error, settings.cross_link_csi_error
    errors = dict.fromkeys(("gain_dl", "gain_ul"), own)
    errors |= dict.fromkeys(_CROSS_LINKS, own if cross is None else cross)
    known = channels.copy()
    for name, error in errors.items():
        if error and name in channels and (gain := channels[name].values).any():
            settings.check_fades(_independent_fades(gain))
            known[name] = channels[name].copy(data=_expected_gain(gain, error))
    known.attrs.pop("seed", None)
    return known


def _independent_fades(gain: FloatArray) -> int:
    """How many different gains the median link has over the subchannels."""
    ordered = np.sort(gain[gain.any(axis=2)].astype(np.float32), axis=1)
    return int(np.median(1 + (np.diff(ordered, axis=1) > 0).sum(axis=1)))


def _expected_gain(gain: FloatArray, error: float) -> FloatArray:
    mean = gain.mean(axis=2, keepdims=True)
    noise = np.sqrt(error * (1 - error) * mean) * _complex_gaussians(gain)
    return np.abs((1 - error) * np.sqrt(gain) + noise) ** 2 + error * mean


def _complex_gaussians(gain: FloatArray) -> np.ndarray:
    """A w for each gain, drawn by hashing that gain together with all gains of its link.

    So a network always has the same w, and links or subchannels that share a fade share theirs,
    wherever the gains came from. Single precision hides the last bits, which vary between machines.
    """
    own = _mixed(gain.astype(np.float32).view(np.uint32).astype(np.uint64))
    first = _mixed(own + _mixed(own.sum(axis=2, keepdims=True)))
    radius, angle = (((bits >> np.uint64(12)) + 0.5) / 2.0**52 for bits in (first, _mixed(first)))
    return np.sqrt(-np.log(radius)) * np.exp(2j * np.pi * angle)


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The output function of the generator SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
