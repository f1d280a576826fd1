"""Whether gains that we did not draw are as `reciprocal` and `coherence_subchannels` say."""

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.errors import InputError

#: Leaves room for gains that were computed in single precision.
_TOLERANCE = 1e-5


def check_reciprocal(channels: xr.Dataset) -> None:
    """Refuse standard `channels` in which a link's two directions differ."""
    pairs = {}
    if "gain_dl" in channels and "gain_ul" in channels:
        pairs["gain_dl and gain_ul"] = channels["gain_dl"].values, channels["gain_ul"].values
    for name in ("gain_user_user", "gain_bs_bs"):
        if name in channels:
            gain = channels[name].values
            pairs[f"the two directions of {name}"] = gain, gain.swapaxes(0, 1)
    for what, (forward, backward) in pairs.items():
        if not _same(forward, backward):
            raise InputError(
                f"reciprocal: is true, but {what} differ. Make them equal, or leave it out."
            )


def check_coherent(channels: xr.Dataset, width: int) -> None:
    """Refuse standard `channels` whose gains vary within a block of `width` subchannels."""
    first = np.arange(channels.sizes["subchannel"]) // width * width
    for name, gain in channels.items():
        if "subchannel" in gain.dims and not _same(gain.values, gain.values[..., first]):
            raise InputError(
                f"coherence_subchannels: is {width}, but {name} varies within such a block of "
                "subchannels. Make it constant there, or leave the setting out."
            )


def _same(first: FloatArray, second: FloatArray) -> bool:
    return np.allclose(first, second, rtol=_TOLERANCE, atol=0)
