"""The coupling of *streams*, links that may all be on together, in factors.

Streams hear each other through *levels*, which are weighted sums of their powers:

    level = Σ over streams of feeds · power
    SINR = own_gain · power / (1 + self_gain · power + Σ over levels of hears · level)

In a linear link model, each link hears one level: the interference at its own receiver. A shared
budget is a level that nobody hears, and that may not exceed 1.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.network import Network

#: A stream's entries, in this order: the levels that it hears, those that it feeds, its budgets.
HEARS, FEEDS, DRAWS = range(3)


class Factors(NamedTuple):
    """The factors of all services that a network allows, as one sparse matrix."""

    #: [stream]: its service, in rising order; and the node that sends it.
    service: IntArray
    sender: IntArray
    #: [subchannel, stream]
    self_gain: FloatArray
    #: [stream, kind]: the first of its entries of each kind, and last the end of them all.
    first: IntArray
    #: [entry], and [subchannel, entry].
    level: IntArray
    weight: FloatArray
    #: The levels from `first_budget` on are budgets.
    first_budget: int
    levels: int


class Entries(NamedTuple):
    """Some entries of one kind: [entry], [entry], and [subchannel, entry] or less."""

    kind: int
    stream: IntArray
    level: IntArray
    weight: FloatArray | float


_known: "WeakKeyDictionary[Network, Factors]" = WeakKeyDictionary()


def factors_of(network: Network) -> Factors:
    """They are worked out once for each network."""
    if network not in _known:
        _known[network] = _of_link_model(network)
    return _known[network]


def _of_link_model(network: Network) -> Factors:
    cell, user = np.nonzero(network.may_serve)
    stream = np.arange(len(user))
    #: [subchannel, sending stream, receiving stream]
    gain = network.cross_gain[:, cell[:, None], network.cells + user]
    self_gain = gain[:, stream, stream] * network.has_own_terms
    gain[:, stream, stream] = 0
    source, victim = np.nonzero(gain.any(axis=0))
    entries = [
        Entries(HEARS, stream, stream, 1.0),
        Entries(FEEDS, source, victim, gain[:, source, victim]),
    ]
    return _joined(network, cell * network.users + user, cell, self_gain, entries, len(stream))


def _joined(
    network: Network,
    service: IntArray,
    sender: IntArray,
    self_gain: FloatArray,
    entries: list[Entries],
    heard_levels: int,
) -> Factors:
    """The factors of these streams, with the budgets that several of them draw on."""
    budget, filling = network.budgets.of_nodes
    budget, filling = budget[sender], filling[sender]
    draws = np.isfinite(filling)
    is_shared = np.bincount(budget[draws], minlength=len(network.budgets.limit)) > 1
    draws &= is_shared[budget]
    level = heard_levels + is_shared.cumsum()[budget[draws]] - 1
    entries = [*entries, Entries(DRAWS, np.nonzero(draws)[0], level, 1 / filling[draws])]

    key = np.concatenate([3 * one.stream + one.kind for one in entries])
    order = np.argsort(key, kind="stable")
    weights = [np.broadcast_to(one.weight, (len(self_gain), len(one.level))) for one in entries]
    return Factors(
        service=service,
        sender=sender,
        self_gain=self_gain,
        first=key[order].searchsorted(3 * np.arange(len(service))[:, None] + np.arange(4)),
        level=np.concatenate([one.level for one in entries])[order],
        weight=np.concatenate(weights, axis=1).take(order, axis=1),
        first_budget=heard_levels,
        levels=heard_levels + int(is_shared.sum()),
    )
