"""The variables of a dataset of channels: their names, their standard form and a checksum."""

import hashlib
import re
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.link_terms import check_unread_terms, link_terms
from ibfd_pipeline.channels.nodes import (
    POSITIONS,
    SERVING,
    check_association,
    positions_in_metres,
    serving_indices,
)
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.values import stated_unit, to_numpy
from ibfd_pipeline.io.variables import OF_CHANNELS, labelled
from ibfd_pipeline.settings import SIZES, Settings, check_network_size

#: The gains and their dimensions.
GAINS = {name: one.dims for name, one in OF_CHANNELS.items() if "subchannel" in one.dims}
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
#: Far above any real gain, and far below where the model's products would overflow.
MAX_GAIN = 1e30


def standard_channels(channels: xr.Dataset) -> xr.Dataset:
    """A checked dataset: dimensions in the order of `GAINS`, floats, and zeros on the diagonals.

    A gain that is all that already is not copied, so do not edit the result's values.
    """
    variables = _solved_variables(channels)
    check_association(channels)
    if channels.sizes["bs"] == channels.sizes["user"]:
        check_unread_terms(channels.data_vars)
    for name, metres in positions_in_metres(channels).items():
        variables[name] = ((POSITIONS[name],), metres)
    return labelled(variables, channels.attrs)


def standard_gains(channels: xr.Dataset) -> xr.Dataset:
    """The part of `standard_channels` that the `checksum` covers, without `check_association`."""
    return labelled(_solved_variables(channels), channels.attrs)


def standard_batch(channels: xr.Dataset, first: xr.Dataset) -> xr.Dataset:
    """`standard_gains` of networks along `seed`, given that of the `first`, which has no padding.

    What all networks share needs no such dimension. They must share their budgets.
    """
    channels = _with_senders_as_receivers(channels)
    channels = channels.isel({d: slice(n) for d, n in first.sizes.items()}, missing_dims="ignore")
    variables = {
        name: (first[name].dims, first[name].values) for name in OF_CHANNELS if name in first
    }
    for name in GAINS.keys() & variables.keys():
        if "seed" in channels[name].dims:
            variables[name] = ("seed", *GAINS[name]), _gain(channels[name])
    variables |= link_terms(channels, per_seed=True)
    if "pilot" in first and "seed" in channels["pilot"].dims:
        variables["pilot"] = ("seed", "user"), channels["pilot"].transpose("seed", "user").values
    for name in [name for name in SERVING if name in channels and "serving_bs" in first][:1]:
        if "seed" not in channels[name].dims:
            continue
        serving = channels[name].transpose("seed", "user")
        of_all = xr.Dataset({name: ("user", serving.values.ravel())}, {"bs": channels["bs"]})
        variables["serving_bs"] = serving.dims, serving_indices(of_all, name).reshape(serving.shape)
    return xr.Dataset(variables, {"seed": np.arange(channels.sizes["seed"])})


def _solved_variables(channels: xr.Dataset) -> dict[str, Any]:
    if not isinstance(channels, xr.Dataset):
        raise InputError(
            f"channels: needs an xarray.Dataset, such as draw_channels gives, not "
            f"{type(channels).__name__}."
        )
    if "gain_dl" not in channels and "gain_ul" not in channels:
        raise InputError("channels: holds neither gain_dl nor gain_ul.")
    channels = _with_senders_as_receivers(channels)
    present = [name for name in GAINS if name in channels]
    for name in present:
        _check_dimensions(channels[name], GAINS[name])
    check_network_size(*(channels.sizes[dim] for dim in SIZES.values()))
    variables: dict[str, Any] = {name: (GAINS[name], _gain(channels[name])) for name in present}
    serving = [name for name in SERVING if name in channels]
    for name in serving:
        _check_dimensions(channels[name], ("user",))
    if serving:
        variables["serving_bs"] = (("user",), serving_indices(channels, serving[0]))
    if any(map(is_like_pilot, channels.data_vars)) or "pilot" in channels:
        variables["pilot"] = ("user",), _pilots(channels)
    return variables | link_terms(channels)


def is_like_pilot(name: Any) -> bool:
    word = re.sub(r"[\W_]", "", str(name).lower())
    return bool(re.fullmatch("(user)?pilots?(index|indices|idx|id|assignment)?", word))


