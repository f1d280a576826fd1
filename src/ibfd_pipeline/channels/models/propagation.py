"""From positions to gains: path loss, shadowing and Rayleigh fading."""

from functools import reduce

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.channels import models
from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.channels.models.layout import repetitions
from ibfd_pipeline.channels.models.randomness import Stream, symmetric, uniform_matrix
from ibfd_pipeline.settings import Settings


def draw_gains(
    seed: int, sites: FloatArray, users: FloatArray, settings: Settings
) -> dict[str, FloatArray]:
    """Linear power gains over the dimensions of `GAINS`.

    Every entry fades independently, but for those that share a fade. A block of
    `coherence_subchannels` has the fade of its first subchannel. Under `reciprocal`, the uplink has
    the downlink's, and two nodes of one kind have that from the lower index to the higher.
    """
    nodes = {"bs": sites, "bs_tx": sites, "user": users, "user_tx": users}
    model = getattr(models, str(settings.channel_model))
    gains: dict[str, FloatArray] = {}
    width = settings.coherence_subchannels
    shifts = np.zeros((1, 2))
    if settings.wrap_around:
        shifts = repetitions(len(sites), settings.cell_radius_m)
    for kind, (name, (first, second, _)) in enumerate(GAINS.items()):
        if settings.reciprocal and name == "gain_ul":
            gains[name] = gains["gain_dl"].copy()
            continue
        apart = nodes[first][:, None] - nodes[second]
        metres = reduce(np.minimum, (np.linalg.norm(apart + shift, axis=2) for shift in shifts))
        km = np.maximum(metres, settings.min_distance_m) / 1000
        mean = 10 ** (-model.draw_loss_db(seed, name, km, settings) / 10)
        if first.endswith("_tx"):
            np.fill_diagonal(mean, 0)
        if settings.fading == "none":
            gains[name] = mean[..., None].repeat(settings.subchannels, axis=2)
            continue
        gains[name] = np.empty((*km.shape, settings.subchannels))
        for k in range(0, settings.subchannels, width):
            fading = -np.log(uniform_matrix(seed, (Stream.FADING, kind, k), *km.shape))
            if settings.reciprocal and first.endswith("_tx"):
                fading = symmetric(fading)
            gains[name][..., k : k + width] = (mean * fading)[..., None]
    return gains
