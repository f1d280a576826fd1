"""Many networks with their allocations: matched by `seed`, and taken a batch at a time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.model.allocation import ALLOCATION, BLOCK_DIMS, FRAME, FRAME_DIMS


def has_many_networks(channels: xr.Dataset) -> bool:
    return any("seed" in channels[name].dims for name in GAINS if name in channels)


def matched(channels: xr.Dataset, allocation: Any) -> xr.Dataset:
    """A dataset with an allocation for each seed of the channels, in their order."""
    if not channels.sizes["seed"]:
        raise InputError("channels: has the dimension seed, but no network along it.")
    has_one_subchannel = channels.sizes.get("subchannel") == 1
    if isinstance(allocation, xr.Dataset):
        _check_one_network_a_seed(allocation)
        allocation = _in_order(channels, "allocation", allocation)
    elif isinstance(allocation, Mapping):
        allocation = _as_dataset(channels, allocation, has_one_subchannel)
    else:
        raise InputError(
            f"allocation: needs a dataset or dict of {', '.join(ALLOCATION)}, not "
            f"{type(allocation).__name__}."
        )
    if not has_one_subchannel:
        return allocation
    # Its axis may be left out, as MATLAB does with a last one of length 1.
    allocation = allocation.drop_vars("subchannel", errors="ignore")
    flat = [n for n in ALLOCATION if n in allocation and "subchannel" not in allocation[n].dims]
    axis = {"subchannel": allocation.sizes.get("subchannel", 1)}
    return allocation.assign({name: allocation[name].expand_dims(axis) for name in flat})


def in_batches(
    function: Callable, channels: xr.Dataset, allocation: xr.Dataset, size: int
) -> xr.Dataset:
    """Join what the `function` gives for the channels and `matched` allocations of `size` seeds."""

    def call(places: range) -> xr.Dataset:
        """An error is traced to its seed by bisection."""
        span = {"seed": slice(places.start, places.stop)}
        try:
            return function(channels.isel(span), allocation.isel(span))
        except InputError as error:
            if len(places) == 1:
                raise InputError(f"seed {channels['seed'].values[places[0]]}: {error}") from None
            for half in (places[: len(places) // 2], places[len(places) // 2 :]):
                call(half)
            raise

    places = range(channels.sizes["seed"])
    parts = [call(places[i : i + size]).drop_vars("seed", errors="ignore") for i in places[::size]]
    joined = xr.concat(parts, "seed", "all", "minimal", compat="override", join="outer")
    return joined.transpose("seed", ...).assign_coords(channels["seed"].coords)


def _as_dataset(channels: xr.Dataset, given: Mapping, has_one_subchannel: bool) -> xr.Dataset:
    named = {n: _named(n, given[n], has_one_subchannel) for n in given if _is_ours(n)}
    if "seed" in given:
        seeds = np.ravel(given["seed"])
        for name, array in named.items():
            if array.sizes.get("seed") != len(seeds):
                raise InputError(
                    f"seed: needs the seed of each allocation, but has the length {len(seeds)}, "
                    f"and {name} has the shape {array.shape}. Copy the networks' seeds, or leave "
                    "it out."
                )
        named = {name: array.assign_coords(seed=seeds) for name, array in named.items()}
    if not named:
        raise InputError(f"allocation: holds none of {', '.join(ALLOCATION)}.")
    arrays = [_in_order(channels, n, array).reset_coords(drop=True) for n, array in named.items()]
    try:
        xr.align(*arrays, join="exact", copy=False)
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in named.items())
        raise InputError(
            f"allocation: its arrays need the same sizes and labels along each axis: {shapes}."
        ) from None
    return xr.Dataset(dict(zip(named, arrays, strict=True)))


def _in_order(channels: xr.Dataset, name: str, data: Any) -> Any:
    """By the seeds' labels if both have some, and else as it stands."""
    if "seed" not in data.dims:
        raise InputError(
            f"{name}: lacks the dimension seed, which the channels have. Give an allocation for "
            "each network, or pick one with .isel(seed=...)."
        )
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


def _is_ours(name: Any) -> bool:
    return str(name).removeprefix("peak_") in FRAME


def _named(name: str, values: Any, has_one_subchannel: bool) -> xr.DataArray:
    """A plain array with its dimensions, of which `seed` is the first."""
    if isinstance(values, xr.DataArray | xr.Variable):
        return xr.DataArray(values)
    forms: list[tuple[str, ...]] = [BLOCK_DIMS, FRAME_DIMS]
    if name.endswith("slot_share"):
        forms = [("slot",)]
    elif has_one_subchannel:
        forms.append(("bs",))
    try:
        values = np.asarray(values)
    except ValueError:
        raise InputError(f"{name}: needs an array of real numbers.") from None
    if dims := next((dims for dims in forms if values.ndim == 1 + len(dims)), None):
        return xr.DataArray(values, dims=("seed", *dims))
    raise InputError(
        f"{name}: has the shape {values.shape}, but needs the axes seed, {', '.join(forms[0])}."
    )


def _check_one_network_a_seed(allocation: xr.Dataset) -> None:
    if (checksums := allocation.get("channels_checksum")) is None:
        return
    for key in {*checksums.dims} - {"seed"}:
        if (checksums != checksums.isel({key: 0})).any():
            raise InputError(
                f"allocation: spans points of a study whose channels differ along {key}. Select "
                "one of its labels."
            )
