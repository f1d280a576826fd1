"""Which base stations are worth trying for each user, judged by their mean gains."""

import math

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network

#: The strength of a cell that does not reach a user, and of one that may not serve it.
_NO_SIGNAL_DB = -3000.0
_FORBIDDEN_DB = -1e6
#: The user whose minimum rates cost most is taken to be this much nearer to every other cell.
_URGENCY_DB = 20


def strength_db(network: Network) -> FloatArray:
    """[cell, user]: the mean gain. Far lower where a direction that the user needs has none."""
    # [direction, cell, user]
    mean_gain = (network.service_gain * network.is_usable).mean(axis=0)
    is_needed = network.rate_min.reshape(2, 1, -1) > 0
    strength = 10 * np.log10(np.maximum(mean_gain.sum(axis=0), 10 ** (_NO_SIGNAL_DB / 10)))
    lacks_a_direction = (is_needed & (mean_gain == 0)).any(axis=0)
    strength[lacks_a_direction] += _NO_SIGNAL_DB
    return np.where(network.may_serve, strength, _FORBIDDEN_DB)


def strongest_cells(strength: FloatArray, max_load: int, min_load: int = 0) -> IntArray:
    """[user]: the strongest association with at most `max_load` users a cell, or an even load.

    Each cell gets `min_load` users, as far as there are any that it can reach.
    """
    cells, users = strength.shape
    max_load = max(max_load, math.ceil(users / cells))
    strongest = strength.argmax(axis=0)
    load = np.bincount(strongest, minlength=cells)
    if min_load <= load.min() and load.max() <= max_load:
        return strongest
    from scipy.optimize import linear_sum_assignment  # Slow to load, and seldom needed.

    # [user, place]: each cell has `max_load` places. Its first `min_load` come with a bonus,
    # which outweighs any difference in strength but the lack of a signal.
    value = strength.repeat(max_load, axis=0).T
    is_required = np.tile(np.arange(max_load) < min_load, cells)
    value[:, is_required] += -_NO_SIGNAL_DB / 2
    user, place = linear_sum_assignment(value, maximize=True)
    cell = place // max_load
    return np.where(strength[cell, user] > _FORBIDDEN_DB, cell, strongest)


def known_cells(network: Network, *known: Allocation) -> BoolArray:
    """[cell, user]: each user's cells in these allocations, or else its strongest one with room."""
    serving = np.zeros_like(network.may_serve)
    for allocation in known:
        serving |= network.association(allocation.choice) & network.may_serve
    is_unserved = ~serving.any(axis=0)
    if is_unserved.any():
        max_load = network.places_in_cell if network.rate_min.any() else network.users
        strongest = strongest_cells(strength_db(network), max_load)
        serving[strongest, np.arange(network.users)] |= is_unserved
    return serving


def with_more_cells(
    network: Network, serving: BoolArray, rows: int, cost: FloatArray | None = None
) -> BoolArray:
    """`serving`, and as many other cells as `rows` allow: those that are nearly as strong first.

    Each costs a master up to 2K rows. Users whose minimum rates have a high `cost` [user] go ahead.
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
