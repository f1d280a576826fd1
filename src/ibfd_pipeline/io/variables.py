"""Datasets whose variables carry their units and long names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.io.variable_names import attributes

_INDEXED = ("bs", "bs_tx", "user", "user_tx", "subchannel", "iteration")


def labelled(variables: Mapping[str, Any], attrs: Mapping[Any, Any] | None = None) -> xr.Dataset:
    """A dataset from {name: (dimensions, values)}, with units, long names and indexes from 0."""
    data = {
        name: xr.Variable(dims, values, attributes(name))
        for name, (dims, values) in variables.items()
    }
    sizes = {dim: size for variable in data.values() for dim, size in variable.sizes.items()}
    coords = {
        dim: (dim, np.arange(sizes[dim]), attributes(dim)) for dim in _INDEXED if dim in sizes
    }
    return xr.Dataset(data, coords, dict(attrs or {}))
