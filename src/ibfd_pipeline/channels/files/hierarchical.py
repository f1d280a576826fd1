"""NetCDF and plain HDF5 files as `Contents`. The gains may lie in a group."""

import mmap
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ibfd_pipeline.channels.files.contents import (
    OCTAVE_HINT,
    Contents,
    Request,
    h5py_file,
    reading,
)
from ibfd_pipeline.channels.gains import GAIN_NAMES
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.axis_names import axis_words

#: The attributes of the CF conventions that turn stored values into real ones, and their likes.
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")
_LIKE_PACKING = re.compile(r"scal(e|ing)|offset|slope|intercept|fill|missing|no_?data", re.I)


def open_netcdf(path: Path) -> Contents:
    """A NetCDF file. Real values that were never written come as NaN."""

    def walk(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
        yield from ((prefix + name, array) for name, array in group.variables.items())
        for name, child in group.groups.items():
            yield from walk(child, f"{prefix}{name}/")

    with reading("NetCDF"):
        _check_classic_length(path)
        with _netcdf_file(path) as file:
            everything = dict(walk(file))
            paths, elsewhere = _in_scope(everything)
            arrays = {name: everything[place] for name, place in paths.items()}
            for name, array in arrays.items():
                _check_packing(name, array.dtype, array.__dict__)
            shapes = {name: tuple(array.shape) for name, array in arrays.items()}
            dims = {name: tuple(array.dimensions) for name, array in arrays.items()}
            units = {name: str(getattr(array, "units", "")) for name, array in arrays.items()}
            attrs = dict(file.__dict__)
    gain_dims = [dim for name in dims if name.lower() in GAIN_NAMES for dim in dims[name]]
    if gain_dims and all(dim.startswith("phony_dim_") for dim in gain_dims):
        return _open_plain_hdf5(path)

    def read(request: Request) -> dict[str, np.ndarray]:
        with reading("NetCDF"), _netcdf_file(path) as file:
            parts = {name: file[paths[name]][index] for name, index in request.items()}
            return {
                name: (part * 1.0).filled(np.nan) if np.ma.is_masked(part) else np.asarray(part)
                for name, part in parts.items()
            }

    return Contents(shapes, read, dims, units, attrs, elsewhere=elsewhere, unwritten_is_zero=True)


def _netcdf_file(path: Path) -> Any:
    """Opened by its name, a file with text crashes NetCDF if this process has it open already."""
    import netCDF4
    import psutil

    held = [file for file in psutil.Process().open_files() if Path(file.path) == path]
    if any(getattr(file, "mode", "r") != "r" for file in held):  # Only Linux tells the mode.
        raise InputError("is open for writing in this program. Close it first.")
    with path.open("rb") as stream:
        if stream.read(3) == b"CDF":  # Classic files are not shared, and need no such care.
            return netCDF4.Dataset(path, auto_complex=True)
        image = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset(path.name, memory=image, auto_complex=True)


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


def open_hdf5(path: Path) -> Contents:
    """An HDF5 file. One whose gains have dimension scales is what NetCDF writes."""
    with reading("HDF5"), h5py_file(path) as file:
        datasets = _datasets(file)
        if any("OCTAVE_NEW_FORMAT" in array.parent.attrs for array in datasets.values()):
            raise InputError(f"is in Octave's own layout of HDF5. {OCTAVE_HINT}")
        paths, _ = _in_scope(datasets)
        gains = [datasets[paths[name]] for name in paths if name.lower() in GAIN_NAMES]
        has_scales = any("DIMENSION_LIST" in gain.attrs for gain in gains)
    return open_netcdf(path) if has_scales else _open_plain_hdf5(path)


def _open_plain_hdf5(path: Path) -> Contents:
    """Axes are named by an array's labels, or by `dims` as an attribute or a dataset."""
    import h5py

    with reading("HDF5"), h5py_file(path) as file:
        datasets = _datasets(file)
        paths, elsewhere = _in_scope(datasets)
        arrays = {name: datasets[place] for name, place in paths.items()}
        for name, array in arrays.items():
            _check_packing(name, array.dtype, array.attrs)
        shapes = {name: array.shape or () for name, array in arrays.items()}
        units = {name: " ".join(_texts(a.attrs.get("units", ()))) for name, a in arrays.items()}
        dims = {name: words for name, array in arrays.items() if (words := _own_dims(array))}
        groups = [array.parent for name, array in arrays.items() if name.lower() in GAIN_NAMES]
        stated = [group.attrs["dims"] for group in (*groups, file) if "dims" in group.attrs]
    attributes = {"dims": np.array(_texts(stated[0]))} if stated and "dims" not in paths else {}

    def part(array: Any, index: tuple) -> np.ndarray:
        values = np.asarray(array[index])
        if h5py.check_string_dtype(array.dtype):
            return np.array(_texts(values)).reshape(values.shape)
        for real, imaginary in (("real", "imag"), ("re", "im")):
            if values.dtype.names == (real, imaginary):
                values = values[real] + 1j * values[imaginary]
        return _unpacked(values, array.attrs) if values.dtype.kind in "fiuc" else values

    def read(request: Request) -> dict[str, np.ndarray]:
        with reading("HDF5"), h5py_file(path) as file:
            return {
                name: part(file[paths[name]], index) if name in paths else attributes[name]
                for name, index in request.items()
            }

    shapes |= {name: values.shape for name, values in attributes.items()}
    return Contents(shapes, read, dims, units, elsewhere=elsewhere, unwritten_is_zero=True)


def _unpacked(stored: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    """stored · scale_factor + add_offset, and NaN where a value is missing, as netCDF4 reads it."""

    def numbers(name: str, *default: float) -> np.ndarray:
        return np.ravel(attrs.get(name, default))

    is_missing = np.isin(stored, [*numbers("_FillValue"), *numbers("missing_value")])
    if _texts(attrs.get("_Unsigned", ""))[0].lower() == "true" and stored.dtype.kind == "i":
        stored = stored.astype(f"u{stored.itemsize}")
    limits = numbers("valid_range", *numbers("valid_min", -np.inf), *numbers("valid_max", np.inf))
    is_missing |= (stored.real < limits[0]) | (stored.real > limits[1])
    if "scale_factor" in attrs or "add_offset" in attrs:
        scale, offset = float(numbers("scale_factor", 1)[0]), float(numbers("add_offset", 0)[0])
        stored = stored.astype(np.result_type(stored, float)) * scale + offset
    return np.where(is_missing, np.nan, stored) if is_missing.any() else np.asarray(stored)


def _check_packing(name: str, dtype: Any, attrs: Mapping[str, Any]) -> None:
    """Refuse gains in whole numbers that seem to be packed by another convention than CF's."""
    if name.lower() not in GAIN_NAMES or np.dtype(dtype).kind not in "iu":
        return
    for key in attrs:
        is_other = key not in _PACKING and _LIKE_PACKING.match(key.lstrip("_"))
        if is_other and np.asarray(attrs[key]).dtype.kind in "fiu":
            raise InputError(
                f"{name}: its attribute {key} would be ignored. Use scale_factor and add_offset, "
                "for value = stored · scale_factor + add_offset, and _FillValue; or remove it."
            )


def _datasets(file: Any) -> dict[str, Any]:
    """Each dataset by its path. Links to other files are not followed."""
    import h5py

    found: dict[str, Any] = {}
    file.visititems(lambda place, item: found.update({place: item}))
    return {place: item for place, item in found.items() if isinstance(item, h5py.Dataset)}


def _own_dims(array: Any) -> tuple[str, ...]:
    if "dims" in array.attrs:
        return axis_words(_texts(array.attrs["dims"]))
    labels = tuple(_texts(array.attrs.get("DIMENSION_LABELS", ())))
    return labels if any(labels) else ()


def _texts(value: Any) -> list[str]:
    items = np.ravel(value).tolist()
    return [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in items]


def _in_scope(places: Iterable[str]) -> tuple[dict[str, str], tuple[str, ...]]:
    """The path of each name in the gains' group or in a group above it, and all other paths."""
    parts = {place: place.rpartition("/") for place in places}
    groups = sorted({group for group, _, name in parts.values() if name.lower() in GAIN_NAMES})
    if len(groups) > 1 and groups[0]:
        raise InputError(
            f"holds gains in several groups: {', '.join(groups[:8])}. Keep them in one, with "
            "several realisations along the axis seed."
        )
    home = f"{groups[0] if groups else ''}/"
    visible = [p for p, (group, _, _) in parts.items() if not group or home.startswith(f"{group}/")]
    paths = {parts[place][2]: place for place in sorted(visible, key=lambda p: p.count("/"))}
    return paths, tuple(sorted(parts.keys() - set(visible)))
