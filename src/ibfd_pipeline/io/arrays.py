"""Arrays as other programs make them: of any library, with their units and their labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.errors import InputError


def to_numpy(values: Any) -> np.ndarray:
    """An array of NumPy, PyTorch, JAX, pandas or xarray, or a list of such, without a gradient."""
    if isinstance(values, list | tuple):
        return np.array([to_numpy(item) for item in values])
    if hasattr(values, "detach"):
        is_narrow = values.is_floating_point() and values.element_size() < 4
        return (values.float() if is_narrow else values).numpy(force=True)
    array = np.asarray(values)
    # Narrow types such as bfloat16 are none of NumPy's own kinds.
    is_narrow = array.dtype.kind == "V" and np.can_cast(array.dtype, np.float32)
    return array.astype(np.float32) if is_narrow else array


def real_array(name: str, values: Any, hint: str = "") -> FloatArray:
    """A copy in double precision, or an `InputError` about the argument `name`."""
    try:
        return to_numpy(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name}: needs an array of real numbers.{hint}") from None


def without_unit_axes(values: Any) -> Any:
    """A number or a vector that came as a matrix, as MATLAB has them. Anything else stays."""
    if getattr(values, "ndim", 0) == 2 and 1 in values.shape:
        return to_numpy(values).squeeze()
    return values


def places(dim: str, labels: Any) -> IntArray:
    """The position that each of an axis's `labels` stands for. They count from 0, or from 1."""
    labels = np.asarray(labels)
    for first in (0, 1):
        if set(labels.tolist()) == set(range(first, first + len(labels))):
            return labels.astype(np.int64) - first
    shown = ", ".join(map(str, labels[:4])) + (", …" if len(labels) > 4 else "")
    raise ValueError(
        f"its labels of {dim} ({shown}) are not those of the channels. Give it theirs, or drop "
        "the labels to have it taken in its order."
    )


def renumbered(data: Any, channels: Any) -> Any:
    """An allocation or settings, with positions in place of the labels that the channels have."""
    if hasattr(data, "indexes"):
        for dim in {"bs", "user", "subchannel"} & channels.indexes.keys() & data.indexes.keys():
            own, theirs = channels.indexes[dim], data.indexes[dim]
            if own.is_unique and set(own) == set(theirs):
                data = data.assign_coords({dim: own.get_indexer(theirs)})
    elif isinstance(data, Mapping):
        return {name: renumbered(values, channels) for name, values in data.items()}
    return data
