"""`channel_file`: the user's own gains, one realisation at a time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.carried import Carried, check_kept, has_known_fades
from ibfd_pipeline.channels.checks import HAS_FADES
from ibfd_pipeline.channels.files.ambiguities import check_axes, check_parts, check_zeros
from ibfd_pipeline.channels.files.axes import (
    gain_axes,
    link_axes,
    node_axes,
    node_labels,
    pilot_axes,
    sizes_of,
)
from ibfd_pipeline.channels.files.contents import NODE_NAMES, check_not_a_loss
from ibfd_pipeline.channels.files.formats import open_contents
from ibfd_pipeline.channels.gains import (
    GAIN_NAMES,
    GAINS,
    is_like_pilot,
    standard_channels,
    standard_gains,
)
from ibfd_pipeline.channels.link_terms import check_unread_terms
from ibfd_pipeline.channels.nodes import SERVING, check_unread
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.axis_names import UNUSED
from ibfd_pipeline.io.variables import CARRIED, OF_LINKS
from ibfd_pipeline.settings import SIZES, check_network_size
from ibfd_pipeline.settings.model import MAX_GAINS

MAX_REALISATIONS = 10_000_000


class ChannelFile:
    """A file whose names, shapes and sizes have been checked."""

    def __init__(self, path: Path) -> None:
        self._contents = contents = open_contents(path)
        #: For each gain in the file, {form of the values: name of the array}; see `GAIN_NAMES`.
        self.gains = self._find_gains()
        gain_arrays = [name for forms in self.gains.values() for name in forms.values()]
        self._axes = gain_axes(contents, gain_arrays)
        self._lengths = sizes = sizes_of(self._axes, contents.shapes)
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
        #: The gains that it holds, and any association, own terms and budgets.
        self.variables = set(self.gains)
        if any(name.lower() in SERVING for name in self._node_arrays):
            self.variables.add("serving_bs")
        self._axes |= {name: node_axes(contents, name, sizes) for name in self._node_arrays}
        self._link_arrays = [name for name in contents.shapes if name.lower() in OF_LINKS]
        self.variables |= {name.lower() for name in self._link_arrays}
        self._axes |= link_axes(contents, self._link_arrays, sizes)
        self._pilots = [name for name in contents.shapes if name.lower() == "pilot"]
        self._axes |= pilot_axes(contents, self._pilots, sizes)
        self._pilots = self._pilots or [
            name
            for name, shape in contents.shapes.items()
            if is_like_pilot(name) and sizes["user"] in shape and contents.dims.get(name) != (name,)
        ]
        self.seeds = self._read_seeds(sizes.get("seed"))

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
            hint = " For a struct s, save(file, '-struct', 's')." if self._contents.matlab else ""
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
            held = f"the seeds {', '.join(map(str, seeds[:8]))}{', …' if len(seeds) > 8 else ''}"
        raise InputError(f"has no seed {seed}: it holds {held}.")

    def carried(self, seed: int | None) -> Carried:
        """The settings that a file of this package carries for one seed, or for all."""
        stored = self._stored_settings
        if seed is not None and "seed" in stored.dims:
            stored = stored.isel(seed=self.index_of(seed))
        carried = Carried.by("channels", stored)
        # Up to format 3, the gains of a study made a channel file without its settings.
        if str(stored.attrs.get("format_version")) not in ("1", "2", "3"):
            check_kept([carried])
        return carried.for_nodes_of(self._labels)

    @cached_property
    def _stored_settings(self) -> xr.Dataset:
        """The attributes and the variables that hold settings, if this package wrote the file."""
        contents = self._contents
        if "format_version" not in contents.attrs and CARRIED not in contents.shapes:
            return xr.Dataset()
        names = {CARRIED, *({"settings"} - contents.attrs.keys())} & contents.shapes.keys()
        variables = {}
        for name, texts in contents.read(dict.fromkeys(names, ())).items():
            # Characters have one dimension more than their texts.
            dims = contents.dims.get(name, ("seed",))[: texts.ndim]
            variables[name] = dims, texts
        return xr.Dataset(variables, attrs=contents.attrs)

    @cached_property
    def _vouched(self) -> dict[str, float]:
        """What this package says of gains that it drew: that their unit is right, or they fade."""
        stored = self._stored_settings
        attrs = {}
        if isinstance(highest := self._contents.attrs.get("highest_drawn_gain"), float):
            attrs["highest_drawn_gain"] = float(highest)
        if has_known_fades(Carried.by("channels", stored), stored.attrs):
            attrs[HAS_FADES] = 1
        return attrs

    @contextmanager
    def naming(self, seed: int) -> Iterator[None]:
        """Prefix each error with the seed, if the file has several."""
        try:
            yield
        except InputError as error:
            if len(self.seeds) == 1:
                raise
            raise InputError(f"seed {seed}: {error}") from None

    def realisation(self, seed: int, flat_subchannels: int, strict: bool = True) -> xr.Dataset:
        """The standard channels of one seed. A file that is flat gives `flat_subchannels`.

        Without `strict` they are the `standard_gains`, and a file that is ambiguous is read too.
        """
        arrays = self._read(seed)
        if strict:
            check_axes(self._contents, self._axes, self._lengths)
            check_parts(self._contents, arrays, len(self.seeds))
            self._check_unread_association()
            if self.sizes["cells"] == self.sizes["users"]:
                check_unread_terms(self._contents.shapes.keys() - self._link_arrays)
        lengths = {"bs": 1, "subchannel": self.sizes.get("subchannels", flat_subchannels)}
        with self.naming(seed):
            variables = {}
            for gain, forms in self.gains.items():
                power = _power_gain(arrays, forms)
                sizes = lengths | {str(dim): size for dim, size in power.sizes.items()}
                variables[gain] = power.set_dims({dim: sizes[dim] for dim in GAINS[gain]})
                variables[gain].attrs = {"stored_as": ", ".join(forms.values())}
            for name in (*self._node_arrays, *self._link_arrays):
                self._check_base(name, arrays[name])
                variables[name.lower()] = arrays[name]
            for name in self._pilots:
                variables["pilot"] = arrays.get(name, xr.Variable((), np.nan))
            is_complex = any(array.dtype.kind == "c" for array in arrays.values())
            is_complex |= any("re" in forms for forms in self.gains.values())
            attrs = self._vouched | ({HAS_FADES: 1} if is_complex else {})
            standardise = standard_channels if strict else standard_gains
            # A copy, since the file's contents are kept for the next seed.
            channels = standardise(xr.Dataset(variables, self._labels, attrs)).copy(deep=True)
            if strict:
                check_zeros(self._contents, arrays, channels)
            for gain, forms in self.gains.items():
                if "db" in forms and gain in ("gain_dl", "gain_ul"):
                    check_not_a_loss(forms["db"], channels[gain].values)
        return channels

    def _read(self, seed: int) -> dict[str, xr.Variable]:
        """The part of each array that belongs to one seed."""
        chosen = {"seed": self.index_of(seed), UNUSED: 0}
        shapes = self._contents.shapes
        request = {
            name: tuple(chosen.get(dim, slice(None)) for dim in dims[: len(shapes[name])])
            for name, dims in self._axes.items()
        }
        arrays = {}
        for name, values in self._contents.read(request).items():
            may_be_labels = name.lower() == "serving_bs" and "bs" in self._labels
            if values.dtype.kind not in "fiuc" and not (may_be_labels or name in self._pilots):
                raise InputError(f"{name}: needs numbers, not {values.dtype}.")
            dims = [dim for dim in self._axes[name] if dim not in chosen]
            dropped = (1,) * (len(dims) - values.ndim)
            units = {"units": self._contents.units.get(name, "")}
            arrays[name] = xr.Variable(dims, values.reshape(values.shape + dropped), units)
        return arrays

    def _check_unread_association(self) -> None:
        if "serving_bs" not in self.variables:
            shapes, users = self._contents.shapes, self.sizes["users"]
            by_user = [name for name, shape in shapes.items() if users in shape]
            check_unread([*by_user, *self._contents.elsewhere], self.sizes["cells"])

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
