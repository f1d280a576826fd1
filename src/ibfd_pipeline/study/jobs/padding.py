"""Padding, by which results of unequal sizes fit into one dataset."""

from collections.abc import Sequence

import numpy as np


def padded(
    name: str, values: np.ndarray | None, shape: Sequence[int], dtype: np.dtype
) -> np.ndarray:
    """The values of the variable `name`, if any, enlarged to `shape`.

    The padding is NaN for floats, '' for text, -1 for a scheduled user, and otherwise 0.
    """
    is_text, is_user = dtype.kind in "OU", name.removeprefix("peak_") in ("user_dl", "user_ul")
    fill = (
        ""
        if is_text or dtype.kind == "S"
        else np.nan
        if dtype.kind == "f"
        else -1
        if is_user
        else 0
    )
    result = np.full(shape, fill, dtype=object if is_text else dtype)
    if values is not None:
        result[tuple(map(slice, values.shape))] = values[()]
    return result
