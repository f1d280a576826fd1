"""An allocation: who is served on each link, and with what power."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.model.allocation_axes import dims_of
from ibfd_pipeline.model.allocation_input import ALLOCATION, read_links, read_users, used_slots
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.power import activities


@dataclass(frozen=True, eq=False)
class Allocation:
    """The variables a, p and q of (13), by link as `Network` numbers them."""

    #: [subchannel, link]; -1 is none.
    user: IntArray
    #: [subchannel, link], in W.
    power: FloatArray

    @staticmethod
    def read(source: Any, network: Network) -> "Allocation":
        """Copy and check the arrays of a dataset or dict. Under time sharing, it is a `Frame`.

        For a batch of networks, they have the dimension `seed` too. A link without power keeps its
        user, if the network has that one. One that is given by flow may have several layers.
        """
        user, power, share = read_links(source, network)
        kept = used_slots(share)
        user, power = user[kept], power[kept]
        if network.frame:
            return Frame(user, power, share[kept])
        if len(user) != 1 or (share[kept] != 1).any():
            raise InputError("slot_share: a frame of slots needs time_sharing: true.")
        return Allocation(user[0], power[0])

    @staticmethod
    def read_schedule(source: Any, network: Network) -> IntArray:
        """The users of an allocation, checked, as `Network.with_schedule` takes them."""
        user = read_users(source, network)
        if not len(used := user[(user >= 0).any(axis=(1, 2))]):
            used = np.full((1, *user.shape[1:]), -1)
        if len(used) > 1 and not network.frame:
            raise InputError("user_dl: a frame of slots needs time_sharing: true.")
        return used if network.frame else used[0]

    @staticmethod
    def silent(network: Network) -> "Allocation":
        """The allocation in which every link is idle."""
        shape = network.subchannels, network.links
        return Allocation(np.full(shape, -1), np.zeros(shape))

    @staticmethod
    def at_equal_powers(network: Network, user: IntArray) -> "Allocation":
        """Each scheduled link at its sender's most watts over K; and any slots at equal shares."""
        power = (user >= 0) * network.power_max[network.endpoints(user)[0]] / network.subchannels
        if user.ndim == 2:
            return Allocation(user, power)
        return Frame(user, power, np.full(len(user), 1 / len(user)))

    @property
    def choice(self) -> IntArray:
        """`user` itself, not a copy: for code that leaves it to `Network` what a link chooses."""
        return self.user

    @property
    def activities(self) -> IntArray:
        """[cell]: each base station's place in `ACTIVITIES`."""
        return activities(self.power > 0, self.power.shape[-1] // 2)

    @property
    def slots(self) -> list[tuple[float, "Allocation"]]:
        """Each slot, after its share of the time."""
        return [(1.0, self)]

    def first_layer(self, cells: int) -> "Allocation":
        """With only the strongest user of each link."""
        return replace(self, user=self.user[..., : 2 * cells], power=self.power[..., : 2 * cells])

    def without_idle_links(self) -> "Allocation":
        """The same allocation, with no user scheduled where no power is sent."""
        active = (self.user >= 0) & (self.power > 0)
        return Allocation(np.where(active, self.user, -1), np.where(active, self.power, 0.0))

    def keeps_to(self, schedule: IntArray) -> bool:
        """Whether each slot sends only to the users of one slot of the `schedule`."""
        return all(
            ((slot.user == schedule) | (slot.power == 0)).all(axis=(-2, -1)).any()
            for _, slot in self.slots
        )

    def association(self, users: int) -> BoolArray:
        """[cell, user]: whether the user is scheduled anywhere in the cell."""
        serves = np.zeros((self.user.shape[-1] // 2, users), dtype=bool)
        link = np.nonzero(is_served := self.user >= 0)[-1]
        serves[link % len(serves), self.user[is_served]] = True
        return serves

    def dataset(self) -> xr.Dataset:
        """The public form, with named dimensions."""
        arrays = self.arrays().items()
        return labelled({name: (dims_of(name)[-array.ndim :], array) for name, array in arrays})

    def arrays(self) -> dict[str, np.ndarray]:
        """The public form: four arrays [bs, subchannel]."""
        return dict(zip(ALLOCATION, [*by_block(self.user), *by_block(self.power)], strict=True))


@dataclass(frozen=True, eq=False)
class Frame(Allocation):
    """Slots that take turns. `user` and `power` have a first axis over them."""

    #: [slot]: its share of the time.
    share: FloatArray

    @property
    def slots(self) -> list[tuple[float, Allocation]]:
        return list(zip(self.share, map(Allocation, self.user, self.power), strict=True))

    def without_idle_links(self) -> "Frame":
        active = super().without_idle_links()
        return Frame(active.user, active.power, self.share)

    def arrays(self) -> dict[str, np.ndarray]:
        return super().arrays() | {"slot_share": self.share}


def by_block(by_link: np.ndarray) -> list[np.ndarray]:
    """The downlink's and the uplink's array [..., bs, subchannel], of [..., subchannel, link]."""
    links, cells = by_link.swapaxes(-1, -2), by_link.shape[-1] // 2
    return [links[..., :cells, :], links[..., cells:, :]]
