"""Arrays as other programs make them: of any library, with their units and their labels."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.values import stated_unit, to_builtin, to_numpy

_OF_A_NETWORK = ("bs", "user", "subchannel")


def real_array(name: str, values: Any, hint: str = "") -> FloatArray:
    """A copy in double precision, or an `InputError` about the argument `name`."""
    try:
        return to_numpy(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name}: needs an array of real numbers.{hint}") from None


def with_labels(values: Any) -> Any:
    """A table of pandas whose axes have names, as an array of xarray. Anything else stays."""
    is_named = isinstance(values, pd.Series | pd.DataFrame) and all(a.name for a in values.axes)
    return xr.DataArray(values) if is_named else values


def without_unit_axes(values: Any) -> Any:
    """A number or a vector that came as a matrix, as MATLAB has them. Anything else stays."""
    if getattr(values, "ndim", 0) == 2 and 1 in values.shape:
        return to_numpy(values).squeeze()
    return values


def in_order(array: xr.DataArray, dims: Collection[str]) -> xr.DataArray:
    """The array with each entry along `dims` where its label says, and without those labels."""
    for dim in array.indexes.keys() & dims:
        labels = array.indexes[dim]
        if set(labels) != set(range(len(labels))):
            shown = ", ".join(map(str, labels[:4])) + (", …" if len(labels) > 4 else "")
            raise ValueError(
                f"its labels of {dim} ({shown}) are not those of the channels. Give it theirs, or "
                "drop the labels to have it taken in its order."
            )
        array = array.isel({dim: labels.argsort()}).drop_vars(dim)
    return array


def as_typed(array: Any, has_unit: bool) -> Any:
    """An array as a setting's value: in the order of its nodes' labels, and with any unit."""
    if isinstance(array := with_labels(array), xr.DataArray):
        array = in_order(array, ("bs", "user"))
    if not (has_unit and (unit := stated_unit(array))):
        return without_unit_axes(array)
    values = to_builtin(without_unit_axes(array))
    return [f"{x} {unit}" for x in values] if isinstance(values, list) else f"{values} {unit}"


def renumbered(data: Any, channels: xr.Dataset) -> Any:
    """An allocation or settings, with positions in place of the labels that the channels have."""

    def positions(dim: Any, labels: Any) -> Any:
        own = channels.indexes.get(dim) if dim in _OF_A_NETWORK else None
        if own is None or not own.is_unique or set(own) != set(np.ravel(labels)):
            return labels
        return own.get_indexer(np.ravel(labels))

    data = with_labels(data)
    if isinstance(data, xr.Dataset) and "user" in data.indexes and "user" in shuffled(channels):
        raise InputError(
            "user: the channels' labels are out of order, so the users of an allocation that has "
            "such labels too may be labels or places. Sort the channels by user."
        )
    if isinstance(data, xr.Dataset | xr.DataArray):
        dims = data.indexes.keys() & _OF_A_NETWORK
        return data.assign_coords({dim: positions(dim, data.indexes[dim]) for dim in dims})
    if isinstance(data, Mapping):
        return {name: positions(name, renumbered(one, channels)) for name, one in data.items()}
    return data


def shuffled(channels: xr.Dataset) -> list[str]:
    """The dimensions whose labels are the places 0, 1, 2 and so on in another order.

    A result counts by places, so along these it must have no labels.
    """
    indexes = {dim: list(channels.indexes[dim]) for dim in _OF_A_NETWORK if dim in channels.indexes}
    return [
        dim
        for dim, labels in indexes.items()
        if set(labels) == set(range(len(labels))) and labels != sorted(labels)
    ]
