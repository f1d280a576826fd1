"""MATLAB's and Octave's files as `Contents`."""

import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ibfd_pipeline.channels.files.contents import (
    OCTAVE_HINT,
    Contents,
    Request,
    from_whole_arrays,
    h5py_file,
    reading,
)
from ibfd_pipeline.errors import InputError

_CONTAINERS = ("struct", "cell", "sparse", "object", "opaque", "function")
#: The structs that this package writes beside a dataset's variables.
_OF_AN_EXPORT = ("dims", "units", "attrs")
#: How the files of Octave's -text, -binary, -zip and -hdf5 begin.
_OCTAVE_STARTS = (b"# Created by Octave", b"# name:", b"Octave-1-", b"\x1f\x8b", b"\x89HDF")


def open_mat(path: Path) -> Contents:
    """A MATLAB file of any version. Variables that are not asked for may be of any class."""
    from scipy.io import matlab

    with reading("MATLAB"), path.open("rb") as stream:
        if stream.read(19).startswith(_OCTAVE_STARTS):
            raise InputError(f"is not in MATLAB's format, but in one of Octave's. {OCTAVE_HINT}")
        if matlab.matfile_version(stream)[0] == 2:
            return _open_version_73(path)
        listed = _variables(stream)
    classes = {name: kind for name, _, kind in listed}
    if all(classes.get(name) == "struct" for name in _OF_AN_EXPORT):
        return _open_export(path)

    def load(name: str) -> np.ndarray:
        is_words = (name, classes[name]) == ("dims", "cell")
        if classes[name] in _CONTAINERS and not is_words:
            raise _unreadable(name, classes[name])
        with reading("MATLAB"), path.open("rb") as stream:
            array = matlab.loadmat(stream, variable_names=[name])[name]
            return np.array([" ".join(map(str, w.flat)) for w in array.flat]) if is_words else array

    shapes = {name: tuple(map(int, shape)) for name, shape, _ in listed}
    return Contents(shapes, from_whole_arrays(load), read_whole=True, matlab=True)


def _open_export(path: Path) -> Contents:
    """A dataset that this package has written. Arrays may have been changed or added since."""
    from scipy.io import loadmat

    with reading("MATLAB"), path.open("rb") as stream:
        described = loadmat(stream, variable_names=_OF_AN_EXPORT, simplify_cells=True)
        stored = loadmat(stream)
    names, units, attrs = (described[name] for name in _OF_AN_EXPORT)
    arrays, dims = {}, {}
    for name in stored.keys() - {*_OF_AN_EXPORT, "__header__", "__version__", "__globals__"}:
        arrays[name] = array = stored[name]
        if name not in names:
            continue
        dims[name] = tuple(np.ravel(names[name]).tolist())
        if array.dtype.hasobject:
            array = np.array(["".join(cell) for cell in array.flat]).reshape(array.shape)
        # MATLAB gives every array two axes, and drops further last ones of length 1.
        shape = (*array.shape, *[1] * len(dims[name]))[: len(dims[name])]
        arrays[name] = array.reshape(shape) if array.size == np.prod(shape) else array
    shapes = {name: np.shape(array) for name, array in arrays.items()}
    units = {name: unit for name, unit in units.items() if isinstance(unit, str)}
    read = from_whole_arrays(arrays.__getitem__)
    return Contents(shapes, read, dims, units, attrs, read_whole=True)


def _variables(stream: BinaryIO) -> list[tuple[str, tuple[int, ...], str]]:
    """Each variable's name, shape and class."""
    from scipy.io import matlab

    try:
        return matlab.whosmat(stream)
    except TypeError:  # SciPy finds no shape for a string, a table or another object.
        pass
    listed = []
    for name, single in matlab.varmats_from_mat(stream):
        try:
            listed += matlab.whosmat(single)
        except TypeError:
            if name == "None":  # Before SciPy 1.18, an object's name is its first field.
                with warnings.catch_warnings(action="ignore"):
                    name = matlab.loadmat(single)[name][0][0].decode("latin1")
            listed.append((name, (1, 1), "opaque"))
    return listed


def _open_version_73(path: Path) -> Contents:
    """Version 7.3 is HDF5, with each array's dimensions in reverse."""
    import h5py

    with h5py_file(path) as file:
        names = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        shapes = {name: tuple(getattr(file[name], "shape", (1, 1)))[::-1] for name in names}
        shapes |= {name: (0, 0) for name in names if file[name].attrs.get("MATLAB_empty")}

    def part(array: Any, index: tuple) -> np.ndarray:
        name, kind = array.name[1:], np.asarray(array.attrs.get("MATLAB_class", "")).astype(str)
        if (name, kind) == ("dims", "cell"):
            return np.array([str(part(array.file[cell], ())) for cell in array[()].flat])
        if "MATLAB_object_decode" in array.attrs:
            raise _unreadable(name, str(kind))
        if isinstance(array, h5py.Group) or array.dtype.hasobject:
            raise _unreadable(name, "struct, cell or sparse")
        values = np.asarray(array[index[::-1]]).T
        if kind == "char":
            return np.array("".join(map(chr, values.ravel())))
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def read(request: Request) -> dict[str, np.ndarray]:
        with reading("MATLAB"), h5py_file(path) as file:
            return {name: part(file[name], index) for name, index in request.items()}

    return Contents(shapes, read, matlab=True)


def _unreadable(name: str, kind: str) -> InputError:
    hint = "Save each as a full numeric array; for a struct s, save(file, '-struct', 's')."
    if name == "dims":
        hint = "Write it in single quotes, as in dims = 'bs user subchannel'."
    kind = "string, table or another object" if kind == "opaque" else kind
    return InputError(f"{name}: is of the class {kind}. {hint}")
