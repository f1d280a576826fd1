"""An allocation: who is served on each link, and with what power."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.model.allocation_axes import BLOCK_DIMS, FRAME_DIMS, by_axes
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.power import activities

ALLOCATION = ("user_dl", "user_ul", "power_dl", "power_ul")
FRAME = (*ALLOCATION, "slot_share")
#: A power below 0, or on no user, counts as 0 up to this share of its budget.
_LEFTOVER = 1e-6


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
        user, if the network has that one.
        """
        named, power = _by_link(source, ALLOCATION, network)
        share = _read_shares(source, power, network)
        is_used = (share > 0)[..., None, None]
        power[_is_leftover(named, power, network)] = 0
        # The slots that are not used may hold anything, unless all is blank.
        is_ignored = ~is_used & ~np.isnan(power).all(axis=(0, -2, -1), keepdims=True)
        is_good = (np.isfinite(power) & (power >= 0)) | is_ignored
        _require(is_good, power, "power", "a finite power of 0 W or more")
        user = _checked_users(named, (power == 0) | is_ignored, network)
        kept = used_slots(share)
        user, power = np.where(is_used, user, -1)[kept], np.where(is_used, power, 0.0)[kept]
        if network.frame:
            return Frame(user, power, share[kept])
        if len(user) != 1 or (share[kept] != 1).any():
            raise InputError("slot_share: a frame of slots needs time_sharing: true.")
        return Allocation(user[0], power[0])

    @staticmethod
    def read_schedule(source: Any, network: Network) -> IntArray:
        """A checked copy of `user_dl` and `user_ul`, as `Network.with_schedule` takes it."""
        (named,) = _by_link(source, ALLOCATION[:2], network)
        user = _checked_users(named, np.isnan(named), network)
        if not len(used := user[(user >= 0).any(axis=(1, 2))]):
            used = np.full((1, *user.shape[1:]), -1)
        if len(used) > 1 and not network.frame:
            raise InputError("user_dl: a frame of slots needs time_sharing: true.")
        return used if network.frame else used[0]

    @staticmethod
    def silent(network: Network) -> "Allocation":
        """The allocation in which every link is idle."""
        shape = network.subchannels, 2 * network.cells
        return Allocation(np.full(shape, -1), np.zeros(shape))

    @staticmethod
    def at_equal_powers(network: Network, user: IntArray) -> "Allocation":
        """Each scheduled link at its sender's budget over K; and any slots at equal shares."""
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
        return activities(self.power > 0)

    @property
    def slots(self) -> list[tuple[float, "Allocation"]]:
        """Each slot, after its share of the time."""
        return [(1.0, self)]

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
        dims = {1: FRAME_DIMS[:1], 2: BLOCK_DIMS, 3: FRAME_DIMS}
        return labelled({name: (dims[array.ndim], array) for name, array in self.arrays().items()})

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


def used_slots(share: Any) -> BoolArray:
    """[slot]: whether it has a `share` [slot, ...] in any network."""
    return np.asarray((share > 0).any(axis=tuple(range(1, share.ndim))))


def slots_with_a_share(source: Mapping[Any, Any], network: Network) -> BoolArray:
    """[slot]: which of an allocation's slots `Allocation.read` keeps."""
    (power,) = _by_link(source, ALLOCATION[2:], network)
    return used_slots(_read_shares(source, power, network))


def _is_user(named: FloatArray, network: Network) -> BoolArray:
    return np.asarray(named == named.clip(0, network.users - 1).round())


def _checked_users(named: FloatArray, is_off: BoolArray, network: Network) -> IntArray:
    """The users as whole numbers. A link that `is_off` may name anything."""
    is_user = _is_user(named, network)
    rule = f"a user from 0 to {network.users - 1}, or -1 for none"
    if (named[~is_off] == network.users).any():
        rule += ". It seems to count from 1"
    _require(is_user | (named == -1) | is_off, named, "user", rule)
    return np.where(is_user, named, -1).astype(np.int64)


