"""`positions_file`: a CSV file with a row for each node, in metres, in km or in degrees."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.channels.geography import east_north_up
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.csv_table import (
    CsvTable,
    IncompleteHeaderError,
    MissingHeaderError,
    snake_case,
)
from ibfd_pipeline.io.values import DASHES, METRES_IN, describe
from ibfd_pipeline.settings.table import MAX_CELLS, MAX_USERS

_DEGREES = ("", "deg", "degree", "degrees", "dd", "wgs84")
#: Each spelling of the columns of longitude and latitude.
_DEGREE_COLUMNS = {
    f"{word}_{unit}".rstrip("_"): column
    for column, words in {"longitude": "longitude lon long lng", "latitude": "latitude lat"}.items()
    for word in words.split()
    for unit in _DEGREES
}
#: The largest value, and the letters of the positive and of the negative hemisphere.
_RANGES = {"longitude": (360, "e", "w"), "latitude": (90, "n", "s")}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_ANGLE = re.compile(
    rf"(?P<sign>[+\-nsew]?)\s*(?P<degrees>{_NUMBER}(?:e[+-]?[0-9]+)?)\s*"
    rf"(?:(?:°|deg(?:rees?)?)\s*(?:(?P<minutes>{_NUMBER})\s*['′’]\s*"
    rf"(?:(?P<seconds>{_NUMBER})\s*(?:[\"”]|''|′′)\s*)?)?)?(?P<letter>[nsew]?)"
)
#: Large enough for the coordinates of any map projection.
MAX_COORDINATE_M = 1e8
#: Up to this distance from the sites' middle, the projection errs by less than 0.1%.
MAX_REACH_M = 250_000
#: Two rows of a site list that are closer than this are probably one mast.
_SAME_MAST_M = 10
#: For each unit, the columns of the two coordinates. A file that has several is read in the first.
_COLUMNS = {"m": ("x_m", "y_m"), "km": ("x_km", "y_km"), "deg": ("longitude", "latitude")}
_KINDS = {"bs": "bs", "base_station": "bs", "user": "user", "ue": "user"}
#: The cells, and the names, of a column that does the job of `kind`.
_USER = re.compile(r"(user|ue|ut|ms|mobile|terminal|user_equipment)s?_?\d*")
_SITE = re.compile(r"(bs|bts|base_?station|site|cell|ap|gnb|enb)s?_?\d*")
_KIND_COLUMN = re.compile(r"(.*_)?(kind|type|role|class|category|node|device|name|label|id)")
_FLAG_COLUMN = re.compile(rf"is_?({_USER.pattern}|{_SITE.pattern})")
_SUMMARY = re.compile(r"total|sum|mean|average|avg|gesamt|mittel", re.IGNORECASE)
_LIMITS = {"bs": MAX_CELLS, "user": MAX_USERS}

#: The line of each distinct position.
_Lines = dict[tuple[float, ...], int]


@dataclass(frozen=True)
class Layout:
    """The base stations and any users, each [node, (x, y)] in metres, in the file's order."""

    sites: FloatArray
    users: FloatArray
    #: The file's unit, and the line of each site if no column `kind` calls it a base station.
    unit: str
    site_lines: tuple[int, ...]

    def check_distances(self, min_distance_m: float) -> None:
        """Refuse nodes too close to be meant. Within `min_distance_m`, the path loss is equal."""
        extent = np.hypot(*np.ptp(np.vstack([self.sites, self.users]), axis=0))
        if self.unit != "deg" and 0 < extent < min(min_distance_m, _SAME_MAST_M):
            raise InputError(
                f"all positions lie within {extent:.2g} m. If they are degrees, name the columns "
                "longitude and latitude; if they are km, x_km and y_km. If they really are so "
                "close, lower min_distance_m."
            )
        metres = np.linalg.norm(self.sites[:, None] - self.sites, axis=2)
        if self.site_lines and len(close := np.argwhere(np.triu(metres < _SAME_MAST_M, 1))):
            pairs = ", ".join(
                f"{self.site_lines[i]} and {self.site_lines[j]}" for i, j in close[:8]
            )
            raise InputError(
                f"lines {pairs}: lie within {_SAME_MAST_M} m of each other. If they are sectors of "
                "one site, keep one. If they are cells too, add a column kind that says bs."
            )


