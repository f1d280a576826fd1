"""Refusals of channel files that can be read in more than one way."""

from collections.abc import Mapping

import xarray as xr

from ibfd_pipeline.channels.files.axes import BOTH_PARTS, Axes, stated_axes
from ibfd_pipeline.channels.files.contents import Contents
from ibfd_pipeline.channels.gains import GAIN_NAMES
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.axis_names import standard_dim

_WANTED = ("gain_dl", "gain_ul")


def check_axes(contents: Contents, axes: Axes, sizes: Mapping[str, int]) -> None:
    """Refuse a file whose arrays, which are read along `axes`, would fit other axes as well."""
    gains = {name: GAIN_NAMES[name.lower()][0] for name in axes if name.lower() in GAIN_NAMES}
    for name, gain in gains.items():
        words, shape = stated_axes(contents, name), contents.shapes[name]
        has_only_links = all(gains.get(array) in _WANTED for array in axes)
        if not words and "seed" not in sizes and has_only_links and len(shape) == 2 < sum(shape):
            raise InputError(
                f"{name}: is a matrix, which may be cells by users, or users by subchannels. Add "
                "the text variable dims: 'bs user subchannel' for one subchannel, 'bs user' for "
                "flat gains, or 'user subchannel' for one cell."
            )
        is_square = sizes["bs"] == sizes["user"] > 1
        has_ends = {"tx", "rx"} <= set(map(standard_dim, words))
        if gain == "gain_ul" and "gain_dl" in gains.values() and is_square and has_ends:
            raise InputError(
                f"{name}: its tx may be the users, or the base stations as in the downlink, since "
                "there are equally many. Name the axes bs and user."
            )


def check_parts(contents: Contents, arrays: Mapping[str, xr.Variable], realisations: int) -> None:
    """Refuse real coefficients with an unnamed axis of 2, which may hold their two parts."""
    for name, array in arrays.items():
        is_coefficient = GAIN_NAMES.get(name.lower(), ("", ""))[1] == "coefficient"
        if not is_coefficient or array.dtype.kind == "c" or stated_axes(contents, name):
            continue
        shape = contents.shapes[name]
        # Magnitudes have one sign, and two cells or users are common. Parts mostly stand at an end.
        has_both_signs = array.values.min() < 0 < array.values.max()
        if 2 in (shape if has_both_signs else (shape[-1], realisations)):
            raise InputError(
                f"{name}: is real, and has an axis of 2. {BOTH_PARTS} Otherwise name the axes with "
                "the text variable dims, such as 'bs user subchannel seed'."
            )


def check_zeros(
    contents: Contents, arrays: Mapping[str, xr.Variable], channels: xr.Dataset
) -> None:
    """Refuse zeros that may stand for values which were never written. `arrays` gave `channels`.

    A link or a user without a signal is ordinary: a ray tracer finds no path to some.
    """
    gains = {name: GAIN_NAMES[name.lower()][0] for name in arrays if name.lower() in GAIN_NAMES}
    wanted = [name for name, gain in gains.items() if gain in _WANTED]
    if not any(channels[gains[name]].values.any() for name in wanted):
        raise InputError(
            f"{', '.join(wanted)}: no link has a signal. Did the file's writer stop early? If this "
            "realisation really has none, give one link a tiny gain, such as 1e-30."
        )
    for name, gain in gains.items():
        heard = channels[gain].values > 0
        is_one_node = name not in wanted and len(heard) == 1
        if not contents.unwritten_is_zero or arrays[name].dtype.kind != "c" or is_one_node:
            continue
        by_cell = heard.any(axis=(1, 2)).all() or name not in wanted
        if not (by_cell and heard.any(axis=(0, 1)).all()):
            part = "a base station or a subchannel" if heard.any() else "a realisation"
            raise InputError(
                f"{name}: is 0 throughout {part}, as complex values are that were never written. "
                f"If there really is no signal, store the real power gains, as {gain}."
            )
