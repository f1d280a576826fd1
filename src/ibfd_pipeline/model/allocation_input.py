"""An allocation as users give it, by resource block or by flow: checked, and laid out by link."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.arrays import real_array
from ibfd_pipeline.io.variables import BEAMS_ONLY
from ibfd_pipeline.model.allocation_axes import by_axes, check_spelling, dims_of
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.settings.table import MAX_ANTENNAS

ALLOCATION = ("user_dl", "user_ul", "power_dl", "power_ul")
FLOW_POWERS = ("flow_power_dl", "flow_power_ul")
#: What a result with beams has in place of `ALLOCATION`.
BY_FLOW = (*FLOW_POWERS, "user_bs", "active_antennas")
#: A power below 0, or on no user, counts as 0 up to this share of its budget.
_LEFTOVER = 1e-6
_PLURALS = {"bs": "base stations", "user": "users", "subchannel": "subchannels"}


def read_links(source: Any, network: Network) -> tuple[IntArray, FloatArray, FloatArray]:
    """The choices and the powers [slot, subchannel, link], and the shares [slot]."""
    if is_by_flow(source):
        return _read_flows(source, network)
    user, power, share = _read_blocks(source, network)
    if network.beams:
        _require((user >= 0) | (power == 0), power, "power", "bs", "a user, but has none")
        return *_as_flows(np.where(power > 0, user, -1), power, network), share
    return user, power, share


def read_choices(source: Any, network: Network) -> IntArray:
    """[slot, subchannel, link]: the choices of a schedule."""
    if is_by_flow(source):
        return _scheduled_flows(source, network)
    (named,) = _by_link(source, ALLOCATION[:2], network)
    user = _checked_users(named, np.isnan(named), network)
    return _as_flows(user, np.zeros(user.shape), network)[0] if network.beams else user


def read_antennas(
    source: Any, network: Network, choice: IntArray, power: FloatArray
) -> IntArray | None:
    """[slot, cell]: `active_antennas`, and all for one that sends and receives nothing."""
    if "active_antennas" not in source:
        return None
    given = _read_array(source, "active_antennas", network)
    if network.beams is None:
        if (given > 1).any():
            raise InputError(
                "active_antennas: needs the setting beamforming. Give that, or drop it."
            )
        return None
    if given.ndim and len(given) not in (1, len(power)):
        raise InputError(
            f"active_antennas: has {len(given)} slots, but the powers have {len(power)}. They need "
            "equally many."
        )
    is_awake = network.activities(choice, power > 0) > 0
    active = np.where(is_awake, given, network.beams.antennas)
    if (is_bad := active != active.clip(1, MAX_ANTENNAS).round()).any():
        slot, *_, cell = place = tuple(np.argwhere(is_bad)[0])
        within = f"slot {slot}, " if len(active) > 1 else ""
        raise InputError(
            f"active_antennas: is {active[place]:g} at {within}bs {cell}, which sends or receives "
            "there; it needs a whole number from 1 up."
        )
    if not network.frame and (is_bad := active != network.beams.antennas).any():
        place = tuple(np.argwhere(is_bad)[0])
        raise InputError(
            f"active_antennas: is {active[place]:g} at bs {place[-1]}, but without time_sharing "
            f"all {network.beams.antennas[place[-1]]} are active. Drop it to use these powers."
        )
    return active.astype(np.int64)


def used_slots(share: Any) -> BoolArray:
    """[slot]: whether it has a `share` [slot, ...] in any network."""
    return np.asarray((share > 0).any(axis=tuple(range(1, share.ndim))))


def slots_with_a_share(source: Mapping[Any, Any], network: Network) -> BoolArray:
    """[slot]: which of an allocation's slots `Allocation.read` keeps."""
    (power,) = _by_link(source, FLOW_POWERS if is_by_flow(source) else ALLOCATION[2:], network)
    return used_slots(_read_shares(source, power, network))


def is_by_flow(source: Any) -> bool:
    """Whether an allocation has that form. One that has both is refused."""
    if not isinstance(source, Mapping) or source.keys().isdisjoint(FLOW_POWERS):
        return False
    check_spelling(source)
    source = without_blank_form(source)
    if source.keys().isdisjoint(FLOW_POWERS):
        return False
    if others := [name for name in ALLOCATION if name in source]:
        raise InputError(
            f"allocation: holds powers by flow, and {others[0]} too. Keep one of the two forms."
        )
    return True


