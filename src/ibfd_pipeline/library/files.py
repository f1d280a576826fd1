"""A suite's networks as a file, and allocations from one: NetCDF, `.npz` or `.mat`."""

import hashlib
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ibfd_pipeline.channels.files.contents import Contents, reading
from ibfd_pipeline.channels.files.formats import open_contents
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.axis_names import standard_dim
from ibfd_pipeline.io.files import check_folder, replacing
from ibfd_pipeline.io.netcdf import FORMAT_VERSION, open_dataset, write_dataset
from ibfd_pipeline.model.allocation_axes import AXES, FORMS, NETWORK_DIMS, check_spelling, dims_of
from ibfd_pipeline.model.allocation_input import ALLOCATION, FLOW_POWERS
from ibfd_pipeline.results.export import write_mat

#: The two kinds of file that `write` makes.
RANKING, NETWORKS = "a ranking", "exported networks"
#: The attribute by which a file proves that it is as `write` left it.
_CHECKSUM = "contents_checksum"
#: Files of format 3 have no checksum. These are the names that they must hold, and that they may.
_FORMAT_3 = {
    "suite",
    "version",
    "goal",
    "format_version",
    "settings",
    "seed",
    "best_known",
    "bound",
}
_FORMAT_3_NAMES = {
    RANKING: (
        {*_FORMAT_3, "message", "value", "share_of_best", "feasible", "cpu_seconds"},
        {"user_dl", "user_ul", "power_dl", "power_ul", "slot_share", "slot", "bs", "subchannel"},
    ),
    NETWORKS: (
        {*_FORMAT_3, "gain_dl", "bs", "user", "subchannel"},
        {"gain_ul", "gain_user_user", "gain_bs_bs", "user_tx", "bs_tx", "serving_bs"}
        | {"bs_x_m", "bs_y_m", "user_x_m", "user_y_m"},
    ),
}


def check_output(path: Path, kind: str) -> None:
    """Refuse what cannot be written, and any file but one of this `kind` that `write` has made."""
    _check_suffix(path)
    check_folder(path.parent)
    if not path.exists():
        return
    found = _kind_written(path)
    if found is None:
        raise InputError(
            f"{path}: was not written by ibfd benchmark, or has changed since, and would be lost. "
            "Choose another name, or delete the file."
        )
    if found != kind:
        raise InputError(
            f"{path}: holds {found}, which would be lost to {kind}. Choose another name, or delete "
            "the file."
        )


def _kind_written(path: Path) -> str | None:
    """The kind of a file, or None unless it is as `write` left it."""
    try:
        if "seed" not in open_contents(path).shapes:  # So a large model is not loaded.
            return None
        with reading(path.suffix):
            stored = _stored(path)
    except (InputError, OSError):
        return None
    kind = _kind(stored)
    if _CHECKSUM in stored:
        is_ours = str(stored.pop(_CHECKSUM)) == _checksum(stored)
    else:
        required, optional = _FORMAT_3_NAMES[kind]
        is_ours = required <= stored.keys() <= required | optional
    return kind if is_ours else None


def _kind(contents: dict[str, Any]) -> str:
    return RANKING if "share_of_best" in contents else NETWORKS


def _stored(path: Path) -> dict[str, Any]:
    """All that a file holds, arrays and attributes alike."""
    if path.suffix.lower() == ".nc":
        with netCDF4.Dataset(path) as file:
            groups = dict.fromkeys(file.groups, "")
        with open_dataset(path) as dataset:
            return _flat(dataset) | groups
    if path.suffix.lower() == ".mat":
        from scipy.io import loadmat

        loaded = loadmat(path, simplify_cells=True)
        arrays = {name: array for name, array in loaded.items() if not name.startswith("__")}
        del arrays["dims"], arrays["units"]
        attrs = arrays.pop("attrs")
        return attrs | arrays
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)


def _flat(dataset: xr.Dataset) -> dict[str, Any]:
    return dataset.attrs | {str(name): array.values for name, array in dataset.variables.items()}