def _pilots(channels: xr.Dataset) -> np.ndarray:
    """Only beams read `pilot`. So another shape or spelling becomes NaN, which only they refuse."""
    pilot = channels.get("pilot")
    if pilot is None or pilot.dims != ("user",) or pilot.dtype.kind not in "fiu":
        return np.full(channels.sizes["user"], np.nan)
    return pilot.values.astype(float)


def without_idle_pilots(channels: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Standard `channels` as they are solved, and as their `checksum` is taken."""
    is_idle = "pilot" in channels and not settings.has_beams
    return channels.drop_vars("pilot") if is_idle else channels


def _with_senders_as_receivers(channels: xr.Dataset) -> xr.Dataset:
    """Sorting or selecting along `user` leaves `user_tx` as it is. Here it follows."""
    for dim in ("bs", "user"):
        senders, receivers = (channels.indexes.get(name) for name in (f"{dim}_tx", dim))
        if senders is None or receivers is None or senders.equals(receivers):
            continue
        if senders.is_unique and receivers.is_unique and receivers.isin(senders).all():
            channels = channels.sel({f"{dim}_tx": receivers.values})
    return channels


def _check_dimensions(variable: xr.DataArray, dims: tuple[str, ...]) -> None:
    if set(variable.dims) != set(dims) or variable.ndim != len(dims):
        if "seed" in variable.dims:
            hint = "Pick one realisation with .isel(seed=...)."
        else:
            hint = "Use .rename(), or .expand_dims(subchannel=K) for gains that are flat."
        raise InputError(
            f"{variable.name}: has the dimensions ({', '.join(map(str, variable.dims))}), but "
            f"needs ({', '.join(dims)}), in any order. {hint}"
        )
    if dims[0].endswith("_tx") and variable.sizes[dims[0]] != variable.sizes[dims[1]]:
        raise InputError(
            f"{variable.name}: has {variable.sizes[dims[0]]} along {dims[0]}, but "
            f"{variable.sizes[dims[1]]} along {dims[1]}. Both count the same nodes."
        )


def _gain(variable: xr.DataArray) -> np.ndarray:
    dims = GAINS[str(variable.name)]
    variable = variable.copy(data=to_numpy(variable))
    if variable.dtype.kind not in "fiu":
        hint = " For complex coefficients h, give abs(h)**2." if variable.dtype.kind == "c" else ""
        raise InputError(f"{variable.name}: needs real power gains, not {variable.dtype}.{hint}")
    if stated_unit(variable).lower().startswith("db"):
        raise InputError(f"{variable.name}: its units say dB, but it needs linear power gains.")
    square = dims[0].endswith("_tx")
    given = variable.transpose(..., *dims).values
    must_edit = square and bool(given.diagonal(0, -3, -2).any())
    gain = np.array(given, dtype=float, order="C", copy=must_edit or None)
    if must_edit:
        node = np.arange(gain.shape[-2])
        gain[..., node, node, :] = 0
    if not (gain.min() >= 0 and gain.max() <= MAX_GAIN):
        bad = ~((gain >= 0) & (gain <= MAX_GAIN))
        index = np.unravel_index(bad.argmax(), bad.shape)
        place = ", ".join(f"{dim} {i}" for dim, i in zip(dims, index[-3:], strict=True))
        raise InputError(
            out_of_range(variable.attrs.get("stored_as", variable.name), gain[index], f"at {place}")
        )
    return gain


def out_of_range(name: str, gain: float, place: str) -> str:
    """Why the linear `gain` is refused, in the terms of the array or column that it came from."""
    is_db = name.lower().endswith("_db")
    if np.isnan(gain):
        none = "-inf" if is_db else "0"
        return f"{name}: is NaN or missing {place}. For a link without a signal, write {none}."
    if gain < 0:
        return (
            f"{name}: is {gain:g} {place}, but a linear power gain is not negative. In a file, "
            f"name values in dB {name}_db."
        )
    return f"{name}: gives a gain above {10 * np.log10(MAX_GAIN):g} dB {place}, which no link has."


def checksum(channels: xr.Dataset) -> str:
    """A checksum of standard `channels`.

    Gains are rounded to single precision, since the last bits of a logarithm vary between machines.
    """
    digest = hashlib.sha256()
    for name in OF_CHANNELS:
        # Own terms of 0 are the same as none.
        if name in channels and (name != "gain_self" or channels[name].values.any()):
            digest.update(f"{name}{channels[name].shape}".encode())
            for row in channels[name].values:
                digest.update(row.astype("<f4").tobytes())
    return digest.hexdigest()[:32]
