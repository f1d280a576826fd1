"""The variables of a dataset of channels: their checks, their standard form and a checksum."""

import hashlib
from collections.abc import Container
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.doubts import near_misses
from ibfd_pipeline.channels.fading_checks import check_coherent, check_reciprocal
from ibfd_pipeline.channels.nodes import (
    POSITIONS,
    SERVING,
    positions_in_metres,
    serving_indices,
)
from ibfd_pipeline.channels.plausibility import find_excess, warn_of_excess
from ibfd_pipeline.errors import InputError, warn
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.settings import (
    SIZES,
    Settings,
    check_network_size,
)

#: The gains and their dimensions. Their order keys the fading's random streams: do not change it.
GAINS: dict[str, tuple[str, ...]] = {
    "gain_dl": ("bs", "user", "subchannel"),
    "gain_ul": ("bs", "user", "subchannel"),
    "gain_user_user": ("user_tx", "user", "subchannel"),
    "gain_bs_bs": ("bs_tx", "bs", "subchannel"),
}
#: Each name under which a file may store a gain: the gain, and the form of the values.
GAIN_NAMES = {
    name: (gain, form)
    for gain in GAINS
    for h in [gain.replace("gain", "h")]
    for name, form in {
        gain: "linear",
        f"{gain}_db": "db",
        h: "coefficient",
        f"{h}_re": "re",
        f"{h}_im": "im",
    }.items()
}
#: Each name that a file may use, and the variable that it gives.
SPELLINGS = (
    {name: gain for name, (gain, _) in GAIN_NAMES.items()}
    | dict.fromkeys(SERVING, "serving_bs")
    | {name: name for name in POSITIONS}
)
#: Far above any real gain, and far below where the model's products would overflow.
MAX_GAIN = 1e30


def standard_channels(channels: xr.Dataset) -> xr.Dataset:
    """A checked dataset: dimensions in the order of `GAINS`, floats, and zeros on the diagonals.

    A gain that is all that already is not copied, so do not edit the result's values.
    """
    if not isinstance(channels, xr.Dataset):
        raise InputError(
            f"channels: needs an xarray.Dataset, such as draw_channels gives, not "
            f"{type(channels).__name__}."
        )
    if "gain_dl" not in channels and "gain_ul" not in channels:
        raise InputError("channels: holds neither gain_dl nor gain_ul.")
    present = [name for name in GAINS if name in channels]
    for name in present:
        _check_dimensions(channels[name], GAINS[name])
    check_network_size(*(channels.sizes[dim] for dim in SIZES.values()))
    variables: dict[str, Any] = {name: (GAINS[name], _gain(channels[name])) for name in present}
    if serving := next((name for name in SERVING if name in channels), None):
        _check_dimensions(channels[serving], ("user",))
        labels = channels["bs"].values.tolist() if "bs" in channels.coords else None
        indices = serving_indices(channels[serving], channels.sizes["bs"], labels)
        variables["serving_bs"] = (("user",), indices)
    for name, metres in positions_in_metres(channels).items():
        variables[name] = ((POSITIONS[name],), metres)
    ignored = [str(name) for name in channels.variables if name not in (*variables, *POSITIONS)]
    for name, meant in near_misses(ignored, SPELLINGS, variables).items():
        warn(f"{name}: is ignored. Did you mean {meant}?")
    return labelled(variables, channels.attrs)


def _check_dimensions(variable: xr.DataArray, dims: tuple[str, ...]) -> None:
    if set(variable.dims) != set(dims) or variable.ndim != len(dims):
        hint = " Pick one realisation with .isel(seed=...)." if "seed" in variable.dims else ""
        if set(variable.dims) - {"seed"} == set(dims) - {"subchannel"}:
            hint += " For gains that are flat over K subchannels, add .expand_dims(subchannel=K)."
        elif len(set(variable.dims) - {"seed"}) == len(dims) and not set(dims) <= set(
            variable.dims
        ):
            hint += " Give them these names with .rename()."
        raise InputError(
            f"{variable.name}: has the dimensions ({', '.join(map(str, variable.dims))}), but "
            f"needs ({', '.join(dims)}), in any order.{hint}"
        )
    if dims[0].endswith("_tx") and variable.sizes[dims[0]] != variable.sizes[dims[1]]:
        raise InputError(
            f"{variable.name}: has {variable.sizes[dims[0]]} along {dims[0]}, but "
            f"{variable.sizes[dims[1]]} along {dims[1]}. Both count the same nodes."
        )


