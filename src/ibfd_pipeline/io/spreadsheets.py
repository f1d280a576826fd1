"""CSV files that a spreadsheet opens without running any of their text as a formula."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ibfd_pipeline.io.files import replacing

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|inf)")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write the columns of `frame`, without its index, atomically."""
    escaped = frame.rename(columns=as_text)
    for place, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            escaped.isetitem(place, frame.iloc[:, place].map(as_text))
    with replacing(path) as temporary:
        # With CRLF as the line ending, pandas quotes every cell that holds a CR or an LF.
        escaped.to_csv(temporary, index=False, encoding="utf-8", lineterminator="\r\n")
