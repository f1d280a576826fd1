"""A tolerant CSV reader: it detects the separator, skips title rows and reads decimal commas."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.files import read_text
from ibfd_pipeline.io.values import DASHES, describe

MAX_BYTES = 200_000_000
#: The header must stand within this many lines.
_TITLE_LINES = 100
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
#: How JSON and XML begin.
_NO_TABLE = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|<[?!\w])')
#: Such as 1,234, whose mark is a decimal or a thousands separator depending on the locale.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
#: The pattern of a number for each decimal mark. Either the other or a space groups thousands.
_NUMBERS = {
    decimal: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(\2\d{{3}})*)([{decimal}]\d*)?(e[+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


@lru_cache(maxsize=1024)
def snake_case(text: str) -> str:
    """A column's name or a keyword in lower snake case: 'X (m)' becomes x_m."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower()))


class MissingHeaderError(InputError):
    """No line names all the required columns."""


class IncompleteHeaderError(MissingHeaderError):
    """A line names some of them."""


class CsvTable:
    """The rows below the first line that names all `required` columns.

    `names` maps each spelling of a known column to its standard name. Others are plain text.
    `units` maps each column of real numbers to the unit that may stand beside them.
    """

    def __init__(
        self,
        path: Path,
        required: Sequence[str],
        names: Mapping[str, str],
        units: Mapping[str, str],
    ) -> None:
        self._text, self._units = read_text(path, MAX_BYTES), units
        self._header_line, self._separator, header = self._find_header(required, names)
        self._width = max(i for i, word in enumerate(header) if word) + 1
        self._cells = len(header)
        #: Each known column that the file has, and its index.
        self.columns: dict[str, int] = {}
        for index, word in enumerate(header):
            if word in names and self.columns.setdefault(names[word], index) != index:
                raise InputError(f"line {self._header_line}: has the column {names[word]} twice.")
        #: The other columns, which a row may leave out. One without a name has its number.
        self.ignored = {
            word or str(index + 1): index for index, word in enumerate(header) if word not in names
        }
        # Without quotes, no cell of a comma-separated file can hold a comma.
        self._no_decimal_commas = self._separator == "," and '"' not in self._text

    def _lines(self) -> Iterator[str]:
        return (match[0] for match in _LINE.finditer(self._text))

    def _find_header(
        self, required: Sequence[str], names: Mapping[str, str]
    ) -> tuple[int, str, list[str]]:
        closest = (len(required), 0, list(required))
        for number, line in enumerate(islice(self._lines(), _TITLE_LINES), 1):
            for separator in ",;\t|":
                cells = next(csv.reader([line[:50_000]], delimiter=separator), [])
                header = [snake_case(cell) for cell in cells]
                missing = [name for name in required if name not in map(names.get, header)]
                if not missing:
                    return number, separator, header
                closest = min(closest, (len(missing), number, missing))
        if _NO_TABLE.match(self._text):
            raise InputError("is JSON or XML, as GeoJSON and KML are. Export it as a CSV file.")
        _, number, missing = closest
        if number:
            raise IncompleteHeaderError(
                f"line {number}: the header lacks {' and '.join(missing)}. It needs the columns "
                f"{', '.join(required)}."
            )
        raise MissingHeaderError(f"has no header with the columns {', '.join(required)}.")

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's line number and cells. Empty rows, comments and a unit row are skipped."""
        for count, (line, cells) in enumerate(self._records()):
            row = {name: cells[index].strip() for name, index in self.columns.items()}
            if count or not self._is_unit_row(row):
                cells += [""] * (self._cells - len(cells))
                yield line, {name: cells[i].strip() for name, i in self.ignored.items()} | row

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        lines = islice(self._lines(), self._header_line, None)
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)
        needed = max(self.columns.values()) + 1
        try:
            for cells in reader:
                line = self._header_line + reader.line_num
                if not (content := "".join(cells).strip()) or _is_comment(content):
                    continue
                if len(cells) < needed:
                    raise InputError(
                        f"line {line}: has {len(cells)} of {self._width} cells. The file may be "
                        "cut off, or this line may use another separator."
                    )
                if len(cells) > self._width and "".join(cells[self._width :]).strip():
                    raise InputError(
                        f"line {line}: has more cells than the header. Decimal commas need "
                        "semicolons between the cells."
                    )
                yield line, cells
        except csv.Error as cause:
            line = self._header_line + reader.line_num
            raise InputError(f"line {line}: a quote is misplaced or left open ({cause}).") from None

    def _is_unit_row(self, row: Mapping[str, str]) -> bool:
        stated = {name: snake_case(text) for name, text in row.items() if snake_case(text)}
        return bool(stated) and all(self._units.get(name) == unit for name, unit in stated.items())

    def number(self, line: int, column: str, text: str) -> float:
        """The number in a cell. It may be NaN or infinite."""
        if self._no_decimal_commas or ("," not in text and text[-4:-3] != "."):
            try:
                return float(text)
            except ValueError:
                pass
        cell = self._without_unit(column, text)
        marks = _decimal_marks(cell)
        if _AMBIGUOUS.fullmatch(cell):
            marks = self._marks_in_use or ("." if self._separator == "," and "." in cell else "")
            if len(marks) != 1:
                raise InputError(
                    f"line {line}: {column} is {describe(text)}, which may be a decimal or a "
                    f"thousand. Write {cell}0 for the first, or {re.sub('[.,]', '', cell)}."
                )
        if marks:
            cell = re.sub(rf"[^\deE+{marks[0]}-]", "", cell).replace(",", ".")
        try:
            return float(cell)
        except ValueError:
            found = describe(text) if text else "an empty cell"
            raise InputError(f"line {line}: {column} needs a number, not {found}.") from None

    def _without_unit(self, column: str, text: str) -> str:
        cell = unicodedata.normalize("NFKC", text).translate(DASHES).lower().replace("∞", "inf")
        return cell.removesuffix(self._units.get(column, "")).strip()

    @cached_property
    def _marks_in_use(self) -> str:
        """The decimal marks of the file's unambiguous numbers, which decide the ambiguous ones."""
        found = set()
        for _, row in self.rows():
            for name in self._units.keys() & row.keys():
                if len(marks := _decimal_marks(self._without_unit(name, row[name]))) == 1:
                    found.add(marks)
        return "".join(found)


def _is_comment(content: str) -> bool:
    return content.startswith("# ") or content == "#"


def _decimal_marks(cell: str) -> str:
    return "".join(mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell))
