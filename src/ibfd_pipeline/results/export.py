"""A result or study for other programs: its scores as a table, or all of it for MATLAB."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.io.variables import CARRIED, OF_SOLVES
from ibfd_pipeline.results.reader import Record

_MAX_MAT_BYTES = 2**31
_OF_THE_SOLVE = [
    name for name, one in OF_SOLVES.items() if not one.dims and name not in ("peak_delta", CARRIED)
]


def score_table(records: Iterable[Record]) -> pd.DataFrame:
    """A row for each point of each front and for each peak, with columns for each node."""
    rows = []
    for record in records:
        of_solve = {key: record.values[key] for key in _OF_THE_SOLVE if key in record.values}
        for name, point in record.points():
            row = {"point": "peak" if name == "peak" else "front", "delta": point["delta"]}
            row |= {key: value for key, value in point.items() if np.ndim(value) == 0}
            row |= of_solve
            for key in ("rate_dl", "rate_ul", "bs_awake_share"):
                row |= {f"{key}_{node}": value for node, value in enumerate(point.get(key, ()))}
            # A bundle may have the name of one of these columns.
            labels = {f"sweep.{k}" if k in row else k: label for k, label in record.labels.items()}
            rows.append(labels | row)
    return pd.DataFrame(rows)


def write_mat(dataset: xr.Dataset, path: Path) -> None:
    """Each variable as an array, with the structs `dims`, `units` and `attrs` beside them."""
    from scipy.io import savemat

    if any(array.nbytes >= _MAX_MAT_BYTES for array in dataset.variables.values()):
        raise InputError("has a variable above 2 GB, the limit of .mat. In MATLAB, use ncread.")
    content: dict[str, Any] = {"dims": {}, "units": {}, "attrs": dict(dataset.attrs)}
    names: dict[Any, str] = {}
    for name in dataset.variables:
        names[name] = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.A))[:50]
        while names[name] in content:
            names[name] += "_"
        values = dataset[name].values
        content[names[name]] = values.astype(object) if values.dtype.kind in "OUT" else values
    for name, array in dataset.variables.items():
        content["dims"][names[name]] = np.array([names.get(d, d) for d in array.dims], dtype=object)
        content["units"][names[name]] = array.attrs.get("units", "")
    with replacing(path) as temporary, temporary.open("wb") as stream:
        savemat(stream, content, do_compression=True, long_field_names=True, oned_as="column")
