"""The axes of an allocation's arrays: by their names and labels, or else by their shapes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.arrays import in_order, real_array, with_labels
from ibfd_pipeline.io.axis_names import axis_words, standard_dim
from ibfd_pipeline.io.values import stated_unit, to_builtin, to_numpy
from ibfd_pipeline.io.variables import OF_ALLOCATIONS

#: The arrays of an allocation in either form.
FORMS = OF_ALLOCATIONS
#: The axes along which a network has a size, and all that an array may have, in their usual order.
NETWORK_DIMS = ("bs", "user", "subchannel")
AXES = ("seed", "slot", *NETWORK_DIMS)


def dims_of(name: str) -> tuple[str, ...]:
    """The dimensions of an allocation's array, as a frame has them."""
    return FORMS[name.removeprefix("peak_")].dims


def check_spelling(names: Iterable[Any]) -> None:
    """Refuse a misspelt array that may be left out: it would count as 0 W, or as all antennas."""
    for name in map(str, names):
        if name.removeprefix("peak_") in FORMS:
            continue
        if "antenna" in name.lower() and "activ" in name.lower():
            raise InputError(f"{name}: would be ignored. Rename it active_antennas.")
        if "flow" in name.lower() and "pow" in name.lower():
            raise InputError(f"{name}: is neither flow_power_dl nor flow_power_ul. Rename it.")


def named_arrays(
    given: Mapping[Any, Any], names: Iterable[str], sizes: Mapping[str, int]
) -> dict[str, xr.DataArray]:
    """These arrays of a dict, with their dimensions, and in the order of their labels.

    Beside them may stand the texts `dims` and `units`, and labels under the name of an axis.
    `sizes` are those of the network, and of a batch if they have `seed`.
    """
    labels = {dim: to_numpy(given[dim]).ravel() for dim in sizes.keys() & given.keys() - {"slot"}}
    arrays = {}
    for name in names:
        array = with_labels(given[name])
        if not isinstance(array, xr.DataArray | xr.Variable):
            order = _stated_order(given["dims"], name) if "dims" in given else AXES
            values, dims = _with_axes(name, array, order, sizes)
            unit = to_builtin(np.squeeze(given.get("units", ""))) if "power" in name else ""
            array = xr.Variable(dims, values, {"units": unit})
        array = xr.DataArray(array)
        for dim in labels.keys() & array.dims:
            if len(labels[dim]) != array.sizes[dim]:
                raise InputError(
                    f"{dim}: needs the {dim} of each allocation, but has the length "
                    f"{len(labels[dim])}, and {name} has the shape {array.shape}. Copy that of "
                    "the networks, or leave it out."
                )
            array = array.assign_coords({dim: labels[dim]})
        arrays[name] = checked(name, array)
    return arrays


def checked(name: str, array: xr.DataArray) -> xr.DataArray:
    """An array in the order of its labels. One that states another unit than ours is refused."""
    unit = stated_unit(array)
    if "power" in name and unit.lower() not in ("", "w", "watt", "watts"):
        raise InputError(f"{name}: its units say {unit}. Convert it to W, and state that.")
    if "share" in name and unit:
        raise InputError(f"{name}: its units say {unit}. Give plain shares of the frame.")
    try:
        return in_order(array, NETWORK_DIMS)
    except ValueError as cause:
        raise InputError(f"{name}: {cause}") from None


def by_axes(
    given: Mapping[Any, Any], name: str, dims: tuple[str, ...], sizes: Mapping[str, int]
) -> FloatArray:
    """An array of a dict or dataset over `dims`, with one slot if it has none. A number stays one.

    `sizes` are the network's. An array that fits them in no way keeps its own.
    """
    is_described = not given.keys().isdisjoint(("dims", "units", *NETWORK_DIMS))
    own: tuple[Any, ...]
    if isinstance(given[name], np.ndarray | list) and not is_described:
        # The usual case, and the same as the next without the cost of labelled arrays.
        values, own = _with_axes(name, given[name], AXES, sizes)
    else:
        beside = {name: given[name]} if isinstance(given, xr.Dataset) else given
        array = named_arrays(beside, [name], sizes)[name]
        optional = {"slot", *(["subchannel"] if sizes["subchannel"] == 1 else [])}
        if array.ndim and not set(dims) - optional <= set(array.dims) <= set(dims):
            hint = " Pick one point with .sel(delta=...)." if "delta" in array.dims else ""
            has_slots = "slot" in array.dims or name == "slot_share"
            needed = tuple(dim for dim in dims if has_slots or dim != "slot")
            raise InputError(f"{name}: has the dimensions {array.dims}, but needs {needed}.{hint}")
        own = tuple(dim for dim in dims if dim in array.dims)
        values = real_array(name, array.transpose(*own))
    lengths = dict(zip(own, values.shape, strict=True))
    return values.reshape([lengths.get(dim, 1) for dim in dims]) if own else values


def _stated_order(texts: Any, name: str) -> tuple[str, ...]:
    """The axes that `dims` names for an array. Those of a channel file's gains will do."""
    words = axis_words(np.asarray(texts, str))
    order = [word if word == "slot" else standard_dim(word) for word in words]
    nodes = {"bs", "user"} & set(dims_of(name))
    if len(set(order)) < len(order) or not nodes <= set(order) <= set(AXES):
        raise InputError(
            f"dims: is '{' '.join(words)}', but needs the axes seed, {min(nodes, default='bs')}, "
            "subchannel and for frames slot, in the order of the arrays."
        )
    return tuple(order)


def _with_axes(
    name: str, values: Any, order: tuple[str, ...], sizes: Mapping[str, int]
) -> tuple[FloatArray, tuple[str, ...]]:
    """A plain array, and its axes in this `order`. One that `sizes` lacks may have any length.

    It may leave out `seed`, `slot`, and last axes of length 1.
    """
    if not (values := real_array(name, values)).ndim:
        return values, ()
    order = tuple(dim for dim in order if dim in dims_of(name) or dim in sizes.keys() & {"seed"})
    if len(order) == 1 and (name.endswith("slot_share") or values.size in values.shape):
        values = values.ravel()
    readings = [
        tuple(dim for dim in order if dim not in left_out)
        for left_out in ([], ["seed"], ["slot"], ["seed", "slot"])
    ]
    # A reading that names each axis goes before one that adds some.
    for dims in sorted(readings, key=lambda dims: len(dims) != values.ndim):
        lengths = dict(zip(dims, (*values.shape, 1, 1, 1), strict=False))
        if len(dims) >= values.ndim and all(sizes.get(d, n) == n for d, n in lengths.items()):
            # Without `slot_share`, `sizes` allow one slot, which then needs no axis.
            kept = tuple(dim for dim in dims if dim != "slot" or dim not in sizes)
            return values.reshape([lengths[dim] for dim in kept]), kept
    # Its sizes are wrong, or a study has padded it. Later checks tell which.
    usual = order if name.endswith("slot_share") else readings[2]
    if dims := next((dims for dims in (usual, order) if len(dims) == values.ndim), ()):
        return values, dims
    raise InputError(
        f"{name}: has the shape {values.shape}, but needs the axes {', '.join(usual)}."
    )
