"""The scores of allocations that come as datasets, as a dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.variables import SCORES, VIOLATIONS, labelled, with_usual_names
from ibfd_pipeline.model.allocation import ALLOCATION, BLOCK_DIMS, Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import Score, score


def evaluate_on(network: Network, source: Any, *, peak: bool = False) -> xr.Dataset:
    """`evaluate`, on a network that is already built."""
    source = with_usual_names(source) if isinstance(source, xr.Dataset) else source
    if isinstance(source, Mapping) and (peak or isinstance(source, xr.Dataset)):
        prefix = "peak_" if peak else ""
        if peak and "peak_user_dl" not in source:
            raise InputError("peak: the allocation holds no peak_ variables. Leave peak out.")
        chosen = {name: source[prefix + name] for name in ALLOCATION if prefix + name in source}
    else:
        chosen = source
    if not isinstance(source, xr.Dataset) or not chosen:
        return _table(network, [score(network, Allocation.read(chosen, network))], {})

    points = xr.Dataset(chosen)
    sizes = {str(dim): size for dim, size in points.sizes.items() if dim not in BLOCK_DIMS}
    scores = [
        _score_point(network, points.isel(dict(zip(sizes, index, strict=True))))
        for index in np.ndindex(*sizes.values())
    ]
    table = _table(network, scores, sizes)
    table = table.assign_coords({n: c for n, c in points.coords.items() if set(c.dims) <= {*sizes}})
    if not peak and "rate_target" in source:
        short = source.rate_target - table.sum_rate
        if "utility_target" in source.data_vars:
            short = short.fillna(source.utility_target - table.utility)
        short = short.clip(min=0)
        table["violation_c0"] = labelled({"violation_c0": (short.dims, short.values)}).violation_c0
    return table


def _score_point(network: Network, point: xr.Dataset) -> Score | None:
    """A point's score, or none if it is the blank that stands where nothing was solved."""
    if all(name in point and point[name].isnull().all() for name in ("power_dl", "power_ul")):
        return None
    return score(network, Allocation.read(point, network))


def _table(network: Network, scores: list[Score | None], sizes: dict[str, int]) -> xr.Dataset:
    nodes = {"bs": network.cells, "user": network.users, "subchannel": network.subchannels}
    variables = {}
    for name, variable in (SCORES | VIOLATIONS).items():
        dims = variable.dims
        shape = tuple(nodes[dim] for dim in dims)
        values = np.full((len(scores), *shape), np.nan)
        for i, point in enumerate(scores):
            if point is not None:
                constraint = name.removeprefix("violation_")
                values[i] = getattr(point, name) if name in SCORES else point.violations[constraint]
        variables[name] = ((*sizes, *dims), values.reshape((*sizes.values(), *shape)))
    feasible = np.array([point is not None and point.feasible for point in scores], dtype=bool)
    return labelled(variables | {"feasible": (tuple(sizes), feasible.reshape((*sizes.values(),)))})
