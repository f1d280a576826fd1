"""Which axis of a stored array is which dimension."""

import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain, repeat

import numpy as np

from ibfd_pipeline.channels.files.contents import NODE_NAMES, Contents
from ibfd_pipeline.channels.gains import GAIN_NAMES, GAINS
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.axis_names import UNUSED, axis_words, standard_dim

BOTH_PARTS = (
    "If an axis holds the real and the imaginary part, save those as two arrays, such as h_dl_re "
    "and h_dl_im."
)

#: For each array, the dimension of each axis. In a MATLAB file, the last axes may be dropped.
Axes = dict[str, tuple[str, ...]]
_STANDARD = GAINS["gain_dl"]


def gain_axes(contents: Contents, names: list[str]) -> Axes:
    """The axes of the gains: as the file names them, or else the only order that fits."""
    shapes = {name: contents.shapes[name] for name in names}
    listed = ", ".join(f"{name} is {_show(shape)}" for name, shape in shapes.items())
    if named := [name for name in names if name in contents.dims]:
        if unnamed := [name for name in names if name not in named]:
            raise InputError(f"{unnamed[0]}: needs names for its axes, as {named[0]} has them.")
        for name in names:
            if len(contents.dims[name]) != len(shapes[name]):
                words = ", ".join(contents.dims[name])
                raise InputError(f"{name}: is {_show(shapes[name])}, but its dims are ({words}).")
        axes = {name: _gain_dims(name, contents.dims[name], shapes[name]) for name in names}
        if not sizes_of(axes, shapes):
            raise InputError(
                f"{listed}: they disagree in size. user_tx must be as long as user, bs_tx as long "
                "as bs, and in the uplink tx counts the users."
            )
        return axes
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
    parts = f" {BOTH_PARTS}" if any(name.lower().startswith("h_") for name in names) else ""
    if fitting:
        raise InputError(
            f"{listed}: the realisations may lie along the first axis or the last. Add the text "
            f"variable dims, as 'seed bs user subchannel' or 'bs user subchannel seed'.{parts}"
        )
    expected = " or ".join(f"({', '.join(order)})" for order in orders)
    raise InputError(
        f"{listed}: that does not fit {expected}, which gain_dl and gain_ul both follow, with "
        "user by user and bs by bs for the other two. For another order, add the text variable "
        "dims, such as 'subchannel bs user', 'user subchannel' for one cell, or 'bs user' for flat "
        f"gains.{parts}"
    )


def node_axes(contents: Contents, name: str, sizes: Mapping[str, int]) -> tuple[str, ...]:
    """The axes of an array with one value for each node, and optionally for each seed."""
    return _vector_axes(contents, name, NODE_NAMES[name.lower()], sizes)


def link_axes(contents: Contents, names: list[str], sizes: Mapping[str, int]) -> Axes:
    """The axes of these arrays of `OF_LINKS`."""
    stored = {name.lower(): name for name in names}
    axes = {}
    if own := stored.get("gain_self"):
        axes[own] = _vector_axes(contents, own, "user", sizes)
    weight, limit = stored.get("budget_weight"), stored.get("budget_w")
    if weight and limit:
        axes[weight] = _weight_axes(contents, weight, sizes)
        budgets = contents.shapes[weight][axes[weight].index("budget")]
        axes[limit] = _vector_axes(contents, limit, "budget", {**sizes, "budget": budgets})
    elif weight or limit:
        raise InputError("budget_weight, budget_w: the file needs both, or neither.")
    return axes


def pilot_axes(contents: Contents, names: list[str], sizes: Mapping[str, int]) -> Axes:
    """The axes of those that have a value for each user. Without beams, they may be anything."""
    axes = {}
    for name in names:
        with suppress(InputError):
            axes[name] = _vector_axes(contents, name, "user", sizes)
    return axes


