"""What channels may say of their nodes: the positions, and each user's base station."""

import math
import re
from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.channels.geography import east_north_up
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.values import METRES_IN
from ibfd_pipeline.io.variables import OF_NODES

POSITIONS = {name: variable.dims[0] for name, variable in OF_NODES.items()}
#: The names of the association, and the number that each gives to the first base station.
SERVING = {"serving_bs": 0, "serving_bs_from_0": 0, "serving_bs_from_1": 1}
#: Other words for it, in lower case and without underscores.
_ASSOCIATION = re.compile(
    r"(user|ue)?(serving(bs|cell|site|ap|gnb|enb)?s?(id|idx|index)?|(bs|cell)?assoc.*)"
)


def serving_indices(channels: xr.Dataset, name: str) -> IntArray:
    """Each user's base station, counted from 0, from the variable `name` of `SERVING`."""
    if readings := _readings(channels, name):
        return readings[0]
    first = SERVING[name]
    labels = ", or a label of bs," if name == "serving_bs" and "bs" in channels.coords else ""
    raise InputError(
        f"{name}: needs a base station from {first} to {channels.sizes['bs'] - 1 + first}{labels} "
        "for each user."
    )


def _readings(channels: xr.Dataset, name: str) -> list[IntArray]:
    """The association as labels of `bs`, and as numbers, as far as each of those fits."""
    values, cells, found = channels[name].values, channels.sizes["bs"], []
    index = {label: i for i, label in enumerate(channels["bs"].values.tolist())}
    if name == "serving_bs" and len(index) == cells and all(v in index for v in values.tolist()):
        found.append(np.array([index[value] for value in values.tolist()]))
    if values.dtype.kind in "fiu" and np.isin(values, SERVING[name] + np.arange(cells)).all():
        found.append(values.astype(np.int64) - SERVING[name])
    return found


def check_association(channels: xr.Dataset) -> None:
    """Refuse an association that can be read in two ways, or that would be passed over."""
    if not (names := [name for name in SERVING if name in channels]):
        by_user = [str(name) for name, array in channels.variables.items() if "user" in array.dims]
        check_unread(by_user, channels.sizes["bs"])
    elif len(names) == 1 and np.ptp(_readings(channels, names[0]), axis=0).any():
        raise InputError(
            "serving_bs: may hold the labels of bs, or count from 0, and the two differ. Make it "
            "count, and name it serving_bs_from_0 or serving_bs_from_1."
        )
    elif len({tuple(serving_indices(channels, name)) for name in names}) > 1:
        raise InputError(f"{', '.join(names)}: give different associations. Keep one.")


def check_unread(names: Iterable[str], cells: int) -> None:
    """Refuse channels without an association, if one of these unread `names` looks like it."""
    for name in names if cells > 1 else ():
        word = _letters(name.rpartition("/")[2])
        if _ASSOCIATION.fullmatch(word) or get_close_matches(word, map(_letters, SERVING), 1, 0.85):
            raise InputError(
                f"{name}: looks like each user's base station, but would be ignored. To fix the "
                "association, give an array serving_bs_from_0 or serving_bs_from_1 beside the "
                "gains. To leave it free, remove this one."
            )


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def positions_in_metres(channels: xr.Dataset) -> dict[str, FloatArray]:
    """The positions, converted from their `units`."""
    found, degrees, has_units = {}, {}, False
    for name, dim in POSITIONS.items():
        if name not in channels or channels[name].dims != (dim,):
            continue
        values, unit = channels[name].values, str(channels[name].attrs.get("units", ""))
        unit = unit.strip().lower()
        has_units |= bool(unit)
        if values.dtype.kind not in "fiuc":
            raise InputError(f"{name}: needs numbers, not {values.dtype}.")
        if unit.startswith(("deg", "°")):
            is_latitude = unit.endswith(("north", "n")) or (
                "_y_" in name and not unit.endswith(("east", "_e"))
            )
            degrees[dim, is_latitude] = values.real
        elif unit and unit not in METRES_IN:
            raise InputError(f"{name}: has the units {unit}, but needs m, km, ft or degrees.")
        else:
            found[name] = values * METRES_IN.get(unit, 1)
    if found and degrees:
        raise InputError(
            f"{', '.join(found)}: not in degrees, as the other positions are. Give all the same "
            "units."
        )
    found = _real(found)
    spans = [[v for name, v in found.items() if f"_{axis}_" in name] for axis in "xy"]
    extent = math.hypot(*(np.ptp(np.concatenate(span)) for span in spans if span))
    if 0 < extent < 1 and not has_units:
        raise InputError(
            f"{', '.join(found)}: all lie within 1 m, as degrees or km would. Convert them to "
            "metres, or give them the attribute units: degrees, km or m."
        )
    return found | _projected(degrees)


def _real(positions: dict[str, np.ndarray]) -> dict[str, FloatArray]:
    """MATLAB codes often hold a position as x + iy."""
    for node in ("bs", "user"):
        x_name, y_name = f"{node}_x_m", f"{node}_y_m"
        x, y = positions.get(x_name), positions.get(y_name)
        if not (names := [n for n in (x_name, y_name) if np.iscomplex(positions.get(n, 0)).any()]):
            continue
        if x is None or (y is not None and y.any() and not np.allclose(y, x.imag)):
            raise InputError(
                f"{names[0]}: is complex, but the two are not x + iy and y. Give real {x_name} "
                f"and {y_name}."
            )
        positions[y_name] = x.imag
    return {name: values.real for name, values in positions.items()}


def _projected(degrees: dict[tuple[str, bool], FloatArray]) -> dict[str, FloatArray]:
    """Metres, from {(node, whether it is the latitude): degrees}."""
    points = {}
    for node in dict.fromkeys(node for node, _ in degrees):
        if (node, False) not in degrees or (node, True) not in degrees:
            raise InputError(f"{node}_x_m, {node}_y_m: need both a longitude and a latitude.")
        points[node] = np.stack([degrees[node, False], degrees[node, True]], 1, dtype=float)
    return {
        f"{node}_{axis}_m": metres
        for node, own in points.items()
        for axis, metres in zip(
            "xy", east_north_up(own, next(iter(points.values()))).T, strict=False
        )
    }
