"""The working set after a step: links that fell silent leave it, and links that would pay enter."""

import numpy as np

from ibfd_pipeline.algorithms.mm.relaxed import Iterate, Links, coupling
from ibfd_pipeline.algorithms.mm.sharing import best_shares
from ibfd_pipeline.algorithms.mm.step import Duals
from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.network import TwoWay
from ibfd_pipeline.model.scoring import totals
from ibfd_pipeline.optimise.estimates import own_gains

#: A link is silent below this share of the mean link's rate, and of its minimum rate.
_SILENT = 1e-4
#: A link enters if its first watt earns this many times what it costs.
_PAYS = 1.05


def moved(before: Iterate, sent: FloatArray, target: float) -> Iterate:
    """The iterate with the powers `sent` on its working set, less the links that fell silent."""
    network, links = before.network, before.links

    def with_links(kept: BoolArray) -> Iterate:
        power, working = np.zeros(before.power.shape), np.zeros_like(before.working)
        power[links.index], working[links.index] = sent * kept, kept
        return Iterate(network, best_shares(before, power), power, working)

    noise = 1 + totals(
        before.coupling.victim, before.coupling.gain * sent[before.coupling.source], len(sent)
    )
    rate, needed = np.log2(1 + links.own_gain(network) * sent / noise), network.rate_min[links.flow]
    silent = rate <= _SILENT * np.minimum(rate.mean(), np.where(needed > 0, needed, np.inf))
    after = with_links(~silent)
    if silent.any() and after.shortfall(target):
        return min(after, with_links(sent > 0), key=lambda point: point.shortfall(target))
    return after


def widened(at: Iterate, duals: Duals, *, guests: bool) -> Iterate:
    """The iterate with the idle links of negative reduced cost in its working set.

    Without `guests`, only the owner of a slot may send in it.
    """
    network, cells = at.network, at.network.cells
    may_enter = ~at.working & (guests or (at.share > 0.5)[:, None])
    if network.two_way == TwoWay.NOBODY:
        may_enter &= _direction_is_free(at)
    # A share that a user holds for one direction has room for the other.
    per_share = np.where(at.working.any(axis=1), 0, duals.per_share)[:, None]
    price = per_share / network.power_max[[0, -1], None, None]
    price[:, 0] += duals.per_watt[:cells, None]
    price[:, 1] += duals.per_watt[cells:]
    earning = own_gains(network) * duals.per_bit.reshape(2, 1, -1) / np.log(2)
    idle = Links.where(may_enter & (earning > _PAYS * price))

    victim, source, gain = coupling(network, idle, at.links)
    noise = 1 + totals(victim, gain * at.sent[source], len(idle.user))
    tax = duals.per_bit[at.links.flow] * at.signal / (at.noise * (at.noise + at.signal)) / np.log(2)
    victim, source, gain = coupling(network, at.links, idle)
    cost = price[idle.index] + totals(source, gain * tax[victim], len(idle.user))
    pays = earning[idle.index] / noise > _PAYS * cost
    if not pays.any():
        return at
    working = at.working.copy()
    working[idle.index] = pays
    if network.two_way == TwoWay.NOBODY:
        working[:, 1] &= ~working[:, 0].any(axis=2, keepdims=True)
    return Iterate(network, at.share, at.power, working)


def _direction_is_free(at: Iterate) -> BoolArray:
    """[subchannel, direction, cell, 1]: whether the slot carries nothing the other way."""
    return at.working[:, ::-1].sum(axis=3, keepdims=True) == 0