def _weight_axes(contents: Contents, name: str, sizes: Mapping[str, int]) -> tuple[str, ...]:
    shape = contents.shapes[name]
    dims: tuple[str, ...] = ("budget", "bs")
    if name in contents.dims:
        dims = _named_dims(name, contents.dims[name], shape, dims, {"tx": "bs"})
    elif len(shape) == 3:
        dims = ("seed", *dims) if next(iter(sizes)) == "seed" else (*dims, "seed")
    lengths = dict(zip(dims, shape, strict=False))
    is_fitting = all(lengths[dim] == sizes.get(dim) for dim in lengths.keys() & {"bs", "seed"})
    if len(dims) != len(shape) or not is_fitting:
        raise InputError(
            f"{name}: is {_show(shape)}, but needs a row for each budget, with a weight for each "
            f"of {sizes['bs']} bs."
        )
    return dims


def _vector_axes(
    contents: Contents, name: str, node: str, sizes: Mapping[str, int]
) -> tuple[str, ...]:
    shape = contents.shapes[name]
    lengths = {node: sizes[node], "seed": sizes.get("seed"), UNUSED: 1}
    if name in contents.dims:
        # A study repeats the positions along the swept keys that leave its gains as they are.
        swept = (
            json.loads(contents.attrs["sweep"]) if {"sweep", "study"} <= {*contents.attrs} else ()
        )
        words = contents.dims[name]
        shape = tuple(1 if w in swept else n for w, n in zip(words, shape, strict=False))
        dims = _named_dims(name, words, shape, (node,), {"tx": node, "rx": node})
        pairs = zip(dims, shape, strict=False)
        if len(dims) == len(shape) and all(lengths[dim] in (None, n) for dim, n in pairs):
            return dims
    else:
        by_seed = [(node, "seed"), ("seed", node)]
        for candidates in ([(node,)], [(node, UNUSED)], [(UNUSED, node)], by_seed):
            fitting = [axes for axes in candidates if tuple(map(lengths.get, axes)) == shape]
            if len(fitting) == 1:
                return fitting[0]
            if fitting:
                # With as many seeds as nodes, the seed's axis is first or last as in the gains.
                return fitting[next(iter(sizes)) == "seed"]
    raise InputError(
        f"{name}: is {_show(shape)}, but needs a value for each of {sizes[node]} {node}."
    )


def sizes_of(axes: Axes, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, int]:
    """The length of each dimension, in the order of their first use; empty if arrays disagree."""
    sizes: dict[str, int] = {}
    for name in sorted(axes, key=lambda name: -len(axes[name])):
        lengths = list(zip(axes[name], chain(shapes[name], repeat(1)), strict=False))
        if "bs" in _dims_of(name) and "bs" not in axes[name]:
            lengths.append(("bs", 1))
        for dim, length in lengths:
            if dim != UNUSED and sizes.setdefault(dim.removesuffix("_tx"), length) != length:
                return {}
    return sizes


def node_labels(contents: Contents, axes: Axes, sizes: Mapping[str, int]) -> dict[str, np.ndarray]:
    """The labels along the dimensions of nodes, from the arrays that are named as those axes."""
    labelled = [
        (dim, word)
        for name, dims in axes.items()
        for word, dim in zip(contents.dims.get(name, ()), dims, strict=False)
        if dim.removesuffix("_tx") in ("bs", "user") and contents.dims.get(word) == (word,)
    ]
    values = contents.read({word: (slice(None),) for _, word in labelled})
    stored: dict[str, str] = {}
    for dim, word in labelled:
        first, own = values[stored.setdefault(dim, word)].tolist(), values[word].tolist()
        if first != own and set(first) == set(own):
            raise InputError(
                f"{stored[dim]}, {word}: label the same nodes in different orders. Sort both."
            )
    labels = {dim: values[word] for dim, word in stored.items()}
    if "bs" not in labels and not contents.matlab and contents.shapes.get("bs") == (sizes["bs"],):
        # Without named axes, `bs` may be anything. It counts as labels if it counts from 1.
        with suppress(InputError):
            if (bs := contents.read({"bs": ()})["bs"]).tolist() == [*range(1, sizes["bs"] + 1)]:
                labels["bs"] = bs
    return labels


