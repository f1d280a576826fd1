"""Arrays of unequal sizes, padded to one: users with -1, and what is no number with nothing."""

from collections.abc import Sequence

import numpy as np


def blank(name: str, shape: Sequence[int], dtype: np.dtype) -> np.ndarray:
    """An array of what stands where the variable `name` has no value."""
    if dtype.kind in "OUS":
        return np.full(shape, "", dtype=object)
    is_user = name.removeprefix("peak_") in ("user_dl", "user_ul")
    return np.full(shape, np.nan if dtype.kind == "f" else -1 if is_user else 0, dtype=dtype)


def stacked(name: str, arrays: Sequence[np.ndarray | None]) -> np.ndarray:
    """The arrays along a new first axis. None stands for one that lacks the variable."""
    present = [array for array in arrays if array is not None]
    shape = np.max([array.shape for array in present], axis=0).astype(int)
    result = blank(name, (len(arrays), *shape), present[0].dtype)
    for i, array in enumerate(arrays):
        if array is not None:
            result[i, ...][tuple(map(slice, array.shape))] = array[()]
    return result
