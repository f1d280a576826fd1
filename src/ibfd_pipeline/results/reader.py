"""The reader of stored results: one network's, a study's, or a slice of a study.

`Results` gives a variable for the whole study, `SweepPoint` for one combination of the swept
values, and `Record` holds all variables of one seed at one such combination.
"""

import json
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
from ibfd_pipeline.io.variable_names import VARIABLES, name_in_study
from ibfd_pipeline.model.allocation import ALLOCATION
from ibfd_pipeline.settings import Settings, decode_settings, parse_settings

_VALUES_PER_READ = 2**20
_SCORES_OF_EVERY_FORMAT = (
    *("energy_efficiency", "sum_rate", "spectral_efficiency", "power_consumed"),
    *("rate_dl", "rate_ul", "two_way_share"),
)


def is_outage(status: np.ndarray) -> np.ndarray:
    """Where no feasible allocation is known, be that proven or not. An error is no outage."""
    return np.isin(status, ("not_found", "infeasible"))


class Results:
    """A dataset of results, from which only the variables that are asked for are read."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        keys = json.loads(dataset.attrs.get("sweep", "[]"))
        #: The labels of each swept key. A slice at one label has just that one.
        self.sweep = {key: np.ravel(dataset[key]).tolist() for key in keys if key in dataset.coords}
        self.seeds, self.deltas = (np.ravel(dataset.get(name, [])) for name in ("seed", "delta"))
        self._loaded: dict[str, np.ndarray] = {}

    @cached_property
    def points(self) -> list["SweepPoint"]:
        """Each combination of the swept values, the last key running fastest."""
        return [SweepPoint(self, index) for index in np.ndindex(*map(len, self.sweep.values()))]

    def __getitem__(self, name: str) -> np.ndarray:
        """A study's variable, over the swept keys, then `seed`, then its own dimensions."""
        if name not in self._loaded:
            variable = self.dataset[name_in_study(name, self.sweep)].variable
            self._loaded[name] = variable.transpose(*self.sweep, "seed", ...).values
        return self._loaded[name]

    def count_records(self) -> int:
        """How many networks were solved. Refuses a dataset that lacks part of a result."""
        dataset, per_point = self.dataset, [*ALLOCATION, *_SCORES_OF_EVERY_FORMAT, "status"]
        peak = [f"peak_{name}" for name in per_point]
        for name in ("delta", *per_point, *peak, "settings", "channels_checksum"):
            if name not in dataset.variables and name not in dataset.attrs:
                raise InputError(f"is no result of ibfd_pipeline: it lacks {name}.")
        if "delta" not in dataset.dims:
            raise InputError("is a slice at one δ. Select with a list, as in sel(delta=[0.5]).")
        return dataset["peak_status"].size

    def records(self) -> Iterator["Record"]:
        """Every network in turn. A few seeds are read at a time, so that memory stays flat."""
        powers = self.dataset["power_dl"].size + self.dataset["peak_power_dl"].size
        step = max(1, _VALUES_PER_READ * self.count_records() // (1 + powers))
        for point in self.points:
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
        return parse_settings(decode_settings(self.select()["settings"].item()))

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable over `seed` and its own dimensions.

        One that this study lacks, such as a bound, is NaN for each seed. A name that no result
        has raises `KeyError`.
        """
        stored = name_in_study(name, self.study.sweep)
        if stored not in self.study.dataset and name.removeprefix("peak_") in VARIABLES:
            return np.full(len(self.study.seeds), np.nan)
        return self.study[name][self.index]

    def has(self, name: str) -> bool:
        """Whether any seed has a number under `name`."""
        return bool(np.isfinite(self[name]).any())

    def select(self, **positions: int | slice) -> xr.Dataset:
        """Its part of the dataset, not yet read; narrowed to `positions`, such as `seed=0`."""
        own = dict(zip(self.study.sweep, self.index, strict=True))
        return self.study.dataset.isel(own | positions, missing_dims="ignore")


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
            yield f"delta={delta:g}", {name: self.values[name][i] for name in self.along_delta}
        peak = (name for name in self.values if name.startswith("peak_"))
        yield "peak", {name.removeprefix("peak_"): self.values[name] for name in peak}


@contextmanager
def open_results(path: str | Path) -> Iterator[Results]:
    """The results in a NetCDF file. An `InputError` within the block gets the file's name."""
    with open_dataset(path) as dataset:
        try:
            yield Results(dataset)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except RuntimeError as error:
            if "NetCDF" not in str(error):
                raise
            raise InputError(f"{path}: is damaged ({error}).") from None


def _records(block: xr.Dataset, labels: dict[str, Any]) -> Iterator[Record]:
    block = block.drop_dims(["iteration", "user_tx", "bs_tx"], errors="ignore").compute()
    block = block.transpose("seed", "delta", "bs", "user", "subchannel", missing_dims="ignore")
    arrays = {str(name): array for name, array in block.variables.items()}
    for key in labels:
        if (renamed := name_in_study(key, labels)) in arrays:
            arrays[key] = arrays.pop(renamed)
    along_delta = [name for name, array in arrays.items() if "delta" in array.dims]
    for i in range(block.sizes.get("seed", 1)):
        values = block.attrs | {
            name: array.values[i if "seed" in array.dims else ()] for name, array in arrays.items()
        }
        seed = {"seed": int(values["seed"])} if "seed" in values else {}
        yield Record(labels | seed, values, along_delta)
