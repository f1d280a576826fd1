"""A study's dataset, point by point. Only the variables that are asked for are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from json import loads
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.io.netcdf import open_dataset
from ibfd_pipeline.results.identity import identity
from ibfd_pipeline.settings import Settings, decode_settings, parse_settings


class Outcomes:
    """The results of a study over its sweep's keys and `seed`."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        #: The labels of each swept key.
        self.sweep: dict[str, list[Any]] = {
            key: dataset[key].values.tolist() for key in loads(dataset.attrs["sweep"])
        }
        self.seeds = dataset["seed"].values
        self.deltas = dataset["delta"].values if "delta" in dataset.coords else np.empty(0)
        self.points = [Outcome(self, index) for index in np.ndindex(*map(len, self.sweep.values()))]
        self._loaded: dict[str, np.ndarray] = {}

    @property
    def traced_prefix(self) -> str:
        """Whose iterations a figure shows: those of the only δ, or else those of the peak."""
        return "" if len(self.deltas) == 1 else "peak_"

    def load(self, name: str) -> np.ndarray:
        """A variable over the sweep's keys, `seed` and its own dimensions."""
        if name not in self._loaded:
            variable = self.dataset[name].variable
            self._loaded[name] = variable.transpose(*self.sweep, "seed", ...).values
        return self._loaded[name]


@dataclass(frozen=True, eq=False)
class Outcome:
    """The results of one point of the sweep."""

    study: Outcomes
    #: The place of its label under each key.
    index: tuple[int, ...]

    @cached_property
    def labels(self) -> dict[str, Any]:
        """Its label under each key."""
        sweep = self.study.sweep
        return {key: sweep[key][place] for key, place in zip(sweep, self.index, strict=True)}

    @cached_property
    def settings(self) -> Settings:
        """Its effective settings."""
        return parse_settings(decode_settings(self._select()["settings"].item()))

    @cached_property
    def identity(self) -> str:
        """Those of its settings that matter to its results."""
        return identity(self.settings)

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable over `seed` and its own dimensions; [seed] of NaN if the study lacks it."""
        if name not in self.study.dataset:
            return np.full(len(self.study.seeds), np.nan)
        return self.study.load(name)[self.index]

    def has(self, name: str) -> bool:
        """Whether any seed has a number under `name`."""
        return bool(np.isfinite(self[name]).any())

    def read(self, names: list[str], **places: int) -> xr.Dataset:
        """Those of `names` that the study has, reading no more than this point at `places`."""
        selected = self._select()
        return selected[[name for name in names if name in selected]].isel(
            places, missing_dims="ignore"
        )

    def _select(self) -> xr.Dataset:
        return self.study.dataset.isel(dict(zip(self.study.sweep, self.index, strict=True)))


@contextmanager
def open_outcomes(path: str | Path) -> Iterator[Outcomes]:
    """The outcomes in a study's file."""
    with open_dataset(path) as dataset:
        yield Outcomes(dataset)
