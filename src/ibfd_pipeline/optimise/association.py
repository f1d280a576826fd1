"""Which base stations a master may try for each user. Each choice costs it up to 2K rows."""

import math

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.estimates import strength_db, strongest_cells

#: The user whose minimum rates cost most is taken to be this much nearer to every other cell.
_URGENCY_DB = 20


def known_cells(network: Network, *known: Allocation) -> BoolArray:
    """[cell, user]: each user's cells in these allocations, or else its strongest one with room."""
    serving = np.zeros_like(network.may_serve)
    for allocation in known:
        serving |= allocation.association(network.users) & network.may_serve
    is_unserved = ~serving.any(axis=0)
    if is_unserved.any():
        max_load = network.subchannels if network.rate_min.any() else network.users
        strongest = strongest_cells(strength_db(network), max_load)
        serving[strongest, np.arange(network.users)] |= is_unserved
    return serving


def with_choices(
    network: Network, serving: BoolArray, rows: int, cost: FloatArray | None = None
) -> BoolArray:
    """`serving`, and as many other cells as `rows` allow: those that are nearly as strong first.

    Users whose minimum rates have a high `cost` [user] go ahead.
    """
    strength = strength_db(network)
    deficit_db = strength.max(axis=0) - strength
    if cost is not None and cost.any():
        deficit_db -= _URGENCY_DB * cost / cost.max()
    rank = np.where(network.may_serve & ~serving, deficit_db, np.inf)
    count = math.ceil(rows / (2 * network.subchannels))
    chosen = np.argsort(rank, axis=None, kind="stable")[:count]
    wider = serving.copy()
    wider.flat[chosen] |= np.isfinite(rank.flat[chosen])
    return wider
