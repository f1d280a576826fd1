"""The coupling of *streams*, links that may all be on together, in factors.

Streams hear each other through *levels*, which are weighted sums of their powers:

    level = Σ over streams of feeds · power
    SINR = own_gain · power / (1 + self_gain · power + Σ over levels of hears · level)

In a linear link model, each link hears one level: the interference at its own receiver. With beams,
a few levels serve all users: what each base station sends, and what it takes in. A shared budget is
a level that may not exceed 1.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.links import DOWNLINK, UPLINK, TwoWay
from ibfd_pipeline.model.network import Network

#: A stream's entries, in this order: the levels that it hears, those that it feeds, its budgets.
HEARS, FEEDS, DRAWS = range(3)
#: A network remembers the factors of so many sets of services.
_REMEMBERED = 16


class Factors(NamedTuple):
    """The factors of some services, as one sparse matrix."""

    #: [stream]: its service, in rising order; and the node that sends it.
    service: IntArray
    sender: IntArray
    #: [subchannel]: its row in the arrays below. Those with the same gains share one.
    row: IntArray
    #: [row, stream]. Its `overlap` is the gain with which it hears itself through the levels.
    self_gain: FloatArray
    overlap: FloatArray
    #: [stream, kind]: the first of its entries of each kind, and last the end of them all.
    first: IntArray
    #: [entry], and [row, entry].
    level: IntArray
    weight: FloatArray
    #: The levels from `first_budget` on are budgets.
    first_budget: int
    levels: int


class Rivalry(NamedTuple):
    """The streams that may not be on together, by C5 and C7."""

    #: [stream + 1]: where its rivals begin; and [entry], those.
    first: IntArray
    rival: IntArray
    #: [stream]: a number below the count of streams. Those with the same one are all rivals.
    group: IntArray
    #: [stream]: those with the same number hear the same levels.
    ear: IntArray
    #: [stream]: its user's other direction in its cell, if both may be on; or else -1.
    partner: IntArray


class Entries(NamedTuple):
    """Some entries of one kind: [entry], [entry], and [row, entry] or less."""

    kind: int
    stream: IntArray
    level: IntArray
    weight: FloatArray | float


class _Terms(NamedTuple):
    """The entries of some streams. Their levels have any numbers, and those of budgets are last."""

    entries: list[Entries]
    first_budget: int
    own_term_is_in_levels: bool


_known: "WeakKeyDictionary[Network, dict[bytes, tuple[Factors, Rivalry]]]" = WeakKeyDictionary()


def streams_of(network: Network, is_usable: BoolArray) -> tuple[Factors, Rivalry]:
    """Those of the services that are usable on some [subchannel, direction, cell, user]."""
    is_kept = is_usable.any(axis=0)
    known, key = _known.setdefault(network, {}), is_kept.tobytes()
    if (streams := known.pop(key, None)) is None:
        service = np.flatnonzero(is_kept)
        streams = _factors(network, service), _rivalry(network, service)
    known[key] = streams
    if len(known) > _REMEMBERED:
        del known[next(iter(known))]
    return streams


def _factors(network: Network, service: IntArray) -> Factors:
    firsts: dict[bytes, int] = {}
    equal = [firsts.setdefault(_gains(network, k), k) for k in range(network.subchannels)]
    subchannels, row = np.unique(equal, return_inverse=True)
    sender, receiver = network.transmitter.take(service), network.receiver.take(service)
    own_term = network.cross_gain[subchannels[:, None], sender, receiver] * network.has_own_terms
    terms = (_of_arrays if network.beams else _of_link_model)(network, service, subchannels)

    key = np.concatenate([3 * one.stream + one.kind for one in terms.entries])
    level = np.concatenate([one.level for one in terms.entries])
    weights = [
        np.broadcast_to(one.weight, (len(subchannels), len(one.level))) for one in terms.entries
    ]
    weight = np.concatenate(weights, axis=1)
    # A level that nobody feeds is left out.
    is_there = weight.any(axis=0)
    fed = np.unique(level[is_there & (key % 3 != HEARS)])
    kept = np.flatnonzero(is_there & np.isin(level, fed))
    kept = kept[np.argsort(key[kept], kind="stable")]
    return Factors(
        service=service,
        sender=sender,
        row=row,
        self_gain=own_term * (not terms.own_term_is_in_levels),
        overlap=own_term * terms.own_term_is_in_levels,
        first=key[kept].searchsorted(3 * np.arange(len(service))[:, None] + np.arange(4)),
        level=fed.searchsorted(level[kept]),
        weight=weight.take(kept, axis=1),
        first_budget=int(fed.searchsorted(terms.first_budget)),
        levels=len(fed),
    )


def _gains(network: Network, k: int) -> bytes:
    of_beams = network.beams.unit_gain[k].tobytes() if network.beams else b""
    return network.cross_gain[k].tobytes() + of_beams


def _of_link_model(network: Network, service: IntArray, subchannels: IntArray) -> _Terms:
    cell, user = np.divmod(service, network.users)
    stream = np.arange(len(service))
    #: [row, sending stream, receiving stream]
    gain = network.cross_gain[np.ix_(subchannels, cell, network.cells + user)]
    gain[:, stream, stream] = 0
    source, victim = np.nonzero(gain.any(axis=0))
    # A budget of one link alone is only a limit on its power.
    budget, filling = network.budgets.of_nodes
    budget, filling = budget[cell], filling[cell]
    draws = np.isfinite(filling)
    draws &= (np.bincount(budget[draws], minlength=len(network.budgets.limit)) > 1)[budget]
    entries = [
        Entries(HEARS, stream, stream, 1.0),
        Entries(FEEDS, source, victim, gain[:, source, victim]),
        Entries(DRAWS, np.nonzero(draws)[0], len(stream) + budget[draws], 1 / filling[draws]),
    ]
    return _Terms(entries, first_budget=len(stream), own_term_is_in_levels=False)


def _of_arrays(network: Network, service: IntArray, subchannels: IntArray) -> _Terms:
    """The terms of the two SINRs in docs/reference/arrays.md."""
    beams, cells, users = network.beams, network.cells, network.users
    assert beams
    direction, cell, user = np.unravel_index(service, (2, cells, users))
    down, up = np.flatnonzero(direction == DOWNLINK), np.flatnonzero(direction == UPLINK)
    receiver = network.receiver.take(service)
    cross, beam, budget = (
        network.cross_gain[subchannels],
        beams.gain[subchannels],
        network.power_max,
    )
    # The levels: what a node hears apart from the base stations' powers, numbered as the nodes;
    # what an uplink hears on its pilot; and the share of its budget that a base station sends.
    on_pilot = cells + users
    sent = on_pilot + len(service)
    stream = np.arange(len(service))

    hearer, bs = _pairs(stream, np.unique(cell[down]))
    uplink, node = _pairs(up, np.unique(receiver))
    entries = [
        Entries(DRAWS, down, sent + cell[down], 1 / budget[cell[down]]),
        Entries(HEARS, hearer, sent + bs, cross[:, bs, receiver[hearer]] * budget[bs]),
        Entries(HEARS, stream, receiver, 1.0),
        Entries(FEEDS, uplink, node, cross[:, cells + user[uplink], node]),
    ]
    if beams.shares_pilot.any():
        listeners = np.unique(user[down])
        i, j = np.nonzero(beams.shares_pilot[np.ix_(user[down], listeners)])
        source, n = down[i], listeners[j]
        entries.append(Entries(FEEDS, source, cells + n, beam[:, DOWNLINK, cell[source], n]))
        source, victim = (up[i] for i in np.nonzero(beams.shares_pilot[np.ix_(user[up], user[up])]))
        gain = beam[:, UPLINK, cell[victim], user[source]]
        entries.append(Entries(FEEDS, source, on_pilot + victim, gain))
        entries.append(Entries(HEARS, up, on_pilot + up, 1.0))
    return _Terms(entries, first_budget=sent, own_term_is_in_levels=True)


def _pairs(first: IntArray, second: IntArray) -> tuple[IntArray, IntArray]:
    return first.repeat(len(second)), np.tile(second, len(first))


def _rivalry(network: Network, service: IntArray) -> Rivalry:
    direction, cell, user = np.unravel_index(service, (2, network.cells, network.users))
    is_same_user, is_same_cell = user[:, None] == user, cell[:, None] == cell
    is_other_way = direction[:, None] != direction
    is_rival = is_same_user & ~is_same_cell
    group = direction * network.users + user
    if network.two_way != TwoWay.SAME_USER:
        is_rival |= is_same_user & is_other_way
        group = user
    if network.two_way == TwoWay.NOBODY:
        is_rival |= is_same_cell & is_other_way
    partner = np.full(len(service), -1)
    one, other = np.nonzero(is_same_user & is_other_way & ~is_rival)
    partner[one] = other
    return Rivalry(
        first=np.append(0, is_rival.sum(axis=1).cumsum()),
        rival=np.ascontiguousarray(np.nonzero(is_rival)[1]),
        group=np.unique(group, return_inverse=True)[1],
        ear=np.where(direction == DOWNLINK, user, network.users + service),
        partner=partner,
    )
