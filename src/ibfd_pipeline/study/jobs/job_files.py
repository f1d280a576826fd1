"""A job's file: NetCDF, followed by a checksum of all its bytes. HDF5 ignores what follows it."""

import errno
import hashlib
from pathlib import Path

import xarray as xr

from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.io.netcdf import write_dataset

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def write_job(results: xr.Dataset, path: Path) -> None:
    """Write the results of a batch, atomically."""
    with replacing(path) as temporary:
        write_dataset(results, temporary)
        checksum = hashlib.sha256(temporary.read_bytes()).digest()
        with temporary.open("ab") as stream:
            stream.write(checksum)


def is_intact(path: Path) -> bool:
    """Whether the file still has the bytes that `write_job` wrote."""
    data = memoryview(path.read_bytes())
    return hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() == data[-_CHECKSUM_BYTES:]


def remove_damaged(paths: list[Path]) -> None:
    """Delete the files that are not intact, so that the next run solves them; and then raise."""
    damaged = [path for path in paths if not is_intact(path)]
    for path in damaged:
        path.unlink(missing_ok=True)
    if damaged:
        others = f", as were {len(damaged) - 1} more" if len(damaged) > 1 else ""
        advice = f"A job's file was damaged and is deleted{others}. Run again to solve it anew"
        raise OSError(errno.EIO, advice, str(damaged[0]))
