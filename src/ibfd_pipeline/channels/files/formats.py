"""Which reader opens a channel file."""

from pathlib import Path

from ibfd_pipeline.channels.files.contents import Contents
from ibfd_pipeline.channels.files.hierarchical import open_hdf5, open_netcdf
from ibfd_pipeline.channels.files.long_csv import open_csv
from ibfd_pipeline.channels.files.matlab import open_mat
from ibfd_pipeline.channels.files.npz import open_npz
from ibfd_pipeline.errors import InputError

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
