"""A network as arrays, the same for every duplex mode. `links.py` says how they are numbered."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.beams import Beams
from ibfd_pipeline.model.budgets import Budgets
from ibfd_pipeline.model.frames import FrameRules
from ibfd_pipeline.model.from_channels import (
    allowed_associations,
    budgets_of,
    form_beams,
    node_gains,
    of_all_flows,
    of_all_nodes,
    watts,
)
from ibfd_pipeline.model.links import DOWNLINK, UPLINK, Numbering, TwoWay, numbering
from ibfd_pipeline.model.power import PowerModel, activities
from ibfd_pipeline.model.utility import Utility, UtilityKind
from ibfd_pipeline.settings import SIZES, Settings
from ibfd_pipeline.settings.table import MAX_CELLS

_GROUP_SIZE = 100_000
#: A network remembers so many of its forms with fewer antennas.
_MOST_MUTED = 256


@dataclass(frozen=True, eq=False)
class Network:
    """Problem (13) as arrays.

    For scoring, it may be a *batch* of networks with the same settings. The gains and `may_serve`
    then have a first axis over them.
    """

    cells: int
    users: int
    subchannels: int
    #: [subchannel, 2B, user]: each service's wanted gain, over its receiver's noise and over
    #: the SINR gap Γ, so in 1/W. An SINR in the package is therefore the true one over Γ.
    own_gain: FloatArray
    #: [subchannel, transmitting node, receiving node]: the gain of interference, over the
    #: receiver's noise. The diagonal is the residual self-interference. See also `has_own_terms`.
    cross_gain: FloatArray
    budgets: Budgets
    power: PowerModel
    #: [flow], in bit/s/Hz: C3 and C4.
    rate_min: FloatArray
    utility: Utility
    #: [subchannel, direction]: whether the duplex mode lets it carry that direction.
    is_open: BoolArray
    two_way: TwoWay
    #: [cell, user]: the associations that are allowed.
    may_serve: BoolArray
    #: Γ, as a ratio; the highest rate of a link, in bit/s/Hz; a subchannel's width, in Hz.
    sinr_gap: float
    rate_cap: float
    bandwidth: float
    #: Whether a link disturbs itself, by the `cross_gain` from its own sender to its own receiver.
    has_own_terms: bool = False
    #: With antenna arrays. Flows on one pilot then disturb each other beyond `cross_gain`.
    beams: Beams | None = None
    #: The share of the symbols that carry data. A link's rate is multiplied by it, after the cap.
    data_share: float = 1.0
    #: Under time sharing.
    frame: FrameRules | None = None
    #: The users who are in outage whatever is sent; see `with_freed`.
    freed_users: tuple[int, ...] = ()
    #: The choices that an algorithm must keep, if any; see `with_schedule`.
    schedule: IntArray | None = None

    @classmethod
    def build(cls, channels: xr.Dataset, settings: Settings) -> Self:
        """The view of standard `channels` under their effective `settings`."""
        s = settings
        downlinks = {"half": (s.subchannels + 1) // 2, "downlink": s.subchannels, "uplink": 0}
        is_open: Any = np.ones((s.subchannels, 2), dtype=bool)
        if s.duplex in downlinks:
            is_open[downlinks[s.duplex] :, DOWNLINK] = False
            is_open[: downlinks[s.duplex], UPLINK] = False
        if frame := FrameRules.of(s, is_open) if s.time_sharing else None:
            is_open = frame.is_open.any(axis=0)
        two_way = {"full": TwoWay.SAME_USER, "three_node": TwoWay.TWO_USERS}
        gain, sinr_gap = node_gains(channels, s), 10 ** (s.sinr_gap_db / 10)
        noise = watts(s.noise_dbm + of_all_nodes(s, "noise_figure_db"))
        gain /= noise
        down, up = gain[..., : s.cells, s.cells :], gain[..., s.cells :, : s.cells].mT
        beams = form_beams(channels, s, down, up, noise) if s.has_beams else None
        wanted = beams.gain if beams else np.stack([down, up], axis=-3)
        own_gain = np.ascontiguousarray(wanted).reshape(*down.shape[:-2], -1, s.users)
        own_gain /= sinr_gap
        has_self_gains = "gain_self" in channels and bool(channels["gain_self"].values.any())
        may_serve = allowed_associations(channels, s)
        if has_self_gains:
            self_gain = channels["gain_self"].values / noise[s.cells :]
            np.copyto(down, self_gain[..., None, None, :], where=may_serve[..., None, :, :])
        return cls(
            **{size: s[size] for size in SIZES},
            own_gain=own_gain,
            cross_gain=gain,
            budgets=budgets_of(channels, s),
            power=PowerModel.of(s),
            rate_min=(rate_min := of_all_flows(s, "rate_min")),
            utility=Utility.of(s.objective, of_all_flows(s, "weight"), rate_min),
            is_open=is_open,
            two_way=two_way.get(s.duplex, TwoWay.NOBODY),
            may_serve=may_serve,
            sinr_gap=sinr_gap,
            rate_cap=s.rate_cap,
            bandwidth=s.subchannel_bandwidth_hz,
            has_own_terms=has_self_gains or s.has_beams,
            beams=beams,
            data_share=1 - s.has_beams * s.pilot_count / s.coherence_symbols,
            frame=frame,
        )

    def with_freed(self, users: Iterable[int]) -> Self:
        """The same network, with these users freed of their minimum rates and of their weights."""
        freed = tuple(map(int, users))
        stays = np.tile(~np.isin(np.arange(self.users), freed), 2)
        weight, demand = self.utility.weight * stays, self.utility.demand * stays
        utility = replace(self.utility, weight=weight, demand=demand)
        return replace(self, rate_min=self.rate_min * stays, utility=utility, freed_users=freed)

    def with_rates_above(self, least: FloatArray) -> Self:
        """The same network, with no minimum rate below `least` [flow]."""
        is_same = (least <= self.rate_min).all()
        return self if is_same else replace(self, rate_min=np.maximum(self.rate_min, least))

    def with_scalable_demand(self) -> Self:
        """The network in which U, over the whole demand, is the share of each that is carried."""
        utility = Utility(UtilityKind.MAX_MIN, self.rate_min)
        return replace(self, rate_min=np.zeros_like(self.rate_min), utility=utility)

    def permitted(self, choice: IntArray) -> IntArray:
        """A schedule [..., subchannel, link] less its links in a closed direction or cell."""
        is_open = self.is_open.repeat(self.links // 2, axis=1)
        return np.where(is_open & self.may_serve.take(self.members(choice)), choice, -1)

    def with_schedule(self, choice: IntArray) -> Self:
        """The same network, in which a link may make only its `choice` [subchannel, link].

        For frames, `choice` has a first axis more, and each slot must keep to one of its schedules.
        """
        serves = self.association(choice) & self.may_serve
        may_serve = np.where(serves.any(axis=0), serves, self.may_serve)
        return replace(self, may_serve=may_serve, schedule=choice)

    def with_active(self, antennas: IntArray | None) -> "Network":
        """The same network, with so many `antennas` [cell] active. None leaves it as it is."""
        if antennas is None or self.beams is None or (antennas == self.beams.active).all():
            return self
        if (key := antennas.tobytes()) in self._muted:
            return self._muted[key]
        beams = replace(self.beams, active=antennas)
        factor = np.tile(beams.array_gain / self.beams.array_gain, 2)
        share = antennas / self.beams.active
        muted = replace(
            self,
            beams=beams,
            own_gain=self.own_gain * factor[..., None, :, None],
            budgets=self.budgets.scaled(self.with_users(share)),
            power=self.power.muted(share),
        )
        if not self.batch and len(self._muted) < _MOST_MUTED:
            self._muted[key] = muted
        return muted

    @cached_property
    def _muted(self) -> dict[bytes, "Network"]:
        return {}

    def with_users(self, share: FloatArray) -> FloatArray:
        """[..., node]: a `share` [..., cell] for each base station, and 1 for each user."""
        return np.concatenate([share, np.ones((*share.shape[:-1], self.users))], axis=-1)

    def restricted_to(self, is_usable: BoolArray) -> Self:
        """The same network, with no gain but where `is_usable` [..., direction, cell, user]."""
        own_gain = (self.service_gain * is_usable).reshape(self.own_gain.shape)
        return replace(self, own_gain=own_gain)

    def with_noise_raised(self, rise: FloatArray) -> Self:
        """The same network, with the noise of each [subchannel, node] so many times as high."""
        own_gain = np.ascontiguousarray(self.own_gain / rise[:, self.receiver])
        raised = replace(self, own_gain=own_gain, cross_gain=self.cross_gain / rise[:, None, :])
        if self.beams is None:
            return raised
        unit_gain = self.beams.unit_gain / rise[:, self.receiver].reshape(self.service_gain.shape)
        return replace(raised, beams=replace(self.beams, unit_gain=unit_gain))

    def as_batch(self) -> Self:
        """A batch of this one network."""
        beams = self.beams and replace(self.beams, unit_gain=self.beams.unit_gain[None])
        return replace(
            self, own_gain=self.own_gain[None], cross_gain=self.cross_gain[None], beams=beams
        )

    @property
    def batch(self) -> tuple[int, ...]:
        """The shape of the batch: () for one network."""
        return self.own_gain.shape[:-3]

    @property
    def links(self) -> int:
        """How many a subchannel has."""
        return 2 * (self.users if self.beams else self.cells)

    @property
    def nats_per_bit(self) -> float:
        """The ln(1 + SINR) that gives a flow 1 bit/s/Hz."""
        return math.log(2) / self.data_share

    @property
    def power_max(self) -> FloatArray:
        """[node]: the most watts that it may send."""
        return self.budgets.most_of_node

    @cached_property
    def is_link_model(self) -> bool:
        """Whether it has only downlinks, and each pairs one cell with one user."""
        if self.beams or self.is_open[:, UPLINK].any():
            return False
        return bool(max(self.may_serve.sum(axis=axis).max() for axis in (0, 1)) == 1)

    @property
    def has_streams(self) -> bool:
        """Whether it is beyond what the methods for resource blocks can serve."""
        return self.has_own_terms or self.budgets.are_shared or self.cells > MAX_CELLS

    @cached_property
    def sinr_max(self) -> float:
        """The SINR at which a link reaches `rate_cap`. No optimum needs to exceed it."""
        return math.expm1(self.rate_cap * math.log(2)) if self.rate_cap < 1000 else math.inf

    @cached_property
    def usable_gain(self) -> FloatArray:
        """`own_gain`, with 0 where the link is ruled out, or where nothing asks for its rate."""
        is_open = self.is_open.repeat(self.cells, axis=1)
        is_wanted = self.by_link(self.utility.weight + self.rate_min) > 0
        if self.schedule is not None:
            is_scheduled = self.is_chosen(self.schedule)
            is_wanted = is_wanted & is_scheduled.reshape(-1, *self.own_gain.shape).any(axis=0)
        is_usable = is_open[..., None] & np.tile(self.may_serve, (2, 1)) & is_wanted
        return self.own_gain if is_usable.all() else self.own_gain * is_usable

    @cached_property
    def constant_utility(self) -> float:
        """The part of the utility that all feasible points have, beside that of its tangent."""
        return float(np.minimum(self.rate_min, self.utility.demand).sum())

    @cached_property
    def leakage_gain(self) -> FloatArray | None:
        """[transmitting node, subchannel, receiving node]: the leakage of a watt, over the noise.

        It is the same on whichever subchannels the watt is sent. None where nothing leaks.
        """
        if not self.frame or self.frame.leakage is None:
            return None
        gain = (self.cross_gain * self.frame.leakage / self.subchannels).swapaxes(-3, -2)
        return np.ascontiguousarray(gain) if gain.any() else None

    def noise_rise(self, sent: FloatArray) -> FloatArray:
        """[subchannel, node]: noise plus leakage, over the noise, while nodes send `sent` W."""
        assert self.leakage_gain is not None
        heard = sent[..., None, :] @ self.leakage_gain.reshape(*sent.shape, -1)
        return 1 + heard.reshape(self.cross_gain.shape[:-1])

    @property
    def subchannel_groups(self) -> list[slice]:
        """All subchannels, in groups so small that arrays over their links and users stay small."""
        width = max(_GROUP_SIZE // self.own_gain[0].size, 1)
        return [slice(k, k + width) for k in range(0, self.subchannels, width)]

    @cached_property
    def transmitter(self) -> IntArray:
        """[2B, user]: the node that sends each service."""
        return numbering(self.cells, self.users, False).sender(np.arange(self.users)[:, None]).T

    @cached_property
    def receiver(self) -> IntArray:
        """[2B, user]: the node that receives it."""
        return numbering(self.cells, self.users, False).receiver(np.arange(self.users)[:, None]).T

    def by_link(self, of_flow: np.ndarray) -> np.ndarray:
        """[2B, user], from a value for each flow."""
        return of_flow.reshape(2, -1).repeat(self.cells, axis=0)

    def by_service(self, of_flow: np.ndarray) -> np.ndarray:
        """[direction, cell, user], from a value for each flow."""
        return of_flow.reshape(2, 1, -1).repeat(self.cells, axis=1)

    @property
    def service_gain(self) -> FloatArray:
        """[subchannel, direction, cell, user]: `own_gain`, by service."""
        return self.own_gain.reshape(self.subchannels, 2, self.cells, self.users)

    @cached_property
    def is_usable(self) -> BoolArray:
        """[subchannel, direction, cell, user]: whether the service has a `usable_gain` there."""
        return (self.usable_gain > 0).reshape(self.service_gain.shape)

    @property
    def places_in_cell(self) -> int:
        """The links of one direction that a cell can have at once, on all subchannels together."""
        return self.subchannels * (self.users if self.beams else 1)

    def most_links(self, cells: IntArray) -> int:
        """The links that a subchannel can hold, if so many `cells` [direction] are on."""
        return int(self.users * np.count_nonzero(cells) if self.beams else cells.sum())

    def _numbering(self, choice: IntArray) -> Numbering:
        layers = max(choice.shape[-1] // self.links, 1)
        return numbering(self.cells, self.users, self.beams is not None, layers)

    def members(self, choice: IntArray) -> IntArray:
        """Each link's user in its cell, as cell · N + user. An idle link gets any."""
        return self.services(choice) % (self.cells * self.users)

    def association(self, choice: IntArray) -> BoolArray:
        """[cell, user]: whether any link of `choice` [..., link] serves the user there."""
        serves = np.zeros((self.cells, self.users), bool)
        serves.flat[self.members(choice)[choice >= 0]] = True
        return serves

    def services(self, choice: IntArray) -> IntArray:
        """The service of each link in `choice` [..., link], or -1 where it is idle."""
        return np.where(choice >= 0, self._numbering(choice).service(choice), -1)

    def blocks(self, choice: IntArray) -> IntArray:
        """Each link's cell and direction, as direction · B + cell. An idle link gets any cell."""
        return self._numbering(choice).block(np.maximum(choice, 0))

    def in_blocks(self, choice: IntArray, is_on: BoolArray) -> BoolArray:
        """[..., subchannel, 2B]: whether a link of the first layer `is_on` there."""
        if self.beams is None:
            return is_on[..., : self.links]
        sends = np.zeros((*choice.shape[:-1], 2 * self.cells), bool)
        sends[*np.nonzero(is_on)[:-1], self.blocks(choice)[is_on]] = True
        return sends

    def activities(self, choice: IntArray, is_on: BoolArray) -> IntArray:
        """[..., cell]: each base station's place in `ACTIVITIES`."""
        return activities(self.in_blocks(choice, is_on), self.cells)

    def places_of(self, services: IntArray) -> tuple[IntArray, IntArray]:
        """The link that can take each of these services, and the choice by which it does."""
        block, user = np.divmod(services, self.users)
        if self.beams is None:
            return block, user
        direction, cell = np.divmod(block, self.cells)
        return direction * self.users + user, cell

    def is_chosen(self, choice: IntArray) -> BoolArray:
        """[..., direction, cell, user]: the services of `choice` [..., link]."""
        is_chosen = np.zeros((*choice.shape[:-1], 2 * self.cells * self.users), bool)
        is_chosen[*np.nonzero(choice >= 0)[:-1], self.services(choice)[choice >= 0]] = True
        return is_chosen.reshape(*choice.shape[:-1], 2, self.cells, self.users)

    def of_chosen(self, values: np.ndarray, choice: IntArray) -> np.ndarray:
        """[subchannel, link]: each link's entry of `values` [subchannel, direction, cell, user].

        An idle link gets any entry.
        """
        subchannel = np.arange(self.subchannels)[:, None]
        return values.reshape(self.subchannels, -1)[subchannel, self.services(choice)]

    def endpoints(self, choice: IntArray) -> tuple[IntArray, IntArray, IntArray]:
        """The transmitting node, receiving node and flow of each link in `choice` [..., link].

        An idle link gets those of the choice 0: it has no power, so it adds nothing to any sum.
        """
        of, choice = self._numbering(choice), np.maximum(choice, 0)
        return of.sender(choice), of.receiver(choice), of.flow(choice)

    def link_gains(self, choice: IntArray) -> FloatArray:
        """[subchannel, receiving link, transmitting link], for `choice` [subchannel, link].

        The diagonal holds the wanted gains.
        """
        sender, receiver, _ = self.endpoints(choice)
        nodes = self.cells + self.users
        row, link = _rows_of(choice), np.arange(choice.shape[-1])
        from_sender = (row * nodes + sender) * nodes
        gain = self.cross_gain.take(from_sender[..., None, :] + receiver[..., None])
        if self.beams and self.beams.shares_pilot.any():
            gain += self.beams.contamination(choice)
        service = self._numbering(choice).service(np.maximum(choice, 0))
        gain[..., link, link] = self.own_gain.take(row * (2 * self.cells * self.users) + service)
        return gain

    def self_gains(self, choice: IntArray) -> FloatArray | float:
        """[subchannel, link]: the gain with which each link disturbs itself."""
        if not self.has_own_terms:
            return 0.0
        sender, receiver, _ = self.endpoints(choice)
        nodes = self.cells + self.users
        return self.cross_gain.take((_rows_of(choice) * nodes + sender) * nodes + receiver)


def _rows_of(choice: IntArray) -> IntArray:
    """[..., subchannel, 1]: a number for each subchannel of each network."""
    return np.arange(choice.size // choice.shape[-1]).reshape(*choice.shape[:-1], 1)