def without_blank_form(source: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """A study with and without beams has both forms. At each point, one has only NaN as powers."""
    if source.keys().isdisjoint(FLOW_POWERS) or source.keys().isdisjoint(ALLOCATION):
        return source
    for powers, form in ((FLOW_POWERS, BEAMS_ONLY), (ALLOCATION[2:], ALLOCATION)):
        if all(np.isnan(real_array(n, source[n])).all() for n in powers if n in source):
            return {name: source[name] for name in source if name not in form}
    return source


def _as_flows(user: IntArray, power: FloatArray, network: Network) -> tuple[IntArray, FloatArray]:
    """The cells and the powers [..., flow] of resource blocks [..., 2B], under beams."""
    *row, block = np.nonzero(user >= 0)
    direction, cell = np.divmod(block, network.cells)
    place = *row, direction * network.users + user[user >= 0]
    choice = np.full((*user.shape[:-1], network.links), -1)
    sent = np.zeros(choice.shape)
    choice[place] = cell
    sent[place] = power[user >= 0]
    if len(lost := np.flatnonzero(choice[place] != cell)):
        raise InputError(
            f"allocation: serves user {place[-1][lost[0]] % network.users} from two base stations "
            f"on subchannel {row[-1][lost[0]]}. A user has one (C7)."
        )
    return choice, sent


def _read_blocks(source: Any, network: Network) -> tuple[IntArray, FloatArray, FloatArray]:
    named, power = _by_link(source, ALLOCATION, network)
    share = _read_shares(source, power, network)
    is_used = (share > 0)[..., None, None]
    power[_is_leftover(named, power, network)] = 0
    is_ignored = _checked_powers(power, is_used, "power", "bs")
    user = _checked_users(named, (power == 0) | is_ignored, network)
    return np.where(is_used, user, -1), np.where(is_used, power, 0.0), share


def _read_flows(source: Any, network: Network) -> tuple[IntArray, FloatArray, FloatArray]:
    (power,) = _by_link(source, FLOW_POWERS, network)
    share = _read_shares(source, power, network)
    return *_placed_flows(source, power, (share > 0)[..., None, None], network), share


def _scheduled_flows(source: Any, network: Network) -> IntArray:
    """[slot, subchannel, link]: the users whose flows have power."""
    (power,) = _by_link(source, FLOW_POWERS, network)
    is_used: Any = ~np.isnan(power).all(axis=(1, 2), keepdims=True)
    user, _ = _placed_flows(source, power, is_used, network)
    if len(crowded := np.argwhere(user[..., network.links :] >= 0)):
        _, k, link = crowded[0]
        raise InputError(
            f"allocation: has several users in one direction of bs {link % network.cells}, "
            f"subchannel {k}. A resource block serves one (C5)."
        )
    return user


def _placed_flows(
    source: Any, power: FloatArray, is_used: BoolArray, network: Network
) -> tuple[IntArray, FloatArray]:
    """The choices and powers by link, from the `power` [slot, subchannel, flow]."""
    cell = np.tile(_read_cells(source, network), 2)[..., None, :]
    of_bs = np.where(cell >= 0, network.power_max[cell], network.power_max[: network.cells].max())
    is_uplink = np.arange(2 * network.users) >= network.users
    budget = np.where(is_uplink, np.tile(network.power_max[network.cells :], 2), of_bs)
    power[((power < 0) | (cell < 0)) & (abs(power) <= _LEFTOVER * budget)] = 0
    _checked_powers(power, is_used, "flow_power", "user")
    power = np.where(is_used, power, 0.0)
    rule = "a base station in user_bs, which is -1 there"
    _require((power == 0) | (cell >= 0), power, "flow_power", "user", rule)
    if network.beams:
        return np.where(power > 0, cell, -1), power
    return _on_links(power, cell, network.cells)


def _on_links(power: FloatArray, cell: IntArray, cells: int) -> tuple[IntArray, FloatArray]:
    """Put each flow that has `power` on its `cell`'s link, the strongest in the first layer."""
    users = power.shape[-1] // 2
    rows = power.reshape(-1, 2 * users)
    row, flow = np.nonzero(rows)
    link = flow // users * cells + np.broadcast_to(cell, power.shape).reshape(rows.shape)[row, flow]
    order = np.lexsort((-rows[row, flow], link, row))
    row, flow, link = row[order], flow[order], link[order]
    place = row * 2 * cells + link
    layer = np.arange(len(place)) - place.searchsorted(place)
    link += 2 * cells * layer
    user = np.full((len(rows), 2 * cells * (1 + layer.max(initial=0))), -1)
    sent = np.zeros(user.shape)
    user[row, link] = flow % users
    sent[row, link] = rows[row, flow]
    return user.reshape(*power.shape[:-1], -1), sent.reshape(*power.shape[:-1], -1)


def _read_cells(source: Any, network: Network) -> IntArray:
    """[user]: `user_bs`, or else the association that is fixed."""
    if "user_bs" not in source:
        if (network.may_serve.sum(axis=-2) > 1).any():
            raise InputError(
                "user_bs: is missing. The association is free, so give each user's base station."
            )
        return network.may_serve.argmax(axis=-2)
    cell = _read_array(source, "user_bs", network)
    cell = np.broadcast_to(np.where(np.isnan(cell), -1, cell), (*network.batch, network.users))
    if (is_bad := cell != cell.clip(-1, network.cells - 1).round()).any():
        place = tuple(np.argwhere(is_bad)[0])
        hint = ". It seems to count from 1" if cell[place] == network.cells else ""
        raise InputError(
            f"user_bs: is {cell[place]:g} at user {place[-1]}; it needs a base station from 0 to "
            f"{network.cells - 1}, or -1 for none{hint}."
        )
    return cell.astype(np.int64)


def _checked_powers(power: FloatArray, is_used: BoolArray, name: str, node: str) -> BoolArray:
    """Refuse a bad power. Returns those that are ignored: of unused slots, unless all is blank."""
    is_ignored = ~is_used & ~np.isnan(power).all(axis=(0, -2, -1), keepdims=True)
    is_good = (np.isfinite(power) & (power >= 0)) | is_ignored
    _require(is_good, power, name, node, "a finite power of 0 W or more")
    return is_ignored


def _is_user(named: FloatArray, network: Network) -> BoolArray:
    return np.asarray(named == named.clip(0, network.users - 1).round())


def _checked_users(named: FloatArray, is_off: BoolArray, network: Network) -> IntArray:
    """The users as whole numbers. A link that `is_off` may name anything."""
    is_user = _is_user(named, network)
    rule = f"a user from 0 to {network.users - 1}, or -1 for none"
    if (named[~is_off] == network.users).any():
        rule += ". It seems to count from 1"
    _require(is_user | (named == -1) | is_off, named, "user", "bs", rule)
    return np.where(is_user, named, -1).astype(np.int64)


def _is_leftover(named: FloatArray, power: FloatArray, network: Network) -> BoolArray:
    """Whether a power is tiny, and below 0 or on no user. An uplink of no user has any budget."""
    is_user = _is_user(named, network)
    user = np.where(is_user, named, 0).astype(np.int64)
    sender = network.transmitter[np.arange(2 * network.cells), user]
    budget = network.power_max[sender]
    budget[~is_user & (sender >= network.cells)] = network.power_max[network.cells :].max()
    return ((power < 0) | ~is_user) & (abs(power) <= _LEFTOVER * budget)


def _by_link(source: Any, names: tuple[str, ...], network: Network) -> list[FloatArray]:
    """[slot, subchannel, link or flow] for each pair of `names`: those of the two directions."""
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
    shape = max(slots.values(), default=1), *network.batch, *_sizes(names[0], network).values()
    blocks = [np.broadcast_to(array, shape) for array in arrays.values()]
    pairs = zip(blocks[::2], blocks[1::2], strict=True)
    return [np.ascontiguousarray(np.concatenate(pair, axis=-2).mT) for pair in pairs]


def _sizes(name: str, network: Network) -> dict[str, int]:
    """The lengths that the network gives to the last axes of an array."""
    sizes = {"bs": network.cells, "user": network.users, "subchannel": network.subchannels}
    return {dim: sizes[dim] for dim in dims_of(name) if dim in sizes}


def _read_array(source: Mapping[Any, Any], name: str, network: Network) -> FloatArray:
    """A number; or an array over `dims_of` its name, less the padding that a study adds."""
    if name not in source:
        if name in FLOW_POWERS:
            return np.zeros(())
        raise InputError(
            f"{name}: is missing. An allocation holds {', '.join(ALLOCATION)}; or by flow, "
            f"{' or '.join(FLOW_POWERS)}."
        )
    values = _by_axes(source, name, network)
    sizes = _sizes(name, network)
    shape = values.shape[-len(sizes) :]
    if not values.ndim or shape == tuple(sizes.values()):
        return values
    inside: Any = ..., *map(slice, sizes.values())
    is_fitting = np.isnan(values) | (name.startswith("user") & (values == -1))
    is_fitting[inside] = True
    if not is_fitting.all() or np.less(shape, list(sizes.values())).any():
        counts = " and ".join(f"{size} {_PLURALS[dim]}" for dim, size in sizes.items())
        raise InputError(f"{name}: has the shape {shape}, but the channels have {counts}.")
    return values[inside]


def _by_axes(source: Mapping[Any, Any], name: str, network: Network) -> FloatArray:
    """For a batch, the axis `seed` follows any `slot`."""
    own = dims_of(name)
    order = ("slot", "seed", *own[1:]) if own[0] == "slot" else ("seed", *own)
    dims = order if network.batch else own
    sizes = {"bs": network.cells, "user": network.users, "subchannel": network.subchannels}
    return by_axes(source, name, dims, sizes)


def _read_shares(source: Mapping[Any, Any], power: FloatArray, network: Network) -> FloatArray:
    """[slot]. One that a study or a join has padded, with NaN for all its powers, has none."""
    if "slot_share" not in source:
        if len(power) != 1:
            raise InputError(f"slot_share: is missing. Each of the {len(power)} slots needs one.")
        return np.ones((1, *network.batch))
    share = _by_axes(source, "slot_share", network)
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


def _require(is_good: BoolArray, values: FloatArray, name: str, node: str, rule: str) -> None:
    if not is_good.all():
        slot, *seed, link, k = np.argwhere(~is_good.mT)[0]
        is_uplink, number = divmod(link, values.shape[-1] // 2)
        within = f"slot {slot}, " if len(values) > 1 else ""
        raise InputError(
            f"{name}_{'ul' if is_uplink else 'dl'}: is {values[slot, *seed, k, link]:g} at "
            f"{within}{node} {number}, subchannel {k}; it needs {rule}."
        )
