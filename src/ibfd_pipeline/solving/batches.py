"""Many networks with their allocations: matched by `seed`, and taken a batch at a time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.arrays import renumbered
from ibfd_pipeline.io.axis_names import standard_dim
from ibfd_pipeline.io.values import to_numpy
from ibfd_pipeline.io.variables import OF_CHANNELS
from ibfd_pipeline.model.allocation_axes import (
    AXES,
    FORMS,
    NETWORK_DIMS,
    check_spelling,
    dims_of,
    named_arrays,
)
from ibfd_pipeline.model.allocation_input import ALLOCATION, FLOW_POWERS
from ibfd_pipeline.settings import Settings

#: The gains between nodes that one batch of networks holds. It bounds the memory.
_BATCH_ENTRIES = 2**20


def has_many_networks(channels: xr.Dataset) -> bool:
    return any("seed" in channels[name].dims for name in OF_CHANNELS if name in channels)


def matched(channels: xr.Dataset, allocation: Any) -> xr.Dataset:
    """A dataset with an allocation for each seed of the channels, in their order."""
    if not channels.sizes["seed"]:
        raise InputError("channels: has the dimension seed, but no network along it.")
    allocation = renumbered(allocation, channels)
    if isinstance(allocation, xr.Dataset):
        allocation = _along_seed(channels, "allocation", allocation)
        _check_one_network_a_seed(allocation)
    elif isinstance(allocation, Mapping):
        allocation = _as_dataset(channels, allocation)
    else:
        raise InputError(
            f"allocation: needs a dataset or dict of {', '.join(ALLOCATION)}, not "
            f"{type(allocation).__name__}."
        )
    ours = {str(name): array for name, array in allocation.items() if _is_ours(name)}
    sizes = {dim: channels.sizes.get(dim, 1) for dim in ("seed", *NETWORK_DIMS)}
    sizes |= {str(dim): size for array in ours.values() for dim, size in array.sizes.items()}
    if "subchannel" not in allocation.dims:
        allocation = allocation.drop_vars("subchannel", errors="ignore")
    return allocation.assign({name: _spread(name, array, sizes) for name, array in ours.items()})


def batch_size(settings: Settings) -> int:
    """The networks to take at a time."""
    nodes = max(settings.cells + settings.users, 2 * settings.cells)
    nodes = max(nodes, 2 * settings.users * settings.has_beams)
    return max(_BATCH_ENTRIES // (settings.subchannels * nodes**2), 1)


def has_own_budgets(channels: xr.Dataset) -> bool:
    """Whether they may differ between the networks, as they cannot within a batch."""
    names = "budget_weight", "budget_w"
    return any("seed" in channels[name].dims for name in names if name in channels)


def by_batches(
    function: Callable, size: int, channels: xr.Dataset, *beside: xr.Dataset
) -> list[xr.Dataset]:
    """What the `function` gives for `size` seeds at a time, of the channels and of those beside."""

    def call(places: range) -> xr.Dataset:
        """An error is traced to its seed by bisection."""
        span = {"seed": slice(places.start, places.stop)}
        try:
            return function(*(one.isel(span) for one in (channels, *beside)))
        except InputError as error:
            if len(places) == 1:
                raise InputError(f"seed {channels['seed'].values[places[0]]}: {error}") from None
            for half in (places[: len(places) // 2], places[len(places) // 2 :]):
                call(half)
            raise

    places = range(channels.sizes["seed"])
    return [call(places[i : i + size]).drop_vars("seed", errors="ignore") for i in places[::size]]


def in_batches(
    function: Callable, channels: xr.Dataset, allocation: xr.Dataset, size: int
) -> xr.Dataset:
    """Join what the `function` gives for the channels and `matched` allocations of `size` seeds."""
    parts = by_batches(function, size, channels, allocation)
    joined = xr.concat(parts, "seed", "all", "minimal", compat="override", join="outer")
    return joined.transpose("seed", ...).assign_coords(channels["seed"].coords)


def _spread(name: str, array: xr.DataArray, sizes: Mapping[Any, int]) -> xr.Variable:
    """A number holds everywhere, and an array without `seed` for all networks."""
    added = ["seed"]
    if not array.ndim:
        added += dims_of(name)
    elif sizes["subchannel"] == 1 and "subchannel" in dims_of(name):
        added.append("subchannel")
    variable = array.variable.copy(data=to_numpy(array))
    return variable.set_dims({d: sizes[d] for d in (*added, *array.dims) if d in sizes})


def _as_dataset(channels: xr.Dataset, given: Mapping) -> xr.Dataset:
    check_spelling(given)
    if not (names := [name for name in given if _is_ours(name)]):
        raise InputError(f"allocation: holds none of {', '.join(ALLOCATION + FLOW_POWERS)}.")
    sizes = {dim: channels.sizes.get(dim, 1) for dim in ("seed", *NETWORK_DIMS)}
    if not any(name.endswith("slot_share") for name in names):
        sizes["slot"] = 1
    if (seeds := _seeds_beside(channels, given)) is not None:
        given, sizes["seed"] = {**given, "seed": seeds}, len(seeds)
    arrays = {}
    for name, array in named_arrays(given, names, sizes).items():
        if seeds is not None and "seed" not in array.dims and len(seeds) == 1:
            array = array.assign_coords(seed=seeds[0])
        arrays[name] = _along_seed(channels, name, array).reset_coords(drop=True)
    try:
        xr.align(*arrays.values(), join="exact", copy=False)
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(
            f"allocation: its arrays need the same sizes and labels along each axis: {shapes}."
        ) from None
    return xr.Dataset(arrays)


def _seeds_beside(channels: xr.Dataset, given: Mapping) -> np.ndarray | None:
    """The seeds that stand beside an allocation's arrays. They may have another name."""
    if "seed" in given:
        return to_numpy(given["seed"]).ravel()
    for name in filter(is_seed, given):
        if len(labels := to_numpy(given[name]).ravel()) == channels.sizes["seed"]:
            return _as_seeds(channels, labels)
    return None


