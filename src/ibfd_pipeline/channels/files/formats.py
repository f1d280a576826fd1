"""Which reader opens a channel file, and the reader of NumPy's archives."""

import zipfile
from pathlib import Path

import numpy as np

from ibfd_pipeline.channels.files.contents import Contents, from_whole_arrays, reading
from ibfd_pipeline.channels.files.hierarchical import open_hdf5, open_netcdf
from ibfd_pipeline.channels.files.long_csv import open_csv
from ibfd_pipeline.channels.files.matlab import open_mat
from ibfd_pipeline.errors import InputError

_LONGEST_TEXT_BYTES = 2**20


def open_npz(path: Path) -> Contents:
    """An archive of `numpy.savez`, whose single values are its attributes too.

    Pickles are never loaded.
    """
    shapes, pickled = {}, set()
    with reading(".npz"), zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as stream:
                first = np.lib.format.read_magic(stream) == (1, 0)
                header = getattr(np.lib.format, f"read_array_header_{1 if first else 2}_0")
                shapes[member[:-4]], _, dtype = header(stream)
            if dtype.hasobject or dtype.itemsize > _LONGEST_TEXT_BYTES:
                pickled.add(member[:-4])

    def load(name: str) -> np.ndarray:
        if name in pickled:
            raise InputError(
                f"{name}: holds Python objects, and pickles are never loaded. Save a numeric array."
            )
        with reading(".npz"), np.load(path, allow_pickle=False) as archive:
            return archive[name]

    attrs = {name: load(name).item() for name in shapes.keys() - pickled if not shapes[name]}
    return Contents(shapes, from_whole_arrays(load), attrs=attrs, read_whole=True)


_OPENERS = {
    **dict.fromkeys((".nc", ".nc4"), open_netcdf),
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), open_hdf5),
    **dict.fromkeys((".csv", ".tsv", ".txt"), open_csv),
    ".npz": open_npz,
    ".mat": open_mat,
}
#: `read_text` unpacks these.
_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")


def open_contents(path: Path) -> Contents:
    """The arrays of a file, in the format that its suffix names."""
    suffix = path.suffix.lower()
    if suffix in _COMPRESSED:
        if _OPENERS.get(Path(path.stem).suffix.lower(), open_csv) is not open_csv:
            raise InputError("is compressed, as only a CSV file may be. Unpack it.")
        return open_csv(path)
    if (opener := _OPENERS.get(suffix)) is None:
        found = f"is a {suffix} file" if suffix else "has no suffix"
        raise InputError(f"{found}, but needs to be a .nc, .h5, .npz, .mat or .csv file.")
    with path.open("rb") as stream:
        # The axes of MATLAB's HDF5 files are reversed, whatever the file is called.
        is_matlab = stream.read(19) == b"MATLAB 7.3 MAT-file"
    return open_mat(path) if is_matlab else opener(path)
