"""Which base stations a master may try for each user. Each choice costs it up to 2K rows."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.decomposition.master import Mixture
from ibfd_pipeline.optimise.estimates import seated, strength_db

#: Up to this many (cell, user), a master with all of them is quick.
_FEW_PAIRS = 120
#: Beyond that, the rows that a master may spend on choices, and the choices that it always gets.
_MOST_ROWS, _LEAST_CHOICES = 2000, 4


def can_try_all(network: Network) -> bool:
    """Whether one master can hold every association."""
    return bool(network.may_serve.sum() - network.users <= _FEW_PAIRS)


def plausible(network: Network, within_db: float, *known: Allocation) -> BoolArray:
    """[cell, user]: each user's cells in the `known` allocations, and those nearly as strong."""
    strength, home = strength_db(network), np.zeros_like(network.may_serve)
    for allocation in known:
        subchannel, link = np.nonzero(allocation.user >= 0)
        home[link % network.cells, allocation.user[subchannel, link]] = True
    seats = network.subchannels if network.rate_min.any() else network.users
    homeless = ~home.any(axis=0)
    home[seated(strength, seats)[homeless], homeless] = True
    behind = strength.max(axis=0) - strength
    return _with_choices(network, home, np.where(behind <= within_db, behind, np.inf))


def relieving(network: Network, stuck: Mixture) -> BoolArray:
    """[cell, user]: the cells of a mixture that led nowhere, and others for its dearest users."""
    if can_try_all(network):
        return network.may_serve
    home = np.arange(network.cells)[:, None] == stuck.association.argmax(axis=0)
    dearness = (stuck.prices.bonus.reshape(2, *home.shape) * home).sum(axis=(0, 1))
    strength = strength_db(network)
    behind = strength.max(axis=0) - strength - 20 * dearness / (dearness.max() or 1)
    return _with_choices(network, home, behind)


def _with_choices(network: Network, home: BoolArray, rank: FloatArray) -> BoolArray:
    rank = np.where(network.may_serve & ~home, rank, np.inf)
    most = max(_MOST_ROWS // (2 * network.subchannels), _LEAST_CHOICES)
    chosen = np.argsort(rank, axis=None, kind="stable")[: None if can_try_all(network) else most]
    wider = home.copy()
    wider.flat[chosen] |= np.isfinite(rank.flat[chosen])
    return wider
