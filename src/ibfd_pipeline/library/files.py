"""A suite's networks as a file, and allocations from one: NetCDF, `.npz` or `.mat`."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.files.formats import open_contents
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.files import check_folder, replacing
from ibfd_pipeline.io.netcdf import write_dataset
from ibfd_pipeline.model.allocation import ALLOCATION, BLOCK_DIMS, FRAME, FRAME_DIMS
from ibfd_pipeline.results.export import write_mat

#: Axes with other names are taken by their order. A front's `delta` must not pass for slots.
_KNOWN_DIMS = {"seed", "delta", *FRAME_DIMS}


def check_output(path: Path) -> None:
    """Refuse, before any work, what cannot be written or would replace a user's allocations."""
    _check_suffix(path)
    check_folder(path.parent)
    try:
        names = open_contents(path).shapes
    except (InputError, OSError):
        return
    if "power_dl" in names and "share_of_best" not in names:
        raise InputError(f"{path}: holds allocations, which would be lost. Choose another name.")


def _check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".nc", ".npz", ".mat") or path.is_dir():
        raise InputError(f"{path}: needs to be a file that ends in .nc, .npz or .mat.")


def write(dataset: xr.Dataset, path: Path) -> None:
    """In `.npz`, each attribute is an array of its own."""
    if path.suffix.lower() == ".nc":
        write_dataset(dataset, path)
    elif path.suffix.lower() == ".mat":
        write_mat(dataset, path)
    else:
        arrays = {str(name): array.values for name, array in dataset.variables.items()}
        with replacing(path) as temporary, temporary.open("wb") as stream:
            np.savez_compressed(stream, allow_pickle=False, **arrays | dataset.attrs)


def read_allocations(path: Path) -> dict[str, Any]:
    """The arrays of the allocations, and any `seed`, as `benchmark` takes them."""
    _check_suffix(path)
    if not path.exists():
        raise InputError(f"{path}: no such file.")
    try:
        contents = open_contents(path)
        if missing := [name for name in ALLOCATION if name not in contents.shapes]:
            raise InputError(
                f"lacks {', '.join(missing)}, and holds {', '.join(contents.shapes) or 'nothing'}. "
                f"Save each of {', '.join(ALLOCATION)} as a variable of its own."
            )
        indexes = [dim for dim in BLOCK_DIMS if contents.dims.get(dim) == (dim,)]
        arrays: dict[str, Any] = contents.read(
            {name: () for name in (*FRAME, "seed", *indexes) if name in contents.shapes}
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    labels = {dim: arrays.pop(dim) for dim in indexes}
    for name in arrays.keys() - {"seed"}:
        if "seed" in (dims := contents.dims.get(name, ())) and {*dims} <= _KNOWN_DIMS:
            coords = {dim: labels[dim] for dim in dims if dim in labels}
            arrays[name] = xr.DataArray(arrays[name], coords, dims)
    return arrays
