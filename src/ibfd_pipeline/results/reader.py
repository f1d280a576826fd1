"""The reader of stored results: one network's, a study's, or a slice of a study.

`Results` gives a variable for the whole study, `SweepPoint` for one combination of the swept
values, and `Record` holds all variables of one seed at one such combination. Every study is opened
here, and so restored if xarray has reshaped it, and upgraded if it is of an earlier format.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.netcdf import open_dataset
from ibfd_pipeline.io.variables import (
    OF_SETTINGS,
    SUM_RATE_TWINS,
    VARIABLES,
    attributes,
    is_along_front,
    is_by_slot,
    name_in_study,
    with_usual_names,
)
from ibfd_pipeline.model.allocation_input import ALLOCATION, BY_FLOW
from ibfd_pipeline.model.frames import most_slots
from ibfd_pipeline.results.restoring import own_dimensions, restored, swept_keys, unsqueezed
from ibfd_pipeline.settings import SIZES, Settings, decode_settings, stored_settings

_VALUES_PER_READ = 2**20
_SCORES_OF_FORMAT_1 = {
    "utility": "sum_rate",
    "utility_efficiency": "energy_efficiency",
    "planned_utility_efficiency": "energy_efficiency",
}
#: What every whole result has, beside its allocations. Any other variable may be absent.
_OF_EVERY_POINT = (
    *("energy_efficiency", "sum_rate", "spectral_efficiency", "power_consumed"),
    *("rate_dl", "rate_ul", "two_way_share", "status"),
)


class Results:
    """A dataset in its stored layout, from which only the variables that are asked for are read."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        #: The labels of each swept key. A slice at one label has just that one.
        self.sweep = {key: np.ravel(dataset[key]).tolist() for key in swept_keys(dataset)}
        self.shape = tuple(map(len, self.sweep.values()))
        self.seeds, self.deltas = (np.ravel(dataset.get(name, [])) for name in ("seed", "delta"))
        self._loaded: dict[str, np.ndarray] = {}

    @cached_property
    def points(self) -> list["SweepPoint"]:
        """Each combination of the swept values that was run, the last key running fastest."""
        was_run = np.reshape(self.dataset.get("settings", "one network") != "", self.shape)
        return [SweepPoint(self, index) for index in np.ndindex(self.shape) if was_run[index]]

    @cached_property
    def _settings(self) -> list[dict[str, Any]]:
        texts = np.ravel(self.dataset.get("settings", self.dataset.attrs.get("settings", "")))
        return [decode_settings(text) for text in set(texts) if text]

    @cached_property
    def required(self) -> list[str]:
        """The variables that it has if it is whole. Their forms follow from the settings."""
        beams = {s.get("beamforming", "none") != "none" for s in self._settings} or {False}
        forms = [*(ALLOCATION if False in beams else ()), *(BY_FLOW if True in beams else ())]
        return [prefix + name for prefix in ("", "peak_") for name in (*forms, *_OF_EVERY_POINT)]

    @property
    def input_files(self) -> set[str]:
        """The channel files and site lists that were solved on."""
        return {s[key] for s in self._settings for key in s if key.endswith("_file") and s[key]}

    def unsqueezed(self) -> "Results":
        """The same results, with a dimension again for each that `sel` or `squeeze` has taken."""
        return Results(unsqueezed(self.dataset))

    def has(self, name: str) -> bool:
        """Whether the variable is stored."""
        return name_in_study(name, self.sweep) in self.dataset

    def array(self, name: str) -> xr.DataArray:
        """A variable, not yet read. Refuses one that was dropped, renamed or reduced."""
        if not self.has(name):
            raise InputError(f"{name}: the study lacks it. Keep that variable, under its name.")
        array = self.dataset[name_in_study(name, self.sweep)]
        if "seed" in self.dataset.dims and "seed" not in array.dims and name not in OF_SETTINGS:
            raise InputError(f"{name}: needs a value for each seed.")
        return array

    def __getitem__(self, name: str) -> np.ndarray:
        """A study's variable, over the swept keys, then `seed`, then its own dimensions."""
        if name not in self._loaded:
            self._loaded[name] = self.array(name).values
        return self._loaded[name]

    def over_time(self, name: str) -> xr.DataArray:
        """A variable; and of one that has a value for each slot, the mean over the frame."""
        array, slot = self.array(name), name_in_study("slot", self.sweep)
        if not is_by_slot(name):
            return array
        self.check_whole("slot")
        if slot not in array.dims or slot not in own_dimensions(self.dataset):
            return array
        share = self.array("peak_slot_share" if name.startswith("peak_") else "slot_share")
        return (array * share).sum(slot, min_count=1).assign_attrs(array.attrs)

    def check_whole(self, *dims: str) -> None:
        """Refuse a selection along the dimensions of a network, its slots or a run's iterations."""
        counts = {dim: f"n_{size}" for size, dim in SIZES.items()}
        for dim in dims:
            needed = self.array(counts[dim]).max() if self.has(counts.get(dim, "")) else 0
            if dim == "slot":
                frames = [most_slots(s["users"]) for s in self._settings if s.get("time_sharing")]
                if not (frames or self.has("peak_slot_share")):
                    continue
                self.array("peak_slot_share")
                dim, needed = name_in_study(dim, self.sweep), max(frames, default=0)
            labels = np.ravel(self.dataset.get(dim, []))
            if len(labels) < needed or (labels != np.arange(len(labels))).any():
                raise InputError(
                    f"{dim}: needs all its labels here, from 0 on. Do not select along it."
                )

    def count_records(self) -> int:
        """How many networks were solved. Refuses a dataset that lacks part of a result."""
        dataset = self.dataset
        for name in ("delta", *self.required, "settings", "channels_checksum"):
            if not self.has(name) and name not in dataset.attrs:
                raise InputError(f"is no whole result of ibfd_pipeline: it lacks {name}.")
        if "settings" not in dataset and (dims := dataset["peak_status"].dims):
            raise InputError(
                f"holds several results along {dims[0]}, but the settings and the checksum of "
                "just one. Keep each result in a file of its own, or use run_study."
            )
        for name in self.required:
            self.array(name)
        self.check_whole(*SIZES.values(), "slot")
        return int((dataset["peak_status"] != "").sum())

    def records(self) -> Iterator["Record"]:
        """Every network in turn. A few seeds are read at a time, so that memory stays flat."""
        powers = sum(self.array(name).size for name in self.required if name.endswith("power_dl"))
        step = max(1, _VALUES_PER_READ * self.count_records() // (1 + powers))
        for point in self.unsqueezed().points:
            for first in range(0, self.dataset.sizes.get("seed", 1), step):
                yield from _records(point.select(seed=slice(first, first + step)), point.labels)


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """The results of all seeds at one combination of the swept values."""

    study: Results
    #: The position of its label under each swept key.
    index: tuple[int, ...]

    @cached_property
    def labels(self) -> dict[str, Any]:
        """Its label under each swept key."""
        sweep = self.study.sweep
        return {key: sweep[key][i] for key, i in zip(sweep, self.index, strict=True)}

    @cached_property
    def settings(self) -> Settings:
        """The settings that it was solved with."""
        return stored_settings(self.study["settings"].reshape(self.study.shape)[self.index])

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable over `seed` and its own dimensions.

        One that a study may lack, such as a bound, is NaN for each seed. A name that no result
        has raises `KeyError`.
        """
        if not self.study.has(name) and name not in self.study.required:
            if name not in VARIABLES:
                raise KeyError(name)
            seeds, deltas = len(self.study.seeds), len(self.study.deltas)
            return np.full((seeds, deltas) if is_along_front(name) else seeds, np.nan)
        return self.study[name][self.index]

    def has(self, name: str) -> bool:
        """Whether any seed has a number under `name`."""
        return bool(np.isfinite(self[name]).any())

    @property
    def was_cut(self) -> np.ndarray:
        """[seed]: whether `time_limit_s` ended the solve, so that it depends on the machine."""
        return self["stopped_by"] == "time_limit_s"

    def select(self, **positions: int | slice) -> xr.Dataset:
        """Its part of the dataset, not yet read; narrowed to `positions`, such as `seed=0`."""
        own = dict(zip(self.study.sweep, self.index, strict=True))
        return with_usual_names(self.study.dataset.isel(own | positions, missing_dims="ignore"))


@dataclass(frozen=True, eq=False)
class Record:
    """The result of one network: one seed at one point of the sweep."""

    #: Its label under each swept key, and its seed if it has one.
    labels: dict[str, Any]
    #: Each attribute and variable, without the traces; and the names of those along `delta`.
    values: dict[str, Any]
    along_delta: list[str]

    def points(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """The name and the variables of each point of the front, and then of the peak."""
        for i, delta in enumerate(self.values["delta"]):
            if self.values["status"][i]:
                yield f"delta={delta:g}", {name: self.values[name][i] for name in self.along_delta}
        peak = (name for name in self.values if name.startswith("peak_"))
        yield "peak", {name.removeprefix("peak_"): self.values[name] for name in peak}


@contextmanager
def open_results(source: object) -> Iterator[Results]:
    """The results in a dataset or a NetCDF file. An `InputError` within gets the file's name."""
    if isinstance(source, xr.Dataset):
        yield Results(upgraded(restored(source)))
        return
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"study: needs a dataset or a file's path, not {type(source).__name__}.")
    with open_dataset(path := Path(source)) as dataset:
        try:
            yield Results(upgraded(restored(dataset)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except RuntimeError as error:
            if "NetCDF" not in str(error):
                raise
            raise InputError(f"{path}: is damaged ({error}).") from None


def upgraded(dataset: xr.Dataset) -> xr.Dataset:
    """A restored dataset in today's format. Format 1 lacks the utility, which is its sum rate."""
    # The twins hold in any format, so they also fill an old part of a joined study.
    same, keys = dict(SUM_RATE_TWINS), swept_keys(dataset)
    if dataset.attrs.get("format_version") == 1:
        for prefix in ("", "peak_"):
            same |= {prefix + new: prefix + old for new, old in _SCORES_OF_FORMAT_1.items()}
    stored, filled = dataset.variables, {}
    for name, source in same.items():
        new, old = name_in_study(name, keys), name_in_study(source, keys)
        if old in dataset.data_vars:
            filled[new] = stored.get(new, stored[old]).fillna(stored[old])
            filled[new].attrs = attributes(name)
    return dataset.assign(filled)


def _records(block: xr.Dataset, labels: dict[str, Any]) -> Iterator[Record]:
    block = block.drop_dims(["iteration", "user_tx", "bs_tx"], errors="ignore").compute()
    block = block.drop_vars(labels.keys() & block.coords.keys())
    arrays = {str(name): array for name, array in block.variables.items()}
    along_delta = [name for name, array in arrays.items() if "delta" in array.dims]
    for i in range(block.sizes.get("seed", 1)):
        values = block.attrs | {
            name: array.values[i if "seed" in array.dims else ()] for name, array in arrays.items()
        }
        seed = {"seed": int(values["seed"])} if "seed" in values else {}
        if values["peak_status"]:
            yield Record(labels | seed, values, along_delta)