def is_seed(name: Any) -> bool:
    """Whether it is one of the field's names for the seed, such as drop."""
    return standard_dim(str(name)) == "seed"


def _as_seeds(channels: xr.Dataset, labels: np.ndarray) -> np.ndarray:
    """The seeds that labels under another name stand for. Those may just count the networks."""
    seeds = channels["seed"].values
    for first in (0, 1):
        is_count = set(labels) == set(range(first, first + len(seeds)))
        if is_count and set(labels).isdisjoint(seeds):
            return seeds[labels.astype(int) - first]
    return labels


def _along_seed(channels: xr.Dataset, name: str, data: Any) -> Any:
    """In the order of the channels' seeds: by the labels if both have some, else as it stands."""
    data = _with_seed_axis(channels, data)
    if "seed" not in data.dims:
        is_of_one = any(map(is_seed, data.coords)) or data.attrs.keys() & {
            "seed",
            "channels_checksum",
        }
        if is_of_one or not set(data.dims) <= set(AXES):
            raise InputError(
                f"{name}: lacks the dimension seed, which the channels have. Give an allocation "
                "for each network, or pick one with .isel(seed=...)."
            )
        return data
    own, theirs = channels.indexes.get("seed"), data.indexes.get("seed")
    if own is None or theirs is None or own.equals(theirs):
        if data.sizes["seed"] != channels.sizes["seed"]:
            raise InputError(
                f"{name}: has {data.sizes['seed']} allocations along seed, its first axis, but "
                f"there are {channels.sizes['seed']} networks."
            )
        return data
    if len(missing := own.difference(theirs)):
        raise InputError(f"{name}: is for other seeds than the networks, and lacks {missing[0]}.")
    if not theirs.is_unique:
        raise InputError(f"{name}: has seed {theirs[theirs.duplicated()][0]} more than once.")
    return data.sel(seed=own.values)


def _with_seed_axis(channels: xr.Dataset, data: Any) -> Any:
    """With the networks along `seed`, and their labels there, if either had another name."""
    if "seed" in data.dims and "seed" in data.indexes:
        return data
    listed = data.variables if isinstance(data, xr.Dataset) else data.coords
    along = {name: listed[name].dims[0] for name in listed if listed[name].ndim == 1}
    named = [name for name in (*along, *data.dims) if is_seed(name)]
    if not named:
        return data
    name = "seed" if "seed" in along else named[0]
    dim = along.get(name, name)
    if dim != "seed" and "seed" in data.dims:
        return data
    labels = listed[name].values if name in along else None
    data = data.drop_vars([name, dim], errors="ignore")
    data = data if dim == "seed" else data.rename({dim: "seed"})
    if labels is None:
        return data
    return data.assign_coords(seed=labels if name == "seed" else _as_seeds(channels, labels))


def _is_ours(name: Any) -> bool:
    return str(name).removeprefix("peak_") in FORMS


def _check_one_network_a_seed(allocation: xr.Dataset) -> None:
    if (checksums := allocation.get("channels_checksum")) is None:
        return
    for key in {*checksums.dims} - {"seed"}:
        if (checksums != checksums.isel({key: 0})).any():
            raise InputError(
                f"allocation: spans points of a study whose channels differ along {key}. Select "
                "one of its labels."
            )
