"""A stored result or study, network by network."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.model.allocation import ALLOCATION
from ibfd_pipeline.model.scoring import SCORES

_VALUES_AT_A_TIME = 2**20


@dataclass(frozen=True, eq=False)
class Record:
    """The result of one seed at one setting."""

    #: Its label under each swept key.
    labels: dict[str, Any]
    seed: int | None
    settings: str
    checksum: str
    #: Each variable, less the traces; and the names of those that lie along `delta`.
    values: dict[str, Any]
    along_delta: list[str]

    @property
    def place(self) -> str:
        """Where it stands in its file."""
        named = self.labels | ({} if self.seed is None else {"seed": self.seed})
        return ", ".join(f"{key}={label}" for key, label in named.items())

    def points(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """The name and the variables of each point of the front, and then of the peak."""
        for i, delta in enumerate(self.values["delta"]):
            yield f"delta={delta:g}", {name: self.values[name][i] for name in self.along_delta}
        peak = (name for name in self.values if name.startswith("peak_"))
        yield "peak", {name.removeprefix("peak_"): self.values[name] for name in peak}


def count_records(dataset: xr.Dataset) -> int:
    """How many networks a result or study holds. Refuses any other dataset."""
    needed = [*ALLOCATION, *SCORES, "status"]
    for name in ("delta", *needed, *(f"peak_{name}" for name in needed)):
        if name not in dataset.variables:
            raise InputError(f"is no result of ibfd_pipeline: it lacks {name}.")
    for name in ("settings", "channels_checksum"):
        if name not in dataset.variables and name not in dataset.attrs:
            raise InputError(f"is no result of ibfd_pipeline: it lacks {name}.")
    if "delta" not in dataset.dims:
        raise InputError("is a slice at one δ. Select with a list, as in sel(delta=[0.5]).")
    return dataset["peak_status"].size


def read_records(dataset: xr.Dataset) -> Iterator[Record]:
    """Each network of a result, a study or a slice of one. It reads a few at a time."""
    count_records(dataset)
    keys = [key for key in json.loads(dataset.attrs.get("sweep", "[]")) if key in dataset.coords]
    swept = [key for key in keys if key in dataset.dims]
    dataset = dataset.drop_dims("iteration", errors="ignore")
    step = max(
        1,
        _VALUES_AT_A_TIME
        * dataset["peak_status"].size
        // (1 + dataset["power_dl"].size + dataset["peak_power_dl"].size),
    )
    for index in np.ndindex(*(dataset.sizes[key] for key in swept)):
        point = dataset.isel(dict(zip(swept, index, strict=True)))
        labels = {key: point[key].item() for key in keys}
        if "seed" not in point.dims:
            yield from _records(point.compute().expand_dims("seed"), labels)
        for first in range(0, point.sizes.get("seed", 0), step):
            yield from _records(point.isel(seed=slice(first, first + step)), labels)


def _records(block: xr.Dataset, labels: dict[str, Any]) -> Iterator[Record]:
    order = ("seed", "delta", "bs", "user", "subchannel")
    block = block.compute().transpose(*order, missing_dims="ignore")
    arrays = {str(name): array for name, array in block.variables.items()}
    along_delta = [name for name, array in arrays.items() if "delta" in array.dims]
    for i in range(block.sizes["seed"]):
        values = block.attrs | {
            name: array.values[i] if "seed" in array.dims else array.values[()]
            for name, array in arrays.items()
        }
        seed = int(values["seed"]) if "seed" in values else None
        texts = str(values["settings"]), str(values["channels_checksum"])
        yield Record(labels, seed, *texts, values, along_delta)
