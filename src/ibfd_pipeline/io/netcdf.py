"""Datasets on disk: NetCDF, written atomically, with a format version."""

from pathlib import Path

import xarray as xr

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.files import replacing

#: Version 1 has strings of variable length, and lacks the utility. Version 2 has no frames, and
#: version 3 neither `carried_settings` nor allocations by flow.
FORMAT_VERSION = 4


def write_dataset(dataset: xr.Dataset, path: str | Path) -> None:
    """Write `dataset` as NetCDF, atomically. Whoever has the old file open can go on reading it."""
    with replacing(path) as temporary:
        stamped = dataset.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
        texts = [str(n) for n, v in stamped.variables.items() if v.dtype.kind in "OU" and v.size]
        encoding = {name: {"dtype": "S1", "char_dim_name": text_dimension(name)} for name in texts}
        stamped.to_netcdf(temporary, engine="netcdf4", encoding=encoding)


def text_dimension(name: str) -> str:
    """The last dimension of a variable of text, along the bytes of its UTF-8.

    Text is stored as arrays of characters. xarray would give strings of variable length the width
    of the longest one in their file, and cut longer ones to that when files are joined and saved.
    """
    return f"{name}:bytes"


def open_dataset(path: str | Path) -> xr.Dataset:
    """Open a dataset lazily, and refuse one that this release cannot read."""
    try:
        dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise InputError(f"{path}: is no NetCDF file, or is cut off ({reason}).") from None
    version = dataset.attrs.get("format_version", FORMAT_VERSION)
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        dataset.close()
        raise InputError(
            f"{path}: has format_version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade ibfd_pipeline."
        )
    return dataset
