"""A suite's networks as a file, and allocations from one: NetCDF, `.npz` or `.mat`."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.files.formats import open_contents
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.io.netcdf import write_dataset
from ibfd_pipeline.model.allocation import FRAME, FRAME_DIMS
from ibfd_pipeline.results.export import write_mat


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".nc", ".npz", ".mat") or path.is_dir():
        raise InputError(f"{path}: needs to be a file that ends in .nc, .npz or .mat.")


def write(dataset: xr.Dataset, path: Path) -> None:
    """In `.npz`, each attribute is an array of its own."""
    check_suffix(path)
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
    check_suffix(path)
    if not path.exists():
        raise InputError(f"{path}: no such file.")
    try:
        contents = open_contents(path)
        arrays: dict[str, Any] = contents.read(
            {n: () for n in (*FRAME, "seed") if n in contents.shapes}
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name in arrays.keys() - {"seed"}:
        if "seed" in (dims := contents.dims.get(name, ())) and {*dims} <= {"seed", *FRAME_DIMS}:
            arrays[name] = xr.DataArray(arrays[name], dims=dims)
        elif contents.matlab and name != "slot_share" and arrays[name].ndim == 2:
            arrays[name] = arrays[name][..., None]  # MATLAB drops a last axis of length 1.
    return arrays
