"""The one view of a network that scoring and every algorithm share.

Nodes: base station b is node b, and user n is node B + n.
Links: each subchannel has 2B; link b is the downlink of cell b, and link B + b its uplink.
Flows: flow n is the downlink of user n, and flow N + n its uplink.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.settings import Settings

DOWNLINK, UPLINK = 0, 1


class TwoWay(IntEnum):
    """Whom a slot may serve when it carries both directions."""

    NOBODY = 0
    SAME_USER = 1
    TWO_USERS = 2


def watts(dbm: float) -> float:
    """A power in W."""
    return 10 ** (dbm / 10 - 3)


@dataclass(frozen=True, eq=False)
class Network:
    """Problem (13) as arrays."""

    #: [subchannel, transmitting node, receiving node], over the noise, so in 1/W. The diagonal is
    #: the residual self-interference.
    gain: FloatArray
    #: [node], in W: C1 and C2.
    power_max: FloatArray
    #: [node], the power drawn for each watt sent: 1/κ and 1/ψ.
    power_cost: FloatArray
    #: In W, of all nodes together.
    circuit_power: float
    #: [flow], in bit/s/Hz: C3 and C4.
    rate_min: FloatArray
    #: [subchannel, direction]: whether the duplex mode lets it carry that direction.
    is_open: BoolArray
    two_way: TwoWay
    #: [cell, user]: the associations that are allowed.
    may_serve: BoolArray

    @classmethod
    def build(cls, channels: xr.Dataset, settings: Settings) -> Self:
        """The view of standard `channels` under their effective `settings`."""
        s = settings
        nodes, flows = [s.cells, s.users], np.ones(s.users)
        downlinks = {"half": (s.subchannels + 1) // 2, "downlink": s.subchannels, "uplink": 0}
        is_open = np.ones((s.subchannels, 2), dtype=bool)
        if s.duplex in downlinks:
            is_open[downlinks[s.duplex] :, DOWNLINK] = False
            is_open[: downlinks[s.duplex], UPLINK] = False
        two_way = {"full": TwoWay.SAME_USER, "three_node": TwoWay.TWO_USERS}
        return cls(
            gain=_node_gains(channels, s) / watts(s.noise_dbm),
            power_max=np.repeat([watts(s.bs_power_max_dbm), watts(s.user_power_max_dbm)], nodes),
            power_cost=1
            / np.repeat([s.bs_amplifier_efficiency, s.user_amplifier_efficiency], nodes),
            circuit_power=s.cells * s.bs_circuit_power_w + s.users * s.user_circuit_power_w,
            rate_min=np.r_[
                flows * s.rate_min_dl * (s.duplex != "uplink"),
                flows * s.rate_min_ul * (s.duplex != "downlink"),
            ],
            is_open=is_open,
            two_way=two_way.get(s.duplex, TwoWay.NOBODY),
            may_serve=_allowed_associations(channels, s),
        )

    @property
    def cells(self) -> int:
        return self.may_serve.shape[0]

    @property
    def users(self) -> int:
        return self.may_serve.shape[1]

    @property
    def subchannels(self) -> int:
        return self.gain.shape[0]

    def endpoints(self, user: IntArray) -> tuple[IntArray, IntArray, IntArray]:
        """The transmitting node, receiving node and flow of each link in `user` [..., link].

        An idle link gets those of user 0: it has no power, so it adds nothing to any sum.
        """
        uplink, cell = np.divmod(np.arange(2 * self.cells), self.cells)
        user = np.maximum(user, 0)
        node = self.cells + user
        return (
            np.where(uplink, node, cell),
            np.where(uplink, cell, node),
            uplink * self.users + user,
        )

    def link_gains(self, user: IntArray) -> FloatArray:
        """[subchannel, receiving link, transmitting link], for `user` [subchannel, link]."""
        sender, receiver, _ = self.endpoints(user)
        subchannel = np.arange(self.subchannels)[:, None, None]
        return self.gain[subchannel, sender[:, None, :], receiver[:, :, None]]


def _node_gains(channels: xr.Dataset, s: Settings) -> FloatArray:
    bs, users = slice(s.cells), slice(s.cells, None)
    gain = np.zeros((s.subchannels, s.cells + s.users, s.cells + s.users))
    for name, senders, receivers, axes in (
        ("gain_dl", bs, users, (2, 0, 1)),
        ("gain_ul", users, bs, (2, 1, 0)),
        ("gain_user_user", users, users, (2, 0, 1)),
        ("gain_bs_bs", bs, bs, (2, 0, 1)),
    ):
        if name in channels:
            gain[:, senders, receivers] = channels[name].values.transpose(axes)
    residual_db = np.r_[
        np.broadcast_to(s.si_db if s.si_bs_db is None else s.si_bs_db, s.cells),
        np.broadcast_to(s.si_db if s.si_user_db is None else s.si_user_db, s.users),
    ]
    node = np.arange(s.cells + s.users)
    gain[:, node, node] = 10 ** (residual_db / 10)
    return gain


def _allowed_associations(channels: xr.Dataset, s: Settings) -> BoolArray:
    if "serving_bs" in channels:
        serving = channels.serving_bs.values
    elif s.association == "strongest":
        gains = [channels[name].values for name in ("gain_dl", "gain_ul") if name in channels]
        serving = np.mean(gains, axis=(0, 3)).argmax(axis=0)
    else:
        return np.ones((s.cells, s.users), dtype=bool)
    return np.arange(s.cells)[:, None] == serving
