"""NumPy's archives as `Contents`."""

import zipfile
from pathlib import Path

import numpy as np

from ibfd_pipeline.channels.files.contents import Contents, from_whole_arrays, reading
from ibfd_pipeline.errors import InputError


def open_npz(path: Path) -> Contents:
    """An archive of `numpy.savez`. Pickles are never loaded."""
    shapes, pickled = {}, set()
    with reading(".npz"), zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as stream:
                first = np.lib.format.read_magic(stream) == (1, 0)
                header = getattr(np.lib.format, f"read_array_header_{1 if first else 2}_0")
                shapes[member[:-4]], _, dtype = header(stream)
            if dtype.hasobject or dtype.itemsize > 1024:
                pickled.add(member[:-4])

    def load(name: str) -> np.ndarray:
        if name in pickled:
            raise InputError(
                f"{name}: holds Python objects, and pickles are never loaded. Save a numeric array."
            )
        with reading(".npz"), np.load(path, allow_pickle=False) as archive:
            return archive[name]

    return Contents(shapes, from_whole_arrays(load), read_whole=True)
