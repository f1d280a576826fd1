"""An allocation: who is served on each link, and with what power."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.model.network import Network

ALLOCATION = ("user_dl", "user_ul", "power_dl", "power_ul")
#: The dimensions of an allocation's arrays, which have a value for each resource block.
BLOCK_DIMS = ("bs", "subchannel")
#: A frame's arrays have one dimension more, and the slots' shares stand beside them.
FRAME, FRAME_DIMS = (*ALLOCATION, "slot_share"), ("slot", *BLOCK_DIMS)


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

        For a batch of networks, they have the dimension `seed` too.
        """
        user = _read_users(source, network, ALLOCATION)
        power = _by_link(source, ALLOCATION[2:], network)
        share = _read_shares(source, power, network)
        if not len(user) == len(power) == len(share):
            raise InputError(
                f"slot_share: has {len(share)} slots, the users {len(user)}, and the powers "
                f"{len(power)}. They need equally many."
            )
        is_used = (share > 0)[..., None, None]
        # The slots that are not used may hold anything, unless all is blank.
        is_ignored = ~is_used & ~np.isnan(power).all(axis=(0, -2, -1), keepdims=True)
        is_good = (np.isfinite(power) & (power >= 0)) | is_ignored
        _require(is_good, power, "power", "a finite power of 0 W or more")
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
        user = _read_users(source, network, ALLOCATION[:2])
        if not len(used := user[(user >= 0).any(axis=(1, 2))]):
            used = np.full((1, *user.shape[1:]), -1)
        if len(used) > 1 and not network.frame:
            raise InputError("user_dl: a frame of slots needs time_sharing: true.")
        return used if network.frame else used[0]

    @staticmethod
    def at_equal_powers(network: Network, user: IntArray) -> "Allocation":
        """Each scheduled link at its sender's budget over K; and any slots at equal shares."""
        power = (user >= 0) * network.power_max[network.endpoints(user)[0]] / network.subchannels
        if user.ndim == 2:
            return Allocation(user, power)
        return Frame(user, power, np.full(len(user), 1 / len(user)))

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


def _read_users(source: Any, network: Network, needed: tuple[str, ...]) -> IntArray:
    """[slot, subchannel, link]"""
    if not isinstance(source, Mapping):
        raise InputError(
            f"allocation: needs a dataset or dict of {', '.join(needed)}, not "
            f"{type(source).__name__}."
        )
    user = _by_link(source, ALLOCATION[:2], network)
    is_padding = np.isnan(user).all(axis=(-2, -1))  # The slots that a join has added.
    user[is_padding & ~is_padding.all(axis=0)] = -1
    is_good = user == user.clip(-1, network.users - 1).round()
    _require(is_good, user, "user", f"a user from 0 to {network.users - 1}, or -1 for none")
    return user.astype(np.int64)


def _by_link(source: Mapping[Any, Any], names: tuple[str, ...], network: Network) -> FloatArray:
    """[slot, subchannel, link], from the arrays of the two directions."""
    down, up = (_read_array(source, name, network) for name in names)
    if len(down) != len(up):
        raise InputError(f"{names[1]}: has {len(up)} slots, but {names[0]} has {len(down)}.")
    return np.ascontiguousarray(np.concatenate([down, up], axis=-2).mT)


def _read_array(source: Mapping[Any, Any], name: str, network: Network) -> FloatArray:
    """One array [slot, bs, subchannel], less the padding that a study with swept sizes adds."""
    values, lead = _numbers(source, name, FRAME_DIMS, network), len(network.batch)
    given, (cells, subchannels) = values.shape[lead:], (network.cells, network.subchannels)
    if len(given) in (2, 3):
        values = values[None] if len(given) == 2 else values.swapaxes(0, lead)
    if len(given) in (2, 3) and given[-2:] != (cells, subchannels):
        padding = np.isnan(values) | (name.startswith("user") & (values == -1))
        if padding[..., cells:, :].all() and padding[..., subchannels:].all():
            values = values[..., :cells, :subchannels]
    if values.shape[1:] != (*network.batch, cells, subchannels) or len(given) not in (2, 3):
        raise InputError(
            f"{name}: has the shape {given}, but the channels have {cells} base stations and "
            f"{subchannels} subchannels."
        )
    return values


def _numbers(
    source: Mapping[Any, Any], name: str, dims: tuple[str, ...], network: Network
) -> FloatArray:
    """An array with these dimensions, of which `slot` may be absent; for a batch, after `seed`."""
    if name not in source:
        raise InputError(f"{name}: is missing. An allocation holds {', '.join(ALLOCATION)}.")
    values, dims = source[name], ("seed", *dims) if network.batch else dims
    if isinstance(values, xr.DataArray | xr.Variable):
        if {*values.dims, "slot"} != set(dims):
            hint = " Pick one point with .sel(delta=...)." if "delta" in values.dims else ""
            has_slots = "slot" in values.dims or "bs" not in dims
            needed = tuple(dim for dim in dims if has_slots or dim != "slot")
            raise InputError(f"{name}: has the dimensions {values.dims}, but needs {needed}.{hint}")
        values = values.transpose(*dims, missing_dims="ignore").values
    try:
        return np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name}: needs an array of real numbers.") from None


def _read_shares(source: Mapping[Any, Any], power: FloatArray, network: Network) -> FloatArray:
    """[slot]. One that a study or a join has padded, with NaN for all its powers, has none."""
    if "slot_share" not in source:
        if len(power) != 1:
            raise InputError(f"slot_share: is missing. Each of the {len(power)} slots needs one.")
        return np.ones((1, *network.batch))
    share = _numbers(source, "slot_share", FRAME_DIMS[:1], network).reshape(*network.batch, -1).T
    if len(share) == len(power):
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
