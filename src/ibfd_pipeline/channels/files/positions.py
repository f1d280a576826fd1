"""`positions_file`: a CSV file with a row for each node, in metres, in km or in degrees."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.channels.files import degrees
from ibfd_pipeline.channels.geography import east_north_up
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.csv_table import (
    CsvTable,
    IncompleteHeaderError,
    MissingHeaderError,
    snake_case,
)
from ibfd_pipeline.io.values import METRES_IN, describe
from ibfd_pipeline.settings.model import MAX_CELLS, MAX_USERS

#: Large enough for the coordinates of any map projection.
MAX_COORDINATE_M = 1e8
#: Up to this distance from the sites' middle, the projection errs by less than 0.1%.
MAX_REACH_M = 250_000
#: Two rows of a site list that are closer than this are probably one mast.
_SAME_MAST_M = 10
#: For each unit, the columns of the two coordinates. A file that has several is read in the first.
_COLUMNS = {"m": ("x_m", "y_m"), "km": ("x_km", "y_km"), "deg": ("longitude", "latitude")}
_KINDS = {"bs": "bs", "base_station": "bs", "user": "user", "ue": "user"}
_USER = re.compile(r"(user|ue)_?\d*")
_SUMMARY = re.compile(r"(grand_|sub_?)?total|sum|mean|average")
_LIMITS = {"bs": MAX_CELLS, "user": MAX_USERS}

#: The line of each distinct position.
_Lines = dict[tuple[float, ...], int]


@dataclass(frozen=True)
class Layout:
    """The base stations and any users, each [node, (x, y)] in metres, in the file's order."""

    sites: FloatArray
    users: FloatArray
    #: The file's unit, and the line of each site if it is a site list.
    unit: str
    site_lines: tuple[int, ...]

    def doubts(self, min_distance_m: float) -> Iterator[str]:
        """The texts of warnings. Within `min_distance_m`, every link has the same path loss."""
        extent = np.hypot(*np.ptp(np.vstack([self.sites, self.users]), axis=0))
        metres = np.linalg.norm(self.sites[:, None] - self.sites, axis=2)
        if self.unit != "deg" and 0 < extent < min(min_distance_m, _SAME_MAST_M):
            yield (
                f"all positions lie within {extent:.2g} m. If they are degrees, name the columns "
                "longitude and latitude; if they are km, x_km and y_km."
            )
        elif self.site_lines and len(close := np.argwhere(np.triu(metres < _SAME_MAST_M, 1))):
            i, j = close[0]
            yield (
                f"lines {self.site_lines[i]} and {self.site_lines[j]} are {metres[i, j]:.2g} m "
                "apart, and count as two cells. If they are sectors of one site, keep one."
            )


def read_positions(path: Path) -> Layout:
    """Read the whole file and check every row, so that an error can name its line."""
    table, unit = _open(path)
    if "kind" not in table.columns:
        _check_all_are_sites(table)
    # A site list has a row for each sector and each radio of a site.
    is_site_list = unit == "deg" or "kind" not in table.columns
    lines = _read_rows(table, unit, is_site_list)
    sites, users = (np.array(list(lines[kind])).reshape(-1, 2) for kind in ("bs", "user"))
    if unit == "deg":
        sites, users = (_projected(lines[kind], sites) for kind in ("bs", "user"))
    return Layout(sites, users, unit, tuple(lines["bs"].values()) if is_site_list else ())


def _open(path: Path) -> tuple[CsvTable, str]:
    incomplete = None
    for unit, axes in _COLUMNS.items():
        names = degrees.COLUMN_NAMES if unit == "deg" else {axis: axis for axis in axes}
        names = names | {"kind": "kind"}
        try:
            return CsvTable(path, axes, names, dict.fromkeys(axes, unit), ("unit", "units")), unit
        except IncompleteHeaderError as error:
            incomplete = incomplete or error
        except MissingHeaderError:
            continue
    raise incomplete or InputError(
        "has no header with the columns x_m and y_m, x_km and y_km, or latitude and longitude."
    )


def _check_all_are_sites(table: CsvTable) -> None:
    fixes = {_USER: "Name the column of bs and user kind.", _SUMMARY: "Remove this row."}
    for pattern, fix in fixes.items():
        if found := table.find(pattern):
            raise InputError(
                f"line {found[0]}: holds {describe(found[1])}, but without the column kind every "
                f"row is a base station. {fix}"
            )


def _read_rows(table: CsvTable, unit: str, is_site_list: bool) -> dict[str, _Lines]:
    lines: dict[str, _Lines] = {"bs": {}, "user": {}}
    for index, (line, row) in enumerate(table.rows()):
        if unit == "deg" and index == 0 and degrees.is_unit_row(row):
            continue
        if not (kind := _KINDS.get(snake_case(row.get("kind", "bs")))):
            raise InputError(f"line {line}: kind must be bs or user, not {describe(row['kind'])}.")
        if unit == "deg":
            position = degrees.position(line, row)
        else:
            position = tuple(_metres(table, line, axis, row, unit) for axis in _COLUMNS[unit])
        earlier = lines[kind].setdefault(position, line)
        if earlier != line and not (is_site_list and kind == "bs"):
            raise InputError(
                f"line {line}: repeats the {kind} of line {earlier}. Remove it, or move it a "
                "little if there really are two."
            )
        if len(lines[kind]) > _LIMITS[kind]:
            raise InputError(f"line {line}: is past the limit of {_LIMITS[kind]:,} {kind} rows.")
    if not lines["bs"]:
        raise InputError("has no row of the kind bs. A network needs a base station.")
    return lines


def _metres(table: CsvTable, line: int, axis: str, row: dict[str, str], unit: str) -> float:
    stated = (row.get("unit") or row.get("units", "")).lower()
    if stated.startswith(("deg", "°")):
        raise InputError(f"line {line}: is in degrees. Name the columns longitude and latitude.")
    metres = table.number(line, axis, row[axis]) * METRES_IN.get(stated, METRES_IN[unit])
    if not abs(metres) <= MAX_COORDINATE_M:
        raise InputError(
            f"line {line}: {axis} is {describe(row[axis])}, but needs a number within "
            f"±{MAX_COORDINATE_M:g} m."
        )
    return metres


def _projected(lines: _Lines, sites: FloatArray) -> FloatArray:
    metres = east_north_up(np.array(list(lines)).reshape(-1, 2), sites)
    if (reach := np.linalg.norm(metres, axis=1)).max(initial=0) > MAX_REACH_M:
        raise InputError(
            f"line {list(lines.values())[reach.argmax()]}: lies {reach.max() / 1000:,.0f} km from "
            f"the middle of the sites, and the limit is {MAX_REACH_M // 1000} km. Keep the rows "
            "of one area, and check that latitude and longitude are not swapped."
        )
    # Rounding hides the last bits of the sines, which differ between machines.
    return metres[:, :2].round(6) + 0.0
