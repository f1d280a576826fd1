"""A point of the relaxed problem (23), where users may share a block and may have two cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.links import UPLINK, endpoints
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import TOLERANCE, totals


class Links(NamedTuple):
    """Some of the variables p and q, by subchannel. Each field is an array over them."""

    subchannel: IntArray
    direction: IntArray
    cell: IntArray
    user: IntArray
    sender: IntArray
    receiver: IntArray
    flow: IntArray

    @classmethod
    def where(cls, chosen: BoolArray) -> Self:
        """Those that are `chosen` [subchannel, direction, cell, user]."""
        cells, users = chosen.shape[2:]
        k, direction, cell, user = np.nonzero(chosen)
        sender, receiver = endpoints(direction * cells + cell, user, cells)
        return cls(
            subchannel=k,
            direction=direction,
            cell=cell,
            user=user,
            sender=sender,
            receiver=receiver,
            flow=direction * users + user,
        )

    @property
    def index(self) -> tuple[IntArray, ...]:  # type: ignore[override]
        """Their places in an array [subchannel, direction, cell, user]."""
        return self.subchannel, self.direction, self.cell, self.user

    def own_gain(self, network: Network) -> FloatArray:
        link = self.direction * network.cells + self.cell
        return network.own_gain[self.subchannel, link, self.user]


class Coupling(NamedTuple):
    """A sparse matrix of gains: link `source` disturbs link `victim`."""

    victim: IntArray
    source: IntArray
    gain: FloatArray

    def interference_plus_noise(self, sent: FloatArray, victims: int) -> FloatArray:
        """[victim], over the noise, when the sources send these watts."""
        return 1 + totals(self.victim, self.gain * sent[self.source], victims)


def coupling(network: Network, victims: Links, sources: Links) -> Coupling:
    """The interference of equations (2) to (5): from other cells, and a user's own other link."""
    # [pair]: each victim i with each source j on its subchannel. Both are sorted by subchannel.
    sources_on = np.bincount(sources.subchannel, minlength=network.subchannels)
    pairs_of = sources_on[victims.subchannel]
    i = np.repeat(np.arange(len(pairs_of)), pairs_of)
    pair_to_source = sources_on.cumsum()[victims.subchannel] - pairs_of.cumsum()
    j = np.arange(len(i)) + pair_to_source[i]

    same_user = victims.user[i] == sources.user[j]
    direction = victims.direction[i]
    disturbs = np.where(
        victims.cell[i] == sources.cell[j],
        same_user & (direction != sources.direction[j]),
        (direction == UPLINK) | ~same_user,
    )
    i, j = i[disturbs], j[disturbs]
    gain = network.cross_gain[victims.subchannel[i], sources.sender[j], victims.receiver[i]]
    return Coupling(victim=i, source=j, gain=gain)


