"""`channel_file`: the user's own gains, one realisation at a time."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.doubts import near_misses
from ibfd_pipeline.channels.files.axes import (
    gain_axes,
    has_ambiguous_uplink,
    node_axes,
    node_labels,
    sizes_of,
)
from ibfd_pipeline.channels.files.axis_names import UNUSED
from ibfd_pipeline.channels.files.contents import NODE_NAMES, check_not_a_loss
from ibfd_pipeline.channels.files.formats import open_contents
from ibfd_pipeline.channels.files.zeros import check_zeros
from ibfd_pipeline.channels.gains import GAIN_NAMES, GAINS, SPELLINGS, standard_channels
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings import SIZES, check_network_size
from ibfd_pipeline.settings.model import MAX_GAINS

MAX_REALISATIONS = 10_000_000


class ChannelFile:
    """A file whose names, shapes and sizes have been checked."""

    def __init__(self, path: Path) -> None:
        self._name = path.name
        self._contents = contents = open_contents(path)
        #: For each gain in the file, {form of the values: name of the array}; see `GAIN_NAMES`.
        self.gains = self._find_gains()
        gain_arrays = [name for forms in self.gains.values() for name in forms.values()]
        self._axes = gain_axes(contents, gain_arrays)
        sizes = sizes_of(self._axes, contents.shapes)
        #: The network's sizes. Gains that are flat leave out `subchannels`.
        self.sizes = {size: sizes[dim] for size, dim in SIZES.items() if dim in sizes}
        check_network_size(*(self.sizes.get(size, 1) for size in SIZES))
        total = sum(math.prod(contents.shapes[name]) for name in self._axes)
        if contents.read_whole and total > MAX_GAINS:
            raise InputError(
                f"holds {total:,} gains, above the limit of {MAX_GAINS:,} for a format that is "
                "read whole. Use NetCDF, or MATLAB's -v7.3."
            )
        self._labels = node_labels(contents, self._axes, sizes)
        self._node_arrays = [name for name in contents.shapes if name.lower() in NODE_NAMES]
        self._axes |= {name: node_axes(contents, name, sizes) for name in self._node_arrays}
        self.seeds = self._read_seeds(sizes.get("seed"))
        #: The texts of warnings that hold for every realisation.
        self.doubts = list(self._doubts())

    def _doubts(self) -> Iterator[str]:
        contents, present = self._contents, [SPELLINGS[name.lower()] for name in self._axes]
        ignored = [name for name in contents.shapes if name not in self._axes]
        for name, meant in near_misses(ignored, SPELLINGS, present).items():
            yield f"{name}: is ignored. Did you mean {meant}?"
        for name, meant in near_misses(contents.elsewhere, SPELLINGS, present).items():
            yield f"{name}: is ignored. {meant} is read only as an array beside the gains."
        for name in self.gains.get("gain_ul", {}).values():
            if has_ambiguous_uplink(contents, name, self.sizes):
                yield (
                    f"{name}: tx is read as the users, and rx as the base stations. There are "
                    "equally many, so name the axes bs and user to be sure."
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
            found = ", ".join([*self._contents.shapes, *self._contents.elsewhere][:8]) or "nothing"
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

    def realisation(self, seed: int, flat_subchannels: int) -> xr.Dataset:
        """The standard channels of one seed. A file that is flat gives `flat_subchannels`."""
        chosen = {"seed": self.index_of(seed), UNUSED: 0}
        shapes = self._contents.shapes
        request = {
            name: tuple(chosen.get(dim, slice(None)) for dim in dims[: len(shapes[name])])
            for name, dims in self._axes.items()
        }
        arrays = {}
        for name, values in self._contents.read(request).items():
            may_be_labels = name.lower() == "serving_bs" and "bs" in self._labels
            if values.dtype.kind not in "fiuc" and not may_be_labels:
                raise InputError(f"{name}: needs numbers, not {values.dtype}.")
            dims = [dim for dim in self._axes[name] if dim not in chosen]
            dropped = (1,) * (len(dims) - values.ndim)
            units = {"units": self._contents.units.get(name, "")}
            arrays[name] = xr.Variable(dims, values.reshape(values.shape + dropped), units)
        lengths = {"bs": 1, "subchannel": self.sizes.get("subchannels", flat_subchannels)}
        try:
            variables = {}
            for gain, forms in self.gains.items():
                power = _power_gain(arrays, forms)
                sizes = lengths | {str(dim): size for dim, size in power.sizes.items()}
                variables[gain] = power.set_dims({dim: sizes[dim] for dim in GAINS[gain]})
            for name in self._node_arrays:
                self._check_base(name, arrays[name])
                variables[name.lower()] = arrays[name]
            # A copy, since the file's contents are kept for the next seed.
            channels = standard_channels(xr.Dataset(variables, self._labels)).copy(deep=True)
            stored = {gain: next(iter(forms.values())) for gain, forms in self.gains.items()}
            unsure = [n for n in arrays if arrays[n].dtype.kind == "c"]
            check_zeros(self._name, channels, stored, unsure * self._contents.unwritten_is_zero)
            for gain, forms in self.gains.items():
                if "db" in forms and gain in ("gain_dl", "gain_ul"):
                    check_not_a_loss(forms["db"], channels[gain].values)
        except InputError as error:
            raise InputError(f"seed {seed}: " * (len(self.seeds) > 1) + str(error)) from None
        return channels

    def _check_base(self, name: str, values: xr.Variable) -> None:
        if name.lower() == "serving_bs" and self._contents.matlab and values.min() > 0:
            raise InputError(
                f"{name}: may count base stations from 0 or from 1. Name it serving_bs_from_0 or "
                "serving_bs_from_1."
            )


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