def _gain(variable: xr.DataArray) -> np.ndarray:
    dims = GAINS[str(variable.name)]
    if variable.dtype.kind not in "fiu":
        hint = " For complex coefficients h, give abs(h)**2." if variable.dtype.kind == "c" else ""
        raise InputError(f"{variable.name}: needs real power gains, not {variable.dtype}.{hint}")
    square = dims[0].endswith("_tx")
    if square and dims[0] in variable.indexes and dims[1] in variable.indexes:
        # Sorting a dataset by `user` does not sort `user_tx`, so align the two by their labels.
        transmitters, receivers = variable.indexes[dims[0]], variable.indexes[dims[1]]
        is_shuffled = set(transmitters) == set(receivers) and not transmitters.equals(receivers)
        if transmitters.is_unique and is_shuffled:
            variable = variable.sel({dims[0]: receivers.values})
    given = variable.transpose(*dims).values
    must_edit = square and bool(np.diagonal(given).any())
    gain = np.array(given, dtype=float, order="C", copy=must_edit or None)
    if must_edit:
        gain[np.diag_indices(len(gain))] = 0
    if not (gain.min() >= 0 and gain.max() <= MAX_GAIN):
        bad = ~((gain >= 0) & (gain <= MAX_GAIN))
        index = np.unravel_index(bad.argmax(), bad.shape)
        place = ", ".join(f"{dim} {i}" for dim, i in zip(dims, index, strict=True))
        hint = f" In a file, name values in dB {variable.name}_db." if gain[index] < 0 else ""
        raise InputError(
            f"{variable.name}: is {gain[index]:g} at {place}, but a linear power gain lies from 0 "
            f"to {MAX_GAIN:g}.{hint}"
        )
    return gain


def needed_gains(duplex: str, cells: int, users: int) -> list[str]:
    """The gains that can enter an SINR under this duplex mode."""
    needed = {"downlink": ["gain_dl"], "uplink": ["gain_ul"]}.get(duplex, ["gain_dl", "gain_ul"])
    if duplex in ("full", "flexible", "three_node"):
        if users > 1 and (cells > 1 or duplex == "three_node"):
            needed.append("gain_user_user")
        if cells > 1:
            needed.append("gain_bs_bs")
    return needed


def check_needed_gains(settings: Settings, present: Container[str]) -> None:
    """Refuse channels that lack a gain which the duplex mode depends on."""
    for name in needed_gains(settings.duplex, settings.cells, settings.users):
        if name not in present:
            raise InputError(
                f"duplex: {settings.duplex} needs {name}, which the channels lack. Add it (zeros, "
                "if those links do not interfere), or choose another mode."
            )


def check_channels(channels: xr.Dataset, settings: Settings, shaping: Container[str]) -> None:
    """Refuse standard `channels` that do not suit `settings`. Those in `shaping` drew them."""
    if settings.reciprocal and "reciprocal" not in shaping:
        check_reciprocal(channels)
    if settings.coherence_subchannels > 1 and "coherence_subchannels" not in shaping:
        check_coherent(channels, settings.coherence_subchannels)
    check_needed_gains(settings, set(map(str, channels)))
    used = needed_gains(settings.duplex, settings.cells, settings.users)
    gains = {name: channels[name].values for name in used}
    warn_of_excess(find_excess(gains, channels.attrs.get("highest_drawn_gain", 0)), used, settings)


def checksum(channels: xr.Dataset) -> str:
    """A checksum of standard `channels`.

    Gains are rounded to single precision, since the last bits of a logarithm vary between machines.
    """
    digest = hashlib.sha256()
    for name in (*GAINS, "serving_bs"):
        if name in channels:
            digest.update(f"{name}{channels[name].shape}".encode())
            for row in channels[name].values:
                digest.update(row.astype("<f4").tobytes())
    return digest.hexdigest()[:32]
