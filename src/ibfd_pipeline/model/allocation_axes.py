"""The axes of an allocation's arrays: by their names and labels, or else by their shapes."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.arrays import places, real_array
from ibfd_pipeline.io.values import stated_unit

#: The dimensions of an allocation's arrays, which have a value for each resource block.
BLOCK_DIMS = ("bs", "subchannel")
#: A frame's arrays have one dimension more, and the slots' shares stand beside them.
FRAME_DIMS = ("slot", *BLOCK_DIMS)


def fitting_axes(
    shape: tuple[int, ...], order: tuple[str, ...], sizes: Mapping[str, int]
) -> tuple[str, ...] | None:
    """The axes of a plain array, in this `order`. One that `sizes` lacks may have any length.

    It may leave out `slot`, `seed`, and last axes of length 1. Of those that fit, the reading with
    `seed` comes first, and then that without `slot`.
    """
    for left_out in (["slot"], [], ["seed", "slot"], ["seed"]):
        dims = tuple(dim for dim in order if dim not in left_out)
        lengths = (*shape, *[1] * (len(dims) - len(shape)))
        if len(lengths) == len(dims) and all(
            sizes.get(dim, length) == length for dim, length in zip(dims, lengths, strict=True)
        ):
            return dims
    return None


def in_order_of_labels(name: str, array: xr.DataArray) -> xr.DataArray:
    """An array whose base stations and subchannels stand where their labels say, without those."""
    for dim in array.indexes.keys() & BLOCK_DIMS:
        try:
            array = array.isel({dim: places(dim, array.indexes[dim]).argsort()}).drop_vars(dim)
        except ValueError as cause:
            raise InputError(f"{name}: {cause}") from None
    return array


def check_unit(name: str, values: Any) -> None:
    """Refuse a power or a share that states another unit than ours."""
    unit = stated_unit(values)
    if "power" in name and unit.lower() not in ("", "w", "watt", "watts"):
        raise InputError(f"{name}: its units say {unit}. Convert it to W, and state that.")
    if "share" in name and unit:
        raise InputError(f"{name}: its units say {unit}. Give plain shares of the frame.")


def by_axes(name: str, values: Any, dims: tuple[str, ...], sizes: Mapping[str, int]) -> FloatArray:
    """An array over `dims`, with one slot if it has none. A number stays one.

    `sizes` are the network's. An array that fits them in no way keeps its own.
    """
    check_unit(name, values)
    own: tuple[Any, ...] | None
    if isinstance(values, xr.DataArray | xr.Variable) and values.ndim:
        optional = {"slot", *(["subchannel"] if sizes["subchannel"] == 1 else [])}
        if not set(dims) - optional <= set(values.dims) <= set(dims):
            hint = " Pick one point with .sel(delta=...)." if "delta" in values.dims else ""
            has_slots = "slot" in values.dims or "bs" not in dims
            needed = tuple(dim for dim in dims if has_slots or dim != "slot")
            raise InputError(f"{name}: has the dimensions {values.dims}, but needs {needed}.{hint}")
        values = in_order_of_labels(name, xr.DataArray(values))
        own = tuple(dim for dim in dims if dim in values.dims)
        numbers = real_array(name, values.transpose(*own))
    else:
        if not (numbers := real_array(name, values)).ndim:
            return numbers
        if dims == ("slot",):
            return numbers.ravel()
        # A study pads its smaller networks.
        own = fitting_axes(numbers.shape, dims, sizes)
        own = own or {2: BLOCK_DIMS, 3: FRAME_DIMS}.get(numbers.ndim)
        if own is None:
            raise shape_error(name, numbers.shape, sizes)
    lengths = dict(zip(own, numbers.shape, strict=False))
    return numbers.reshape([lengths.get(dim, 1) for dim in dims])


def shape_error(name: str, shape: tuple[int, ...], sizes: Mapping[str, int]) -> InputError:
    return InputError(
        f"{name}: has the shape {shape}, but the channels have {sizes['bs']} base stations and "
        f"{sizes['subchannel']} subchannels."
    )