def stated_axes(contents: Contents, name: str) -> tuple[str, ...]:
    """The file's own words for the axes of a gain, if it has any."""
    return contents.dims.get(name) or (_stated_order(contents) if "dims" in contents.shapes else ())


def _stated_order(contents: Contents) -> tuple[str, ...]:
    """The words of the variable `dims`."""
    is_short = np.prod(contents.shapes["dims"]) < 200
    texts = contents.read({"dims": ()})["dims"] if is_short else np.empty(0)
    if texts.dtype.kind not in "US":
        raise InputError("dims: needs the axes' names as text, such as 'bs user subchannel'.")
    return axis_words(
        np.char.decode(texts.astype(bytes), "latin1") if texts.dtype.kind == "S" else texts
    )


def _dims_of(name: str) -> tuple[str, ...]:
    return GAINS[GAIN_NAMES[name.lower()][0]]


def _gain_dims(
    name: str, words: tuple[str, ...], shape: tuple[int, ...], *, as_downlink: bool = False
) -> tuple[str, ...]:
    """A gain's dimensions. With `as_downlink`, bs and user stand for its first and its second."""
    first, second, _ = needed = _dims_of(name)
    is_uplink = GAIN_NAMES[name.lower()][0] == "gain_ul"
    meanings = {"tx": second, "rx": first} if is_uplink else {"tx": first, "rx": second}
    if as_downlink:
        meanings |= {"bs": first, "user": second}
    # Without subchannel the gains are flat. Without bs there is one cell.
    optional = ("subchannel", "bs") if first == "bs" else ("subchannel",)
    return _named_dims(name, words, shape, needed, meanings, optional)


def _named_dims(
    name: str,
    words: tuple[str, ...],
    shape: tuple[int, ...],
    needed: tuple[str, ...],
    meanings: Mapping[str, str],
    optional: tuple[str, ...] = (),
) -> tuple[str, ...]:
    dims = tuple(meanings.get(dim, dim) for dim in map(standard_dim, words))
    for word, dim, length in zip(words, dims, shape, strict=False):
        if dim == UNUSED and length != 1:
            raise InputError(
                f"{name}: has {length} entries along {word}. Name it as one of {', '.join(needed)} "
                "and seed, or pick one entry: the model has one antenna at each node, and one "
                f"instant of a frequency response. {BOTH_PARTS if length == 2 else ''}".rstrip()
            )
    used = [dim for dim in dims if dim != UNUSED]
    fits = set(needed) - set(optional) <= set(used) <= {*needed, "seed"}
    if not fits or len(set(used)) < len(used):
        raise InputError(
            f"{name}: has the dimensions ({', '.join(words)}), but needs ({', '.join(needed)}) "
            "and perhaps seed, in any order."
        )
    return dims


def _axes_in_order(
    order: tuple[str, ...], shapes: Mapping[str, tuple[int, ...]], matlab: bool
) -> Axes | None:
    """The axes if gain_dl's are `order`. An array without a seed axis applies to every seed."""
    axes = {}
    orders = {name: _order_of(name, order) for name in shapes}
    is_any_whole = any(len(shapes[name]) == len(orders[name]) for name in shapes)
    for name, shape in shapes.items():
        words = orders[name]
        if len(shape) < len(words) and (is_any_whole or not matlab):
            words = tuple(word for word in words if standard_dim(word) != "seed")
        if len(shape) > len(words) or (len(shape) < len(words) and not matlab):
            return None
        axes[name] = _gain_dims(name, words, shape, as_downlink=True)
    return axes


def _order_of(name: str, order: tuple[str, ...]) -> tuple[str, ...]:
    """`order`, with an axis for the transmitters where a square gain needs one that it lacks."""
    dims = [standard_dim(word) for word in order]
    if not _dims_of(name)[0].endswith("_tx") or {"bs", "tx"} & set(dims) or "user" not in dims:
        return order
    at = dims.index("user")
    return (*order[:at], "tx", *order[at:])


def _show(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "a scalar"
