"""NetCDF, NumPy and MATLAB files as `Contents`. No value is read before it is asked for."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

from ibfd_pipeline.channels.files.contents import Contents, Request
from ibfd_pipeline.errors import InputError

_MATLAB_CONTAINERS = ("struct", "cell", "sparse", "object", "opaque", "function")
_MATLAB_HINT = "Save each as a full numeric array; for a struct s, save(file, '-struct', 's')."


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Turn the many types of error that the libraries raise on a damaged file into one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as cause:
        reason = str(getattr(cause, "strerror", None) or cause).partition("\n")[0][:120]
        raise InputError(f"is cut off, damaged, or no {kind} file ({reason}).") from None


def open_netcdf(path: Path) -> Contents:
    """A NetCDF file. Values that were never written come as NaN."""
    import netCDF4

    with _reading("NetCDF"):
        _check_classic_length(path)
        with netCDF4.Dataset(path, auto_complex=True) as file:
            shapes = {name: tuple(array.shape) for name, array in file.variables.items()}
            dims = {name: tuple(array.dimensions) for name, array in file.variables.items()}
            units = {name: str(getattr(a, "units", "")) for name, a in file.variables.items()}

    def read(request: Request) -> dict[str, np.ndarray]:
        with _reading("NetCDF"), netCDF4.Dataset(path, auto_complex=True) as file:
            parts = {name: file[name][index] for name, index in request.items()}
            return {
                name: (part * 1.0).filled(np.nan) if np.ma.is_masked(part) else np.asarray(part)
                for name, part in parts.items()
            }

    return Contents(shapes, read, dims, units)


def _check_classic_length(path: Path) -> None:
    """Refuse a truncated NetCDF-3 file, with SciPy. netCDF4 would read the lost end as zeros."""
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic == b"CDF\x05":
        raise InputError("is in the CDF-5 format. Convert it: nccopy -k nc4 OLD NEW.")
    if magic.startswith(b"CDF"):
        from scipy.io import netcdf_file

        with warnings.catch_warnings(action="ignore"):
            netcdf_file(path, mmap=True).close()


def open_npz(path: Path) -> Contents:
    """An archive of `numpy.savez`. Pickles are never loaded."""
    shapes, pickled = {}, set()
    with _reading(".npz"), zipfile.ZipFile(path) as archive:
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
        with _reading(".npz"), np.load(path, allow_pickle=False) as archive:
            return archive[name]

    return Contents(shapes, _from_whole_arrays(load), read_whole=True)


def open_mat(path: Path) -> Contents:
    """A MATLAB file of any version."""
    from scipy.io import matlab

    with _reading("MATLAB"), path.open("rb") as stream:
        if stream.read(19) == b"# Created by Octave":
            raise InputError("is in Octave's text format. Save it with save -v7.")
        if matlab.matfile_version(stream)[0] == 2:
            return _open_mat_hdf5(path)
        listed = matlab.whosmat(stream)
    classes = {name: kind for name, _, kind in listed}

    def load(name: str) -> np.ndarray:
        if classes[name] in _MATLAB_CONTAINERS:
            raise InputError(f"{name}: is of the class {classes[name]}. {_MATLAB_HINT}")
        with _reading("MATLAB"), path.open("rb") as stream:
            return matlab.loadmat(stream, variable_names=[name])[name]

    shapes = {name: tuple(map(int, shape)) for name, shape, _ in listed}
    return Contents(shapes, _from_whole_arrays(load), read_whole=True, matlab=True)


def _open_mat_hdf5(path: Path) -> Contents:
    """Version 7.3 is HDF5, with each array's dimensions in reverse."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        names = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        shapes = {name: tuple(getattr(file[name], "shape", (1, 1)))[::-1] for name in names}
        shapes |= {name: (0, 0) for name in names if file[name].attrs.get("MATLAB_empty")}

    def part(array: h5py.Dataset | h5py.Group, index: tuple) -> np.ndarray:
        if isinstance(array, h5py.Group) or array.dtype.hasobject:
            raise InputError(f"{array.name[1:]}: is a struct, cell or sparse. {_MATLAB_HINT}")
        values = np.asarray(array[index[::-1]]).T
        if array.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array("".join(map(chr, values.ravel())))
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def read(request: Request) -> dict[str, np.ndarray]:
        with _reading("MATLAB"), h5py.File(path, "r", locking=False) as file:
            return {name: part(file[name], index) for name, index in request.items()}

    return Contents(shapes, read, matlab=True)


def _from_whole_arrays(
    load: Callable[[str], np.ndarray],
) -> Callable[[Request], dict[str, np.ndarray]]:
    whole = cache(load)
    return lambda request: {name: np.asarray(whole(name)[i]) for name, i in request.items()}
