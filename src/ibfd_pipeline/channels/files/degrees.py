"""Latitude and longitude in the cells of a CSV file."""

import re
import unicodedata
from collections.abc import Mapping

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.csv_table import snake_case
from ibfd_pipeline.io.values import DASHES, describe

_UNITS = ("", "deg", "degree", "degrees", "dd", "wgs84")
#: Each spelling of the two columns.
COLUMN_NAMES = {
    f"{word}_{unit}".rstrip("_"): column
    for column, words in {"longitude": "longitude lon long lng", "latitude": "latitude lat"}.items()
    for word in words.split()
    for unit in _UNITS
}
#: The largest value, and the letters of the positive and of the negative hemisphere.
_RANGES = {"longitude": (360, "e", "w"), "latitude": (90, "n", "s")}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_ANGLE = re.compile(
    rf"(?P<sign>[+\-nsew]?)\s*(?P<degrees>{_NUMBER}(?:e[+-]?[0-9]+)?)\s*"
    rf"(?:(?:°|deg(?:rees?)?)\s*(?:(?P<minutes>{_NUMBER})\s*['′’]\s*"
    rf"(?:(?P<seconds>{_NUMBER})\s*(?:[\"”]|''|′′)\s*)?)?)?(?P<letter>[nsew]?)"
)


def is_unit_row(row: Mapping[str, str]) -> bool:
    """Whether a row only states that the values are degrees."""
    return all(row[column] and snake_case(row[column]) in _UNITS for column in _RANGES)


def position(line: int, row: Mapping[str, str]) -> tuple[float, ...]:
    """A row's longitude and latitude, from cells such as 48.137, 48,137° N or 48°08'13"N."""
    return tuple(_angle(line, column, row[column]) for column in _RANGES)


def _angle(line: int, column: str, text: str) -> float:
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
