"""A network as arrays, the same for every duplex mode. `links.py` says how they are numbered."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.budgets import Budgets
from ibfd_pipeline.model.frames import FrameRules
from ibfd_pipeline.model.links import DOWNLINK, UPLINK, TwoWay
from ibfd_pipeline.model.power import PowerModel
from ibfd_pipeline.model.utility import Utility, UtilityKind
from ibfd_pipeline.settings import SIZES, Settings
from ibfd_pipeline.settings.table import MAX_CELLS

_GROUP_SIZE = 100_000


def watts(dbm: Any) -> Any:
    """A power in W."""
    return 10 ** (dbm / 10 - 3)


@dataclass(frozen=True, eq=False)
class Network:
    """Problem (13) as arrays.

    For scoring, it may be a *batch* of networks with the same settings. The gains and `may_serve`
    then have a first axis over them.
    """

    cells: int
    users: int
    subchannels: int
    #: [subchannel, link, user]: the gain of the wanted signal, over its receiver's noise and over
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
    #: Under time sharing.
    frame: FrameRules | None = None
    #: The users who are in outage whatever is sent; see `with_freed`.
    freed_users: tuple[int, ...] = ()
    #: The users that an algorithm must keep, if any; see `with_schedule`.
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
        gain, sinr_gap = _node_gains(channels, s), 10 ** (s.sinr_gap_db / 10)
        noise = watts(s.noise_dbm + _of_all_nodes(s, "noise_figure_db"))
        gain /= noise
        down, up = gain[..., : s.cells, s.cells :], gain[..., s.cells :, : s.cells].mT
        own_gain = np.ascontiguousarray(np.concatenate([down, up], axis=-2))
        own_gain /= sinr_gap
        has_own_terms = "gain_self" in channels and bool(channels["gain_self"].values.any())
        may_serve = _allowed_associations(channels, s)
        if has_own_terms:
            self_gain = channels["gain_self"].values / noise[s.cells :]
            np.copyto(down, self_gain[..., None, None, :], where=may_serve[..., None, :, :])
        return cls(
            **{size: s[size] for size in SIZES},
            own_gain=own_gain,
            cross_gain=gain,
            budgets=_budgets(channels, s),
            power=PowerModel.of(s),
            rate_min=(rate_min := _of_all_flows(s, "rate_min")),
            utility=Utility.of(s.objective, _of_all_flows(s, "weight"), rate_min),
            is_open=is_open,
            two_way=two_way.get(s.duplex, TwoWay.NOBODY),
            may_serve=may_serve,
            sinr_gap=sinr_gap,
            rate_cap=s.rate_cap,
            bandwidth=s.subchannel_bandwidth_hz,
            has_own_terms=has_own_terms,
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

    def permitted(self, user: IntArray) -> IntArray:
        """A schedule [..., subchannel, link] less its links in a closed direction or cell."""
        cell = np.arange(2 * self.cells) % self.cells
        is_open = self.is_open.repeat(self.cells, axis=1)
        return np.where(is_open & self.may_serve[cell, user], user, -1)

    def with_schedule(self, user: IntArray) -> Self:
        """The same network, in which a link may serve only its `user` [subchannel, link].

        For frames, `user` has a first axis more, and each slot must keep to one of its schedules.
        """
        on_link = user[..., None] == np.arange(self.users)
        serves = on_link.reshape(-1, self.cells, self.users).any(axis=0) & self.may_serve
        may_serve = np.where(serves.any(axis=0), serves, self.may_serve)
        return replace(self, may_serve=may_serve, schedule=user)

    def restricted_to(self, is_usable: BoolArray) -> Self:
        """The same network, with no gain but where `is_usable` [..., direction, cell, user]."""
        own_gain = (self.service_gain * is_usable).reshape(self.own_gain.shape)
        return replace(self, own_gain=own_gain)

    def with_noise_raised(self, rise: FloatArray) -> Self:
        """The same network, with the noise of each [subchannel, node] so many times as high."""
        own_gain = np.ascontiguousarray(self.own_gain / rise[:, self.receiver])
        return replace(self, own_gain=own_gain, cross_gain=self.cross_gain / rise[:, None, :])

    def as_batch(self) -> Self:
        """A batch of this one network."""
        return replace(self, own_gain=self.own_gain[None], cross_gain=self.cross_gain[None])

    @property
    def batch(self) -> tuple[int, ...]:
        """The shape of the batch: () for one network."""
        return self.own_gain.shape[:-3]

    @property
    def links(self) -> int:
        """How many a subchannel has."""
        return 2 * self.cells

    @property
    def power_max(self) -> FloatArray:
        """[node]: the most watts that it may send."""
        return self.budgets.most_of_node

    @cached_property
    def is_link_model(self) -> bool:
        """Whether it has only downlinks, and each pairs one cell with one user."""
        if self.is_open[:, UPLINK].any():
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
            is_scheduled = self.schedule[..., None] == np.arange(self.users)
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
        """[link, user]: the node that sends."""
        return self.endpoints(np.arange(self.users)[:, None])[0].T

    @cached_property
    def receiver(self) -> IntArray:
        """[link, user]: the node that receives."""
        return self.endpoints(np.arange(self.users)[:, None])[1].T

    def by_link(self, of_flow: np.ndarray) -> np.ndarray:
        """[link, user], from a value for each flow."""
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
        """The flows of one direction that a cell can serve at once: one on each resource block."""
        return self.subchannels

    def most_links(self, cells: IntArray) -> int:
        """The links that a subchannel can hold, if so many `cells` [direction] are on."""
        return int(cells.sum())

    def members(self, choice: IntArray) -> IntArray:
        """Each link's user in its cell, as cell · N + user. An idle link gets any."""
        return self.services(choice) % (self.cells * self.users)

    def services(self, choice: IntArray) -> IntArray:
        """The service of each link in `choice` [..., link], or -1 where it is idle."""
        return np.where(choice >= 0, np.arange(2 * self.cells) * self.users + choice, -1)

    def places_of(self, services: IntArray) -> tuple[IntArray, IntArray]:
        """The link that can take each of these services, and the choice by which it does."""
        return np.divmod(services, self.users)

    def is_chosen(self, choice: IntArray) -> BoolArray:
        """[subchannel, direction, cell, user]: the services of `choice` [subchannel, link]."""
        return (choice[..., None] == np.arange(self.users)).reshape(self.service_gain.shape)

    def of_chosen(self, values: np.ndarray, choice: IntArray) -> np.ndarray:
        """[subchannel, link]: each link's entry of `values` [subchannel, direction, cell, user].

        An idle link gets any entry.
        """
        subchannel = np.arange(self.subchannels)[:, None]
        return values.reshape(self.subchannels, -1)[subchannel, self.services(choice)]

    def endpoints(self, user: IntArray) -> tuple[IntArray, IntArray, IntArray]:
        """The transmitting node, receiving node and flow of each link in `user` [..., link].

        An idle link gets those of user 0: it has no power, so it adds nothing to any sum.
        """
        layers = max(user.shape[-1] // (2 * self.cells), 1)
        user, (of_user, first) = np.maximum(user, 0), _numbering(self.cells, self.users, layers)
        return of_user[0] * user + first[0], of_user[1] * user + first[1], user + first[2]

    def link_gains(self, user: IntArray) -> FloatArray:
        """[subchannel, receiving link, transmitting link], for `user` [subchannel, link].

        The diagonal holds the wanted gains.
        """
        sender, receiver, _ = self.endpoints(user)
        links, nodes = 2 * self.cells, self.cells + self.users
        row, link = _rows_of(user), np.arange(user.shape[-1])
        from_sender = (row * nodes + sender) * nodes
        gain = self.cross_gain.take(from_sender[..., None, :] + receiver[..., None])
        wanted = (row * links + link % links) * self.users + user.clip(0)
        gain[..., link, link] = self.own_gain.take(wanted)
        return gain

    def self_gains(self, user: IntArray) -> FloatArray | float:
        """[subchannel, link]: the gain with which each link disturbs itself."""
        if not self.has_own_terms:
            return 0.0
        sender, receiver, _ = self.endpoints(user)
        nodes = self.cells + self.users
        return self.cross_gain.take((_rows_of(user) * nodes + sender) * nodes + receiver)


def _rows_of(user: IntArray) -> IntArray:
    """[..., subchannel, 1]: a number for each subchannel of each network."""
    return np.arange(user.size // user.shape[-1]).reshape(*user.shape[:-1], 1)


@cache
def _numbering(cells: int, users: int, layers: int) -> tuple[IntArray, IntArray]:
    """[end, link]: whether a user sends, or receives. And both nodes, and the flow, of user 0."""
    uplink, cell = np.divmod(np.tile(np.arange(2 * cells), layers), cells)
    of_user = np.array([uplink, 1 - uplink])
    return of_user, np.array([*np.where(of_user, cells, cell), uplink * users])


def _budgets(channels: xr.Dataset, s: Settings) -> Budgets:
    own = watts(_of_all_nodes(s, "power_max_dbm"))
    if "budget_w" not in channels:
        return Budgets(own)
    weight, limit = channels["budget_weight"].values, channels["budget_w"].values
    return Budgets.weighted(weight, limit, of_others=own[s.cells :])


def _of_all_nodes(s: Settings, name: str) -> FloatArray:
    """[node], from the settings bs_`name` and user_`name`."""
    return np.array(s.by_node(f"bs_{name}") + s.by_node(f"user_{name}"))


def _of_all_flows(s: Settings, name: str) -> FloatArray:
    """[flow], from the settings `name`_dl and `name`_ul; 0 in a direction that the mode closes."""
    is_open = np.repeat([s.duplex != "uplink", s.duplex != "downlink"], s.users)
    return is_open * np.array(s.by_node(f"{name}_dl") + s.by_node(f"{name}_ul"))


def _node_gains(channels: xr.Dataset, s: Settings) -> FloatArray:
    bs, users = slice(s.cells), slice(s.cells, None)
    batch = [channels.sizes["seed"]] if "seed" in channels.dims else []
    gain = np.zeros((*batch, s.subchannels, s.cells + s.users, s.cells + s.users))
    for name, senders, receivers in (
        ("gain_dl", bs, users),
        ("gain_ul", users, bs),
        ("gain_user_user", users, users),
        ("gain_bs_bs", bs, bs),
    ):
        if name in channels:
            given = np.moveaxis(channels[name].values, -1, -3)
            gain[..., senders, receivers] = given.mT if name == "gain_ul" else given
    residual_db = np.r_[
        np.broadcast_to(s.si_db if s.si_bs_db is None else s.si_bs_db, s.cells),
        np.broadcast_to(s.si_db if s.si_user_db is None else s.si_user_db, s.users),
    ]
    node = np.arange(s.cells + s.users)
    gain[..., node, node] = 10 ** (residual_db / 10)
    return gain


def _allowed_associations(channels: xr.Dataset, s: Settings) -> BoolArray:
    if "serving_bs" in channels:
        serving = channels.serving_bs.values
    elif s.association == "strongest":
        gains = [channels[name].values for name in ("gain_dl", "gain_ul") if name in channels]
        serving = np.mean(gains, axis=(0, -1)).argmax(axis=-2)
    else:
        return np.ones((s.cells, s.users), dtype=bool)
    return np.arange(s.cells)[:, None] == serving[..., None, :]
