"""Padding, by which results of unequal sizes fit into one dataset."""

from collections.abc import Sequence

import numpy as np

from ibfd_pipeline.io.variables import STORED, Holds, holds, in_unused_slot

#: The padding for each kind of dtype but the whole numbers.
_FILLS = {"f": np.nan, "O": "", "U": "", "S": ""}


def padded(
    name: str, values: np.ndarray | None, shape: Sequence[int], dtype: np.dtype
) -> np.ndarray:
    """The values of the variable `name`, if any, enlarged to `shape`.

    The padding is NaN for floats, '' for text, -1 for a node's number, and otherwise 0.
    """
    is_node = holds(name) is Holds.NODE
    fill = _FILLS.get(dtype.kind, -1 if is_node else 0)
    result = np.full(shape, fill, dtype=object if dtype.kind in "OU" else dtype)
    if values is not None:
        result[tuple(map(slice, values.shape))] = values.astype(result.dtype, copy=False)[()]
    return result


def in_slots(name: str, values: np.ndarray, slots: int) -> np.ndarray:
    """A variable over `seed` and its own dimensions, with unused slots added to make `slots`.

    One without that dimension becomes the first slot.
    """
    axis = 1 + (dims := STORED[name].dims).index("slot")
    if values.ndim == len(dims):
        values = np.expand_dims(values, axis)
    unused = in_unused_slot(name, values.take([0], axis))
    return np.concatenate([values, unused.repeat(slots - values.shape[axis], axis)], axis)
