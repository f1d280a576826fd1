"""The channels of one seed."""

from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.channels import sources
from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.channels.models.layout import draw_users, hexagonal_sites
from ibfd_pipeline.channels.models.propagation import draw_gains
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.netcdf import FORMAT_VERSION
from ibfd_pipeline.io.values import to_integer
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.settings import CHANNEL_SETTINGS, Settings, encode_settings, parse_settings
from ibfd_pipeline.settings.fields import MAX_SEED


def draw_channels(seed: int = 0, **settings: Any) -> xr.Dataset:
    """The gains and positions of the network that `seed` stands for.

    A seed gives the same network under every setting that does not concern channels, the same
    first subchannels for every K, and the same first users for every N. With `channel_file`, it
    picks one of the file's realisations.
    """
    seed, s = read_seed(seed), sources.with_file_sizes(parse_settings(settings))
    channels = sources.realisation(s.channel_file, seed) if s.channel_file else _draw(seed, s)
    return channels.assign_attrs(
        format_version=FORMAT_VERSION,
        seed=seed,
        channel_settings=encode_settings(s, CHANNEL_SETTINGS),
    )


def _draw(seed: int, s: Settings) -> xr.Dataset:
    if s.positions_file:
        sites, users = sources.positions(s.positions_file)
    else:
        sites, users = hexagonal_sites(s.cells, s.cell_radius_m), np.empty((0, 2))
    if not len(users):
        users = draw_users(seed, sites, s.users, s.cell_radius_m, s.user_layout)
    variables = {name: (GAINS[name], g) for name, g in draw_gains(seed, sites, users, s).items()}
    for node, positions in (("bs", sites), ("user", users)):
        variables[f"{node}_x_m"] = ((node,), positions[:, 0])
        variables[f"{node}_y_m"] = ((node,), positions[:, 1])
    return labelled(variables)


def read_seed(seed: Any) -> int:
    """A seed as a whole number, or an `InputError`."""
    try:
        number = to_integer(seed)
    except ValueError as cause:
        raise InputError(f"seed: {cause}") from None
    if not 0 <= number <= MAX_SEED:
        raise InputError("seed: must be a whole number from 0 to 2^63 - 1.")
    return number
