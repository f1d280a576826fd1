"""Which axis of a stored array is which dimension."""

import re
from collections.abc import Mapping

import numpy as np

from ibfd_pipeline.channels.files.contents import GAIN_NAMES, NODE_NAMES, Contents
from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.errors import InputError

#: For each array, the dimension of each axis. In a MATLAB file, the last axes may be dropped.
Axes = dict[str, tuple[str, ...]]
_STANDARD = GAINS["gain_dl"]
_UNUSED = "unused"


def gain_axes(contents: Contents, names: list[str]) -> Axes:
    """The axes of the gains: as the file names them, or else the only order that fits."""
    if contents.dims is not None:
        return {name: _checked_dims(contents.dims[name], name, _dims_of(name)) for name in names}
    shapes = {name: contents.shapes[name] for name in names}
    if "dims" in contents.shapes:
        orders = [_stated_order(contents)]
    elif any(len(shape) > 3 for shape in shapes.values()):
        orders = [(*_STANDARD, "seed"), ("seed", *_STANDARD)]
    else:
        orders = [_STANDARD]
    candidates = [_axes_in_order(order, shapes, contents.matlab) for order in orders]
    fitting = [axes for axes in candidates if axes and sizes_of(axes, shapes)]
    if len(fitting) == 1:
        return fitting[0]
    listed = ", ".join(f"{name} is {_show(shape)}" for name, shape in shapes.items())
    if fitting:
        raise InputError(
            f"{listed}: the realisations may lie along the first axis or the last. Add the text "
            "variable dims, as 'seed bs user subchannel' or 'bs user subchannel seed'."
        )
    expected = " or ".join(f"({', '.join(order)})" for order in orders)
    raise InputError(
        f"{listed}: that does not fit {expected}, which gain_dl and gain_ul both follow, with "
        "user by user and bs by bs for the other two. For another order, add the text variable "
        "dims, such as 'subchannel bs user'."
    )


def node_axes(contents: Contents, name: str, sizes: Mapping[str, int]) -> tuple[str, ...]:
    """The axes of an array with one value for each node, and optionally for each seed."""
    node, shape = NODE_NAMES[name.lower()], contents.shapes[name]
    if contents.dims is not None:
        return _checked_dims(contents.dims[name], name, (node,))
    lengths = {node: sizes[node], "seed": sizes.get("seed"), _UNUSED: 1}
    by_seed = [(node, "seed"), ("seed", node)]
    for candidates in ([(node,)], [(node, _UNUSED)], [(_UNUSED, node)], by_seed):
        fitting = [axes for axes in candidates if tuple(map(lengths.get, axes)) == shape]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            # With as many seeds as nodes, the seed's axis is first or last as in the gains.
            return fitting[next(iter(sizes)) == "seed"]
    raise InputError(
        f"{name}: is {_show(shape)}, but needs a value for each of {sizes[node]} {node}."
    )


def sizes_of(axes: Axes, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, int] | None:
    """The length of each dimension, in the order of their first use; None if arrays disagree."""
    sizes: dict[str, int] = {}
    for name in sorted(axes, key=lambda name: -len(axes[name])):
        for dim, length in zip(axes[name], (*shapes[name], 1, 1, 1, 1), strict=False):
            if sizes.setdefault(dim.removesuffix("_tx"), length) != length:
                return None
    return sizes


def _dims_of(name: str) -> tuple[str, ...]:
    return GAINS[GAIN_NAMES[name.lower()][0]]


def _checked_dims(found: tuple[str, ...], name: str, needed: tuple[str, ...]) -> tuple[str, ...]:
    if sorted(found) not in (sorted(needed), sorted((*needed, "seed"))):
        raise InputError(
            f"{name}: has the dimensions ({', '.join(found)}), but needs ({', '.join(needed)}) "
            "and perhaps seed, in any order."
        )
    return found


def _axes_in_order(
    order: tuple[str, ...], shapes: Mapping[str, tuple[int, ...]], matlab: bool
) -> Axes | None:
    """The axes if gain_dl's are `order`. An array without a seed axis applies to every seed."""
    axes = {}
    max_ndim = max(map(len, shapes.values()))
    for name, shape in shapes.items():
        own = dict(zip(_STANDARD, _dims_of(name), strict=True))
        dims = tuple(own.get(dim, dim) for dim in order)
        if len(shape) < len(dims) and (max_ndim == len(dims) or not matlab):
            dims = tuple(dim for dim in dims if dim != "seed")
        if len(shape) > len(dims) or (len(shape) < len(dims) and not matlab):
            return None
        axes[name] = dims
    return axes


def _stated_order(contents: Contents) -> tuple[str, ...]:
    shape = contents.shapes["dims"]
    words = contents.read({"dims": ()})["dims"].ravel() if np.prod(shape) < 200 else ()
    order = tuple(re.findall(r"\w+", " ".join(map(str, words)).lower()))
    return _checked_dims(order, "dims", _STANDARD)


def _show(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "a scalar"