def read_positions(path: Path) -> Layout:
    """Read the whole file and check every row, so that an error can name its line."""
    table, unit = _open(path)
    has_kinds = "kind" in table.columns
    if not has_kinds:
        _check_all_are_sites(table)
    # A site list has a row for each sector and each radio of a site.
    lines = _read_rows(table, unit, is_site_list=unit == "deg" or not has_kinds)
    sites, users = (np.array(list(lines[kind])).reshape(-1, 2) for kind in ("bs", "user"))
    if unit == "deg":
        sites, users = (_projected(lines[kind], sites) for kind in ("bs", "user"))
    return Layout(sites, users, unit, () if has_kinds else tuple(lines["bs"].values()))


def _open(path: Path) -> tuple[CsvTable, str]:
    incomplete = None
    for unit, axes in _COLUMNS.items():
        names = _DEGREE_COLUMNS if unit == "deg" else {axis: axis for axis in axes}
        try:
            return CsvTable(path, axes, names | {"kind": "kind"}, dict.fromkeys(axes, unit)), unit
        except IncompleteHeaderError as error:
            incomplete = incomplete or error
        except MissingHeaderError:
            continue
    raise incomplete or InputError(
        "has no header with the columns x_m and y_m, x_km and y_km, or latitude and longitude."
    )


def _check_all_are_sites(table: CsvTable) -> None:
    """Refuse another column than `kind` that tells the users from the base stations."""
    rows = dict(table.rows())
    for column in table.ignored:
        words = {line: snake_case(row[column]) for line, row in rows.items()}
        users = [line for line, word in words.items() if _USER.fullmatch(word)]
        names_kinds = _KIND_COLUMN.fullmatch(column) or any(map(_SITE.fullmatch, words.values()))
        if users and names_kinds:
            found = f"line {users[0]}: holds {describe(rows[users[0]][column])}"
        elif _FLAG_COLUMN.fullmatch(column):
            found = f"has the column {column}"
        else:
            continue
        raise InputError(
            f"{found}, but without the column kind every row is a base station. Add kind, with bs "
            "or user in each row."
        )


def _is_summary(row: dict[str, str], position: tuple[float, ...], above: list[tuple]) -> bool:
    """Whether a row is labelled as the sum or the mean of those `above`, and is that, rounded."""
    if len(above) < 2 or not any(map(_SUMMARY.search, row.values())):
        return False
    places = [max(0, -int(Decimal(str(x)).normalize().as_tuple().exponent)) for x in position]
    rounding = 0.51 * 10.0 ** -np.minimum(places, 8)
    summaries = np.sum(above, axis=0), np.mean(above, axis=0)
    return any((abs(summary - position) <= rounding).all() for summary in summaries)


def _read_rows(table: CsvTable, unit: str, is_site_list: bool) -> dict[str, _Lines]:
    lines: dict[str, _Lines] = {"bs": {}, "user": {}}
    above: list[tuple[float, ...]] = []
    for index, (line, row) in enumerate(table.rows()):
        is_first_in_degrees = unit == "deg" and index == 0
        if is_first_in_degrees and all(row[c] and snake_case(row[c]) in _DEGREES for c in _RANGES):
            continue  # It only states the unit.
        if not (kind := _KINDS.get(snake_case(row.get("kind", "bs")))):
            raise InputError(f"line {line}: kind must be bs or user, not {describe(row['kind'])}.")
        if unit == "deg":
            position = tuple(_angle(line, column, row[column]) for column in _RANGES)
        else:
            position = tuple(_metres(table, line, axis, row, unit) for axis in _COLUMNS[unit])
        if "kind" not in row and _is_summary(row, position, above):
            raise InputError(
                f"line {line}: is the sum or the mean of the rows above it. Remove it, or if it is "
                "a site, add a column kind that says bs."
            )
        above.append(position)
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


def _angle(line: int, column: str, text: str) -> float:
    """Degrees, from a cell such as 48.137, 48,137° N or 48°08'13"N."""
    limit, positive, negative = _RANGES[column]
    # No angle reaches a thousand, so a point or a comma is always the decimal mark.
    cell = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(DASHES).lower()
    if len(cell) < 60 and (match := _ANGLE.fullmatch(cell.replace(",", ".").strip())):
        degrees, minutes, seconds = (
            float(match[p] or 0) for p in ("degrees", "minutes", "seconds")
        )
        angle, side = degrees + minutes / 60 + seconds / 3600, match["sign"] + match["letter"]
        signs = {"": 1, "+": 1, positive: 1, "-": -1, negative: -1}
        if side in signs and angle <= limit and max(minutes, seconds) < 60:
            return signs[side] * angle
    raise InputError(
        f"line {line}: {column} needs degrees within ±{min(limit, 180)}, such as 48.137, not "
        f"{describe(text) if text else 'an empty cell'}."
    )
