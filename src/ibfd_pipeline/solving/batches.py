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


def matched(channels: xr.Dataset, allocation: Any) -> Any:
    """A dataset, or a dict of labelled arrays, with an allocation for each seed of the channels."""
    if not channels.sizes["seed"]:
        raise InputError("channels: has the dimension seed, but no network along it.")
    if isinstance(allocation, xr.Dataset):
        _check_one_network_a_seed(allocation)
        return _in_order(channels, "allocation", allocation)
    if not isinstance(allocation, Mapping):
        raise InputError(
            f"allocation: needs a dataset or dict of {', '.join(ALLOCATION)}, not "
            f"{type(allocation).__name__}."
        )
    named = {name: _named(name, allocation[name]) for name in allocation if _is_ours(name)}
    if "seed" in allocation:
        seeds = np.ravel(allocation["seed"])
        for name, array in named.items():
            if array.sizes.get("seed") != len(seeds):
                raise InputError(f"seed: has {len(seeds)} values, but {name} has not one for each.")
        named = {name: array.assign_coords(seed=seeds) for name, array in named.items()}
    return {name: _in_order(channels, name, array) for name, array in named.items()}


def in_batches(function: Callable, channels: xr.Dataset, allocation: Any, size: int) -> xr.Dataset:
    """Join what the `function` gives for the channels and `matched` allocations of `size` seeds."""

    def call(places: range) -> xr.Dataset:
        """An error is traced to its seed by bisection."""
        span = {"seed": slice(places.start, places.stop)}
        if isinstance(allocation, xr.Dataset):
            part: Any = allocation.isel(span)
        else:
            part = {name: array.isel(span) for name, array in allocation.items()}
        try:
            return function(channels.isel(span), part).drop_vars("seed", errors="ignore")
        except InputError as error:
            if len(places) == 1:
                raise InputError(f"seed {channels['seed'].values[places[0]]}: {error}") from None
            for half in (places[: len(places) // 2], places[len(places) // 2 :]):
                call(half)
            raise

    places = range(channels.sizes["seed"])
    parts = [call(places[low : low + size]) for low in places[::size]]
    joined = xr.concat(parts, "seed", "all", "minimal", compat="override", join="outer")
    return joined.transpose("seed", ...).assign_coords(channels["seed"].coords)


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


def _named(name: str, values: Any) -> xr.DataArray:
    """A plain array with its dimensions, of which `seed` is the first."""
    if isinstance(values, xr.DataArray | xr.Variable):
        return xr.DataArray(values)
    forms = [FRAME_DIMS[:1]] if name.endswith("slot_share") else [BLOCK_DIMS, FRAME_DIMS]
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
