"""The channels of one seed."""

from typing import Any

import xarray as xr

from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.channels.layout import draw_users, hexagonal_sites
from ibfd_pipeline.channels.propagation import draw_gains
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings import CHANNEL_SETTINGS, encode_settings, parse_settings
from ibfd_pipeline.settings.values import to_integer
from ibfd_pipeline.storage import FORMAT_VERSION
from ibfd_pipeline.variables import labelled

MAX_SEED = 2**63 - 1


def draw_channels(seed: int = 0, **settings: Any) -> xr.Dataset:
    """The gains and positions of the network that `seed` stands for.

    A seed gives the same network under every setting that does not concern channels, the same
    first subchannels for every K, and the same first users for every N.
    """
    seed, s = read_seed(seed), parse_settings(settings)
    sites = hexagonal_sites(s.cells, s.cell_radius_m)
    users = draw_users(seed, sites, s.users, s.cell_radius_m, s.user_layout)
    variables = {name: (GAINS[name], g) for name, g in draw_gains(seed, sites, users, s).items()}
    for node, positions in (("bs", sites), ("user", users)):
        variables[f"{node}_x_m"] = ((node,), positions[:, 0])
        variables[f"{node}_y_m"] = ((node,), positions[:, 1])
    attrs = {
        "format_version": FORMAT_VERSION,
        "seed": seed,
        "channel_settings": encode_settings(s, CHANNEL_SETTINGS),
    }
    return labelled(variables, attrs)


def read_seed(seed: Any) -> int:
    """A seed as a whole number, or an `InputError`."""
    try:
        number = to_integer(seed)
    except ValueError as cause:
        raise InputError(f"seed: {cause}") from None
    if not 0 <= number <= MAX_SEED:
        raise InputError("seed: must be a whole number from 0 to 2^63 - 1.")
    return number
