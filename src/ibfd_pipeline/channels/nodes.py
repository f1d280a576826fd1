"""What channels may say of their nodes: the positions, and each user's base station."""

import math

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.channels.geography import east_north_up
from ibfd_pipeline.errors import InputError, warn
from ibfd_pipeline.io.values import METRES_IN

POSITIONS = {"bs_x_m": "bs", "bs_y_m": "bs", "user_x_m": "user", "user_y_m": "user"}
#: The names of the association, and the number that each gives to the first base station.
SERVING = {"serving_bs": 0, "serving_bs_from_0": 0, "serving_bs_from_1": 1}


def serving_indices(variable: xr.DataArray, cells: int, labels: list | None) -> IntArray:
    """Each user's base station, counted from 0. `labels` are those of the dimension `bs`."""
    name, values = str(variable.name), variable.values
    first = SERVING[name]
    numbered = values.dtype.kind in "fiu" and np.isin(values, first + np.arange(cells)).all()
    index = {label: i for i, label in enumerate(labels or ())}
    has_labels = name == "serving_bs" and len(index) == cells and labels != list(range(cells))
    if has_labels and all(value in index for value in values.tolist()):
        by_label = np.array([index[value] for value in values.tolist()])
        if numbered and (by_label != values).any():
            warn(
                "serving_bs: is read as the labels of bs, which do not count from 0. To say how "
                "it counts, name it serving_bs_from_0 or serving_bs_from_1."
            )
        return by_label
    if not numbered:
        raise InputError(
            f"{name}: needs a base station from {first} to {cells - 1 + first}"
            f"{', or a label of bs,' * has_labels} for each user."
        )
    return values.astype(np.int64) - first


def positions_in_metres(channels: xr.Dataset) -> dict[str, FloatArray]:
    """The positions, converted from their `units`. Only maps use them, so none is refused."""
    found, degrees = {}, {}
    for name, dim in POSITIONS.items():
        if name not in channels or channels[name].dims != (dim,):
            continue
        values, unit = channels[name].values, str(channels[name].attrs.get("units", "")).strip()
        if values.dtype.kind not in "fiuc":
            warn(f"{name}: is left out, since it holds {values.dtype} and no numbers.")
        elif unit.lower().startswith(("deg", "°")):
            is_latitude = unit.lower().endswith(("north", "n")) or (
                "_y_" in name and not unit.lower().endswith(("east", "_e"))
            )
            degrees[dim, is_latitude] = values.real
        else:
            if unit and unit.lower() not in METRES_IN:
                warn(f"{name}: has the units {unit}, but is read as metres.")
            found[name] = values * METRES_IN.get(unit.lower(), 1)
    found = _real(found)
    spans = [[v for name, v in found.items() if f"_{axis}_" in name] for axis in "xy"]
    extent = math.hypot(*(np.ptp(np.concatenate(span)) for span in spans if span))
    # What draw_channels gives has been judged already.
    if 0 < extent < 1 and "channel_settings" not in channels.attrs:
        warn(f"{', '.join(found)}: all lie within 1 m. Are they in degrees, or in km?")
    return found | _projected(degrees)


def _real(positions: dict[str, np.ndarray]) -> dict[str, FloatArray]:
    """MATLAB codes often hold a position as x + iy."""
    for node in ("bs", "user"):
        x_name, y_name = f"{node}_x_m", f"{node}_y_m"
        x, y = positions.get(x_name), positions.get(y_name)
        if not (names := [n for n in (x_name, y_name) if np.iscomplex(positions.get(n, 0)).any()]):
            continue
        if x is not None and (y is None or not y.any() or np.allclose(y, x.imag)):
            warn(f"{x_name}: is complex, and is read as x + iy.")
            positions[y_name] = x.imag
        else:
            warn(f"{names[0]}: is complex, so the {node} positions are left out. Give real ones.")
            positions = {n: v for n, v in positions.items() if n not in (x_name, y_name)}
    return {name: values.real for name, values in positions.items()}


def _projected(degrees: dict[tuple[str, bool], FloatArray]) -> dict[str, FloatArray]:
    """Metres, from {(node, whether it is the latitude): degrees}."""
    points = {}
    for node in dict.fromkeys(node for node, _ in degrees):
        if (node, False) in degrees and (node, True) in degrees:
            points[node] = np.stack([degrees[node, False], degrees[node, True]], 1, dtype=float)
        else:
            warn(f"{node}_x_m, {node}_y_m: only one is in degrees, and that one is left out.")
    return {
        f"{node}_{axis}_m": metres
        for node, own in points.items()
        for axis, metres in zip(
            "xy", east_north_up(own, next(iter(points.values()))).T, strict=False
        )
    }