def _is_leftover(named: FloatArray, power: FloatArray, network: Network) -> BoolArray:
    """Whether a power is tiny, and below 0 or on no user. An uplink of no user has any budget."""
    is_user = _is_user(named, network)
    sender = network.endpoints(np.where(is_user, named, -1).astype(np.int64))[0]
    budget = network.power_max[sender]
    budget[~is_user & (sender >= network.cells)] = network.power_max[network.cells :].max()
    return ((power < 0) | ~is_user) & (abs(power) <= _LEFTOVER * budget)


def _by_link(source: Any, names: tuple[str, ...], network: Network) -> list[FloatArray]:
    """[slot, subchannel, link] for each pair of `names`, which are those of the two directions."""
    if not isinstance(source, Mapping):
        raise InputError(
            f"allocation: needs a dataset or dict of {', '.join(names)}, not "
            f"{type(source).__name__}."
        )
    arrays = {name: _read_array(source, name, network) for name in names}
    slots = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(slots.values())) > 1:
        counts = ", ".join(f"{name} has {count}" for name, count in slots.items())
        raise InputError(f"allocation: its arrays need equally many slots, but {counts}.")
    shape = max(slots.values(), default=1), *network.batch, network.cells, network.subchannels
    blocks = [np.broadcast_to(array, shape) for array in arrays.values()]
    pairs = zip(blocks[::2], blocks[1::2], strict=True)
    return [np.ascontiguousarray(np.concatenate(pair, axis=-2).mT) for pair in pairs]


def _read_array(source: Mapping[Any, Any], name: str, network: Network) -> FloatArray:
    """A number; or an array [slot, bs, subchannel], less the padding that a study adds."""
    if name not in source:
        raise InputError(f"{name}: is missing. An allocation holds {', '.join(ALLOCATION)}.")
    values = _by_axes(source, name, FRAME_DIMS, network)
    cells, subchannels = network.cells, network.subchannels
    if not values.ndim or values.shape[-2:] == (cells, subchannels):
        return values
    padding = np.isnan(values) | (name.startswith("user") & (values == -1))
    is_padded = padding[..., cells:, :].all() and padding[..., subchannels:].all()
    if not is_padded or values.shape[-2] < cells or values.shape[-1] < subchannels:
        raise InputError(
            f"{name}: has the shape {values.shape[-2:]}, but the channels have {cells} base "
            f"stations and {subchannels} subchannels."
        )
    return values[..., :cells, :subchannels]


def _by_axes(
    source: Mapping[Any, Any], name: str, dims: tuple[str, ...], network: Network
) -> FloatArray:
    """For a batch, the axis `seed` follows `slot`."""
    dims = (dims[0], "seed", *dims[1:]) if network.batch else dims
    sizes = {"bs": network.cells, "subchannel": network.subchannels}
    return by_axes(source, name, dims, sizes)


def _read_shares(source: Mapping[Any, Any], power: FloatArray, network: Network) -> FloatArray:
    """[slot]. One that a study or a join has padded, with NaN for all its powers, has none."""
    if "slot_share" not in source:
        if len(power) != 1:
            raise InputError(f"slot_share: is missing. Each of the {len(power)} slots needs one.")
        return np.ones((1, *network.batch))
    share = _by_axes(source, "slot_share", FRAME_DIMS[:1], network)
    if not share.ndim:
        share = np.full(power.shape[:-2], share)
    if len(share) != len(power):
        raise InputError(
            f"slot_share: has {len(share)} slots, but the powers have {len(power)}. They need "
            "equally many."
        )
    share[np.isnan(share) & np.isnan(power).all(axis=(-2, -1))] = 0
    if not (is_good := np.isfinite(share) & (share >= 0)).all():
        place = tuple(np.argwhere(~is_good)[0])
        raise InputError(f"slot_share: is {share[place]:g} at slot {place[0]}; it needs 0 or more.")
    return share


def _require(is_good: BoolArray, values: FloatArray, name: str, rule: str) -> None:
    if not is_good.all():
        slot, *seed, link, k = np.argwhere(~is_good.mT)[0]
        is_uplink, bs = divmod(link, values.shape[-1] // 2)
        within = f"slot {slot}, " if len(values) > 1 else ""
        raise InputError(
            f"{name}_{'ul' if is_uplink else 'dl'}: is {values[slot, *seed, k, link]:g} at "
            f"{within}bs {bs}, subchannel {k}; it needs {rule}."
        )
