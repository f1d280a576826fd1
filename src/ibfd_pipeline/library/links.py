"""The channel models of the suites of links. Link i is the downlink of cell i to user i."""

from itertools import count

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.channels.models.randomness import (
    Ends,
    Stream,
    draw_unit_shadowing,
    uniform_matrix,
    uniforms,
)
from ibfd_pipeline.model.from_channels import watts
from ibfd_pipeline.settings import Settings

_SIDE_M, _SHORTEST_M, _LONGEST_M = 1000, 2, 65
_WAVELENGTH_M, _HEIGHT_M, _ANTENNA_GAIN_DB = 299_792_458 / 2.4e9, 1.5, 2.5
_ACCESS_POINTS, _PILOTS, _PILOT_W = 100, 20, 0.1
#: The three-slope loss: at 1 km; the distances at which its slope changes; and its shadowing.
_LOSS_1KM_DB, _NEAR_M, _FAR_M, _SHADOWING_DB = 140.7, 10, 50, 8


def gaussian(seed: int, settings: Settings) -> xr.Dataset:
    """The Gaussian interference channel: every gain is |h|², with h Rayleigh of unit power."""
    return _as_cells(
        -np.log(uniform_matrix(seed, (Stream.FADING,), settings.cells, settings.cells))
    )


def device_to_device(seed: int, settings: Settings) -> xr.Dataset:
    """Links scattered over a square, without fading, the usual test of link scheduling.

    The loss is the median of ITU-R P.1411 in sight: it grows by 20 dB a decade up to a breakpoint,
    and by 40 dB beyond.
    """
    senders, receivers = np.transpose([_draw_link(seed, link) for link in range(settings.cells)])
    breakpoint_m = 4 * _HEIGHT_M**2 / _WAVELENGTH_M
    decades = np.log10(np.abs(senders[:, None] - receivers) / breakpoint_m)
    at_breakpoint_db = 20 * np.log10(8 * np.pi * _HEIGHT_M**2 / _WAVELENGTH_M**2) + 6
    loss_db = at_breakpoint_db + np.where(decades < 0, 20, 40) * decades
    channels = _as_cells(10 ** ((_ANTENNA_GAIN_DB * np.eye(len(senders)) - loss_db) / 10))
    for node, position in (("bs", senders), ("user", receivers)):
        channels[f"{node}_x_m"], channels[f"{node}_y_m"] = (
            (node, position.real),
            (node, position.imag),
        )
    return channels


def cell_free_uplink(seed: int, settings: Settings) -> xr.Dataset:
    """Users of single-antenna access points that combine by maximum ratio, in a wrapped square.

    It is the closed form of Ngo, Ashikhmin, Yang, Larsson and Marzetta (2017), divided by the sum
    of each user's estimated gains. Users take the pilots in turn.
    """
    users = settings.users
    mean = _three_slope_gains(seed, users)
    pilot = np.arange(users) % _PILOTS
    shares_pilot = pilot[:, None] == pilot
    energy = _PILOTS * _PILOT_W
    known = energy * mean**2 / (watts(settings.noise_dbm) + energy * mean @ shares_pilot)
    #: [receiving link, sending link]
    spread = known.T @ mean / known.sum(axis=0)[:, None]
    coherent = shares_pilot * ((known / mean).T @ mean) ** 2 / known.sum(axis=0)[:, None]
    gain = coherent + spread * ~np.eye(users, dtype=bool)
    return _as_cells(gain.T).assign(gain_self=("user", spread.diagonal()))


def _three_slope_gains(seed: int, users: int) -> FloatArray:
    """[access point, user]: the mean gains, with shadowing beyond the last breakpoint."""
    points, placed = (
        _SIDE_M * uniforms(seed, (Stream.POSITION, kind), 2 * nodes).reshape(nodes, 2)
        for kind, nodes in enumerate((_ACCESS_POINTS, users))
    )
    apart = np.abs(points[:, None] - placed)
    metres = np.linalg.norm(np.minimum(apart, _SIDE_M - apart), axis=-1)
    loss_db = _LOSS_1KM_DB + 15 * np.log10(metres.clip(_FAR_M) / 1e3)
    loss_db += 20 * np.log10(metres.clip(_NEAR_M) / 1e3)
    shadowing = draw_unit_shadowing(seed, Ends.BS_USER, metres.shape)
    return 10 ** (-(loss_db + _SHADOWING_DB * shadowing * (metres > _FAR_M)) / 10)


def _draw_link(seed: int, link: int) -> tuple[complex, complex]:
    """Both ends, as x + iy. The receiver is drawn again until it lies in the square."""
    sender = _SIDE_M * complex(*uniforms(seed, (Stream.POSITION, link), 2))
    for attempt in count():
        length, turn = uniforms(seed, (Stream.POSITION, link, attempt), 2)
        metres = _SHORTEST_M + length * (_LONGEST_M - _SHORTEST_M)
        receiver = sender + metres * np.exp(2j * np.pi * turn)
        if 0 <= receiver.real <= _SIDE_M and 0 <= receiver.imag <= _SIDE_M:
            break
    return sender, receiver


def _as_cells(gain: FloatArray) -> xr.Dataset:
    """`gain` is [sender, receiver]."""
    serving = "user", np.arange(len(gain))
    variables = {"gain_dl": (GAINS["gain_dl"], gain[..., None]), "serving_bs": serving}
    return xr.Dataset(variables, attrs={"highest_drawn_gain": float(gain.max())})
