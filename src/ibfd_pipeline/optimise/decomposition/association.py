"""Which base stations a master may try for each user. Each choice costs it up to 2K rows."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.decomposition.master import MasterSolution
from ibfd_pipeline.optimise.estimates import strength_db, strongest_cells

#: Up to this many (cell, user), a master with all of them is quick; or still worth a proof.
_FEW_PAIRS, _PAIRS_FOR_A_PROOF = 120, 250
#: Beyond that, the rows that a master may spend on choices, and the choices that it always gets.
_MOST_ROWS, _LEAST_CHOICES = 2000, 4


def can_try_all(network: Network) -> bool:
    """Whether one master can hold every association."""
    return bool(network.may_serve.sum() - network.users <= _FEW_PAIRS)


def strongest(network: Network) -> BoolArray:
    """[cell, user]: each user's strongest cell, among those with a subchannel left for it."""
    max_load = network.subchannels if network.rate_min.any() else network.users
    return np.arange(network.cells)[:, None] == strongest_cells(strength_db(network), max_load)


def plausible(network: Network, within_db: float, *known: Allocation) -> BoolArray:
    """[cell, user]: each user's cells in the `known` allocations, and those nearly as strong."""
    strength, serving = strength_db(network), np.zeros_like(network.may_serve)
    for allocation in known:
        serving |= allocation.association(network.users)
    serving |= strongest(network) & ~serving.any(axis=0)
    deficit_db = strength.max(axis=0) - strength
    return _with_choices(network, serving, np.where(deficit_db <= within_db, deficit_db, np.inf))


def for_a_proof(network: Network, *known: Allocation) -> BoolArray:
    """[cell, user]: every cell if that can be afforded, as a bound has to cover them all."""
    is_affordable = network.may_serve.sum() <= _PAIRS_FOR_A_PROOF
    return network.may_serve if is_affordable else plausible(network, np.inf, *known)


def after_infeasible_dive(network: Network, root: MasterSolution) -> BoolArray:
    """[cell, user]: the master's association, plus cells for users with high C3 and C4 duals."""
    if can_try_all(network):
        return network.may_serve
    serving = root.leading_cells(network.may_serve)
    dual = (root.duals.min_rate.reshape(2, *serving.shape) * serving).sum(axis=(0, 1))
    strength = strength_db(network)
    deficit_db = strength.max(axis=0) - strength - 20 * dual / (dual.max() or 1)
    return _with_choices(network, serving, deficit_db)


def _with_choices(network: Network, serving: BoolArray, rank: FloatArray) -> BoolArray:
    rank = np.where(network.may_serve & ~serving, rank, np.inf)
    most = max(_MOST_ROWS // (2 * network.subchannels), _LEAST_CHOICES)
    chosen = np.argsort(rank, axis=None, kind="stable")[: None if can_try_all(network) else most]
    wider = serving.copy()
    wider.flat[chosen] |= np.isfinite(rank.flat[chosen])
    return wider