@dataclass(frozen=True, eq=False)
class Iterate:
    """Values of a, p and q, with their true rates."""

    network: Network
    #: a [subchannel, cell, user].
    share: FloatArray
    #: [subchannel, direction, cell, user]: the working set, the p and q that a step may move.
    working: BoolArray
    #: [link]: those p and q, in W. All others are 0.
    sent: FloatArray

    @classmethod
    def at(cls, network: Network, allocation: Allocation) -> Self:
        """The binary point of an allocation. Its scheduled links are the working set."""
        shape = (network.subchannels, 2, network.cells, 1)
        working = allocation.user.reshape(shape) == np.arange(network.users)
        share = working.any(axis=1).astype(float)
        return cls(network, share, working, allocation.power[allocation.user >= 0])

    def with_powers(self, share: FloatArray, sent: FloatArray) -> "Iterate":
        """Another point on the same working set, whose links and coupling it takes over."""
        other = Iterate(self.network, share, self.working, sent)
        vars(other).update(links=self.links, coupling=self.coupling, own_gain=self.own_gain)
        return other

    def with_links(self, kept: BoolArray) -> "Iterate":
        """The same shares, with only the links that are `kept` [link] in the working set."""
        working = np.zeros_like(self.working)
        working[self.links.index] = kept
        return Iterate(self.network, self.share, working, self.sent[kept])

    def with_working_set(self, working: BoolArray) -> "Iterate":
        """On another working set: links that enter it send 0, and those that leave fall silent."""
        sent = np.zeros(np.count_nonzero(working))
        sent[self.working[working]] = self.sent[working[self.working]]
        return Iterate(self.network, self.share, working, sent)

    @cached_property
    def links(self) -> Links:
        return Links.where(self.working)

    @cached_property
    def coupling(self) -> Coupling:
        return coupling(self.network, self.links, self.links)

    @cached_property
    def own_gain(self) -> FloatArray:
        """[link], over the noise."""
        return self.links.own_gain(self.network)

    @cached_property
    def has_guests(self) -> bool:
        """Whether the working set holds a link of a user who does not own its resource block."""
        links = self.links
        return bool((self.share[links.subchannel, links.cell, links.user] <= 0.5).any())

    @cached_property
    def signal(self) -> FloatArray:
        """[link], over the noise."""
        return self.own_gain * self.sent

    @cached_property
    def interference_plus_noise(self) -> FloatArray:
        """[link], over the noise."""
        return self.coupling.interference_plus_noise(self.sent, len(self.sent))

    @cached_property
    def link_rate(self) -> FloatArray:
        """[link], in bit/s/Hz."""
        return rates.bits(self.signal / self.interference_plus_noise, self.network.sinr_max)

    @cached_property
    def flow_rate(self) -> FloatArray:
        return totals(self.links.flow, self.link_rate, 2 * self.network.users)

    @cached_property
    def rate(self) -> float:
        return float(self.link_rate.sum())

    @cached_property
    def dynamic_power(self) -> float:
        return self.network.power.amplifiers(self.links.sender, self.sent[None])

    @property
    def efficiency(self) -> float:
        return self.rate / self.power_consumed

    @property
    def power_consumed(self) -> float:
        return self.network.power.consumed(self.dynamic_power)

    @cached_property
    def budget_shares(self) -> FloatArray:
        """[node]: the share of its budget that it sends."""
        power_max = self.network.power_max
        return totals(self.links.sender, self.sent, len(power_max)) / power_max

    @cached_property
    def binarity_gap(self) -> float:
        """Σ (a - a²), which λ weighs."""
        return float((self.share * (1 - self.share)).sum())

    def shortfall(self, target: float) -> float:
        """The sum of the shares by which C0 to C4 are broken; 0 if they hold."""
        on_c0 = 1 - self.rate / target if target > 0 else 0.0
        return self._shortfall_without_target + (on_c0 if on_c0 > TOLERANCE / 2 else 0.0)

    @cached_property
    def _shortfall_without_target(self) -> float:
        needed = self.network.rate_min
        reached = self.flow_rate[needed > 0] / needed[needed > 0]
        broken = np.concatenate([1 - reached, self.budget_shares - 1])
        return float(broken[broken > TOLERANCE / 2].sum())

    def rounded(self) -> Allocation:
        """Give each user the cell of its largest shares (C7), and each block one user (C5)."""
        k, direction, cell, link_user = self.links.index
        # [cell, user], and [subchannel, cell].
        is_home = np.arange(self.network.cells)[:, None] == self.share.sum(axis=0).argmax(axis=0)
        owner = np.where(is_home, self.share, 0).argmax(axis=2)
        stays = is_home[cell, link_user] & (owner[k, cell] == link_user)
        power = np.zeros(self.working.shape[:3])
        power[k[stays], direction[stays], cell[stays]] = self.sent[stays]
        user = np.where(power > 0, owner[:, None], -1)
        return Allocation(user.reshape(len(user), -1), power.reshape(len(user), -1))
