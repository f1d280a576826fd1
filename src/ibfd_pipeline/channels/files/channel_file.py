"""`channel_file`: the user's own gains, one realisation at a time."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.files import formats
from ibfd_pipeline.channels.files.axes import gain_axes, node_axes, sizes_of
from ibfd_pipeline.channels.files.contents import GAIN_NAMES, NODE_NAMES, check_not_a_loss
from ibfd_pipeline.channels.files.long_csv import open_csv
from ibfd_pipeline.channels.gains import standard_channels
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings import SIZES, check_network_size
from ibfd_pipeline.settings.model import MAX_GAINS

MAX_REALISATIONS = 10_000_000
_OPENERS = {
    ".nc": formats.open_netcdf,
    ".nc4": formats.open_netcdf,
    ".npz": formats.open_npz,
    ".mat": formats.open_mat,
    ".csv": open_csv,
    ".tsv": open_csv,
    ".txt": open_csv,
}


class ChannelFile:
    """A file whose names, shapes and sizes have been checked."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in _OPENERS:
            raise InputError("needs to be a .nc, .npz, .mat or .csv file.")
        self._contents = contents = _OPENERS[path.suffix.lower()](path)
        #: For each gain in the file, {form of the values: name of the array}; see `GAIN_NAMES`.
        self.gains = self._find_gains()
        gain_arrays = [name for forms in self.gains.values() for name in forms.values()]
        self._axes = gain_axes(contents, gain_arrays)
        if not (sizes := sizes_of(self._axes, contents.shapes)):
            raise InputError("user_tx must be as long as user, and bs_tx as long as bs.")
        self.sizes = {size: sizes[dim] for size, dim in SIZES.items()}
        check_network_size(*self.sizes.values())
        total = sum(math.prod(contents.shapes[name]) for name in self._axes)
        if contents.read_whole and total > MAX_GAINS:
            raise InputError(
                f"holds {total:,} gains, above the limit of {MAX_GAINS:,} for a format that is "
                "read whole. Use NetCDF, or MATLAB's -v7.3."
            )
        self._node_arrays = [name for name in contents.shapes if name.lower() in NODE_NAMES]
        self._axes |= {name: node_axes(contents, name, sizes) for name in self._node_arrays}
        self.seeds = self._read_seeds(sizes.get("seed"))
        named = contents.dims or {}
        nodes = ("bs", "bs_tx", "user", "user_tx")
        used = {dim for dims in self._axes.values() for dim in dims}
        self._labels = contents.read(
            {dim: (slice(None),) for dim in nodes if dim in used and named.get(dim) == (dim,)}
        )

    def _find_gains(self) -> dict[str, dict[str, str]]:
        gains: dict[str, dict[str, str]] = {}
        for name in self._contents.shapes:
            if name.lower() not in GAIN_NAMES:
                continue
            gain, form = GAIN_NAMES[name.lower()]
            forms = gains.setdefault(gain, {})
            if forms and (form in forms or {form, *forms} != {"re", "im"}):
                raise InputError(f"holds both {next(iter(forms.values()))} and {name}. Keep one.")
            if form != "db" and self._contents.units.get(name, "").lower().startswith("db"):
                raise InputError(f"{name}: its units say dB, but its name does not: {gain}_db.")
            forms[form] = name
        for forms in gains.values():
            if set(forms) in ({"re"}, {"im"}):
                raise InputError(f"{next(iter(forms.values()))}: needs both parts, _re and _im.")
        if "gain_dl" not in gains and "gain_ul" not in gains:
            found = ", ".join(list(self._contents.shapes)[:8]) or "nothing"
            hint = " For a struct s, save(file, '-struct', 's')." * self._contents.matlab
            raise InputError(f"holds neither gain_dl nor gain_ul, but {found}.{hint}")
        return gains

    def _read_seeds(self, count: int | None) -> Sequence[int]:
        """The realisations' numbers: those of the array `seed`, or else 0, 1, 2 and so on."""
        if count is not None and not 1 <= count <= MAX_REALISATIONS:
            raise InputError(f"has {count:,} realisations; the range is 1 to {MAX_REALISATIONS:,}.")
        shape = self._contents.shapes.get("seed")
        if count is None or shape is None or math.prod(shape) != count:
            return range(count or 1)
        seeds = self._contents.read({"seed": (slice(None),) * len(shape)})["seed"].ravel()
        whole = seeds.dtype.kind in "fiu" and all(s >= 0 and s % 1 == 0 for s in seeds.tolist())
        if not whole or len(np.unique(seeds)) < count:
            raise InputError("seed: needs another whole number from 0 up for each realisation.")
        return [int(seed) for seed in seeds.tolist()]

    def index_of(self, seed: int) -> int:
        """The index of the realisation `seed` along the file's seed axis."""
        if seed in (seeds := self.seeds):
            return seeds.index(seed)
        if len(seeds) == 1:
            held = f"one realisation, which is seed {seeds[0]}"
        elif max(seeds) - min(seeds) + 1 == len(seeds):
            held = f"{len(seeds):,} realisations, the seeds {min(seeds)} to {max(seeds)}"
        else:
            held = f"the seeds {', '.join(map(str, seeds[:8]))}{', …' * (len(seeds) > 8)}"
        raise InputError(f"has no seed {seed}: it holds {held}.")

    def realisation(self, seed: int) -> xr.Dataset:
        """The standard channels of one seed."""
        chosen = {"seed": self.index_of(seed), "unused": 0}
        shapes = self._contents.shapes
        request = {
            name: tuple(chosen.get(dim, slice(None)) for dim in dims[: len(shapes[name])])
            for name, dims in self._axes.items()
        }
        arrays = {}
        for name, values in self._contents.read(request).items():
            if values.dtype.kind not in "fiuc":
                raise InputError(f"{name}: needs numbers, not {values.dtype}.")
            dims = [dim for dim in self._axes[name] if dim not in chosen]
            dropped = (1,) * (len(dims) - values.ndim)
            arrays[name] = xr.Variable(dims, values.reshape(values.shape + dropped))
        try:
            variables = {gain: _power_gain(arrays, forms) for gain, forms in self.gains.items()}
            for name in self._node_arrays:
                if name.lower().startswith("serving_bs"):
                    variables["serving_bs"] = self._zero_based(name, arrays[name])
                else:
                    variables[name.lower()] = arrays[name]
            channels = standard_channels(xr.Dataset(variables, self._labels))
            for gain, forms in self.gains.items():
                if "db" in forms and gain in ("gain_dl", "gain_ul"):
                    check_not_a_loss(forms["db"], channels[gain].values)
        except InputError as error:
            raise InputError(f"seed {seed}: " * (len(self.seeds) > 1) + str(error)) from None
        return channels

    def _zero_based(self, name: str, serving: xr.Variable) -> xr.Variable:
        if name.lower() == "serving_bs" and self._contents.matlab and serving.min() > 0:
            raise InputError(
                f"{name}: may count base stations from 0 or from 1. Name it serving_bs_from_0 or "
                "serving_bs_from_1."
            )
        return serving.astype(float) - 1 if name.endswith("_1") else serving


def _power_gain(arrays: dict[str, xr.Variable], forms: dict[str, str]) -> xr.Variable:
    """The linear power gain, from linear values, from dB, or as |h|² from coefficients."""
    parts = [arrays[name] for name in forms.values()]
    is_complex = any(part.dtype.kind == "c" for part in parts)
    if is_complex and not forms.keys() & {"linear", "coefficient"}:
        raise InputError(f"{next(iter(forms.values()))}: is complex, which its name rules out.")
    if is_complex:
        parts = [parts[0].real, parts[0].imag]
    elif "linear" in forms:
        return parts[0]
    with np.errstate(over="ignore"):
        if "db" in forms:
            return 10 ** (parts[0].astype(float) / 10)
        squares = [part.astype(float) ** 2 for part in parts]
        return sum(squares[1:], squares[0])
