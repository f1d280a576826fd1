"""`positions_file`: a CSV file with the columns kind, x_m and y_m."""

from pathlib import Path

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.csv_table import CsvTable, snake_case
from ibfd_pipeline.io.values import describe
from ibfd_pipeline.settings.model import MAX_CELLS, MAX_USERS

#: Large enough for the coordinates of any map projection.
MAX_COORDINATE_M = 1e8
_COLUMNS = ("kind", "x_m", "y_m")
_KINDS = {"bs": "bs", "base_station": "bs", "user": "user", "ue": "user"}
_LIMITS = {"bs": MAX_CELLS, "user": MAX_USERS}


def read_positions(path: Path) -> tuple[FloatArray, FloatArray]:
    """The base stations and the users, if any, each [node, (x, y)] in the file's order."""
    table = CsvTable(path, _COLUMNS, {name: name for name in _COLUMNS}, {"x_m": "m", "y_m": "m"})
    lines: dict[str, dict[tuple[float, ...], int]] = {"bs": {}, "user": {}}
    for line, row in table.rows():
        if not (kind := _KINDS.get(snake_case(row["kind"]))):
            raise InputError(f"line {line}: kind must be bs or user, not {describe(row['kind'])}.")
        position = tuple(_coordinate(table, line, axis, row[axis]) for axis in ("x_m", "y_m"))
        if (earlier := lines[kind].setdefault(position, line)) != line:
            raise InputError(
                f"line {line}: repeats the {kind} of line {earlier}. Remove it, or move it a "
                "little if there really are two."
            )
        if len(lines[kind]) > _LIMITS[kind]:
            raise InputError(f"line {line}: is past the limit of {_LIMITS[kind]:,} {kind} rows.")
    if not lines["bs"]:
        raise InputError("has no row of the kind bs. A network needs a base station.")
    return np.array(list(lines["bs"])), np.array(list(lines["user"])).reshape(-1, 2)


def _coordinate(table: CsvTable, line: int, axis: str, text: str) -> float:
    metres = table.number(line, axis, text)
    if not abs(metres) <= MAX_COORDINATE_M:
        raise InputError(
            f"line {line}: {axis} is {metres:g}, but needs a number within ±{MAX_COORDINATE_M:g}."
        )
    return metres