def _checksum(contents: dict[str, Any]) -> str:
    """Of the names and the values, but not of the types and shapes, which the formats change."""
    digest = hashlib.sha256()
    for name in sorted(contents):
        values = np.ravel(contents[name])
        digest.update(name.encode())
        if values.dtype.kind in "biuf":
            digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
        else:
            digest.update("".join(map(str, values)).encode())
    return digest.hexdigest()[:16]


def _check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".nc", ".npz", ".mat") or path.is_dir():
        raise InputError(f"{path}: needs to be a file that ends in .nc, .npz or .mat.")


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write a ranking or networks. In `.npz`, each attribute is an array of its own."""
    dataset = dataset.assign_attrs(format_version=FORMAT_VERSION)
    dataset.attrs.pop(_CHECKSUM, None)
    if path.suffix.lower() == ".npz" and "gain_dl" in dataset:
        dataset.attrs["dims"] = " ".join(map(str, dataset["gain_dl"].dims))
    contents = _flat(dataset)
    check_output(path, _kind(contents))  # The user's algorithm may have made that file meanwhile.
    dataset.attrs[_CHECKSUM] = _checksum(contents)
    if path.suffix.lower() == ".nc":
        write_dataset(dataset, path)
    elif path.suffix.lower() == ".mat":
        write_mat(dataset, path)
    else:
        with replacing(path) as temporary, temporary.open("wb") as stream:
            np.savez_compressed(stream, allow_pickle=False, **_flat(dataset))


def read_allocations(path: Path) -> dict[str, Any]:
    """The arrays of the allocations, with their `dims` and labels, as `benchmark` takes them."""
    _check_suffix(path)
    if not path.exists():
        raise InputError(f"{path}: no such file.")
    try:
        contents = open_contents(path)
        check_spelling(contents.shapes)
        missing = [name for name in ALLOCATION if name not in contents.shapes]
        if missing and contents.shapes.keys().isdisjoint(FLOW_POWERS):
            raise InputError(
                f"lacks {', '.join(missing)}, and holds {', '.join(contents.shapes) or 'nothing'}. "
                f"Save each of {', '.join(ALLOCATION)} as a variable of its own; or by flow, "
                f"{' or '.join(FLOW_POWERS)}."
            )
        seeds = [name for name in contents.shapes if standard_dim(name) == "seed"]
        names = contents.shapes.keys() & {*FORMS, *NETWORK_DIMS, *seeds, "dims", "units"}
        arrays: dict[str, Any] = contents.read(dict.fromkeys(names, ()))
        for name in arrays.keys() & FORMS:
            if name in contents.dims:
                arrays[name] = _with_named_axes(contents, name, arrays[name])
            elif contents.matlab and arrays[name].size == 1:
                arrays[name] = arrays[name].reshape(())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return arrays | {"repair": contents.attrs.get("repair", 0)}


def _with_named_axes(contents: Contents, name: str, values: np.ndarray) -> xr.DataArray:
    """An array with its labels and units. Axes with unknown names are taken by their order."""
    words = contents.dims[name]
    # A front's `delta` must not pass for slots.
    dims = [word if word in ("slot", "delta") else standard_dim(word) for word in words]
    known = ("seed", "delta", *dims_of(name))
    has_slots = "slot_share" in contents.shapes
    spare = [
        dim for dim in AXES if dim in known and dim not in dims and (has_slots or dim != "slot")
    ]
    for axis, word in enumerate(words):
        if dims[axis] not in known:
            dims[axis] = spare.pop(0) if spare else word
    if len(set(dims)) < len(dims):
        raise InputError(f"{name}: has the axes {', '.join(words)}, of which two mean the same.")
    labelled = [word for word in words if contents.dims.get(word) == (word,)]
    labels = contents.read(dict.fromkeys(labelled, ()))
    coords: dict[str, Any] = {dims[words.index(word)]: labels[word] for word in labelled}
    if "seed" in coords and "seed" not in labelled:
        # These may be the seeds, or just count the networks.
        coords["seeds"] = "seed", coords.pop("seed")
    if "seed" in contents.shapes:
        coords.pop("seeds", None)
    return xr.DataArray(values, coords, dims, attrs={"units": contents.units.get(name, "")})
