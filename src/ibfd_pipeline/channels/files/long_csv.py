"""Channels as CSV: a row for each link and subchannel, and perhaps each seed."""

import math
from array import array
from pathlib import Path

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.channels.files.contents import Contents, check_not_a_loss, from_whole_arrays
from ibfd_pipeline.channels.gains import GAINS, MAX_GAIN, out_of_range
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.csv_table import CsvTable, snake_case
from ibfd_pipeline.io.values import DASHES, describe
from ibfd_pipeline.settings import check_network_size

#: Each kind of link, and what its transmitter and receiver are.
_LINKS = {
    "dl": ("bs", "user"),
    "ul": ("user", "bs"),
    "user_user": ("user", "user"),
    "bs_bs": ("bs", "bs"),
}
_LINK_CODES = {"downlink": 0, "uplink": 1} | {
    prefix + link: code for code, link in enumerate(_LINKS) for prefix in ("", "gain_")
}
_REQUIRED = ("link", "tx", "rx", "subchannel")
_VALUES = (("gain",), ("gain_db",), ("h",), ("h_re", "h_im"))
_UNITS = {"gain": "", "gain_db": "db", "h_re": "", "h_im": ""}
_NAMES = {name: name for name in (*_REQUIRED, "seed", "h", *_UNITS)} | {
    "re": "h_re",
    "real": "h_re",
    "im": "h_im",
    "imag": "h_im",
    "realisation": "seed",
    "realization": "seed",
}
_LINE, _LINK, _SEED, _TX, _RX, _SUBCHANNEL = range(6)


def open_csv(path: Path) -> Contents:
    """Read the whole file and check every row, so that an error can name its line."""
    table = CsvTable(path, _REQUIRED, _NAMES, _UNITS)
    rows, gains = _read_rows(table)
    base = min(int(rows[:, _TX:].min()), 1)  # Indices count from 0 or from 1.
    rows[:, _TX:] -= base
    seeds, rows[:, _SEED] = np.unique(rows[:, _SEED], return_inverse=True)
    kinds = {link: rows[:, _LINK] == code for code, link in enumerate(_LINKS)}
    kinds = {link: chosen for link, chosen in kinds.items() if chosen.any()}
    sizes = {"bs": 1, "user": 1}
    for link, chosen in kinds.items():
        for node, column in zip(_LINKS[link], (_TX, _RX), strict=True):
            sizes[node] = max(sizes[node], int(rows[chosen, column].max()) + 1)
    subchannels = int(rows[:, _SUBCHANNEL].max()) + 1
    check_network_size(sizes["bs"], sizes["user"], subchannels)

    arrays: dict[str, np.ndarray] = {"seed": seeds}
    for link, chosen in kinds.items():
        shape = (len(seeds), *(sizes[node] for node in _LINKS[link]), subchannels)
        grid = _fill(link, shape, rows[chosen], gains[chosen], seeds, base)
        arrays[f"gain_{link}"] = grid.swapaxes(1, 2) if link == "ul" else grid
    return Contents(
        {name: values.shape for name, values in arrays.items()},
        from_whole_arrays(arrays.__getitem__),
        {name: ("seed", *GAINS.get(name, ())) for name in arrays},
        elsewhere=tuple(table.ignored),
    )


def _read_rows(table: CsvTable) -> tuple[IntArray, FloatArray]:
    """The indices as [row, (line, link, seed, tx, rx, subchannel)], and each row's linear gain."""
    values = tuple(name for names in _VALUES for name in names if name in table.columns)
    if values not in _VALUES:
        raise InputError(
            "needs one column of values: gain (linear), gain_db, h (complex), or the pair h_re "
            f"and h_im. It has {' and '.join(values) or 'none of them'}."
        )
    rows, gains = array("q"), array("d")
    for line, row in table.rows():
        if (link := _LINK_CODES.get(snake_case(row["link"]))) is None:
            raise InputError(
                f"line {line}: link must be one of {', '.join(_LINKS)}, not "
                f"{describe(row['link'])}."
            )
        seed = _index(table, line, "seed", row.get("seed", "0"))
        tx, rx, k = [_index(table, line, name, row[name]) for name in ("tx", "rx", "subchannel")]
        rows.extend((line, link, seed, tx, rx, k))
        gains.append(0 if link > 1 and tx == rx else _gain(table, line, values[0], row))
    if not rows:
        raise InputError("has a header, but no rows.")
    if values == ("gain_db",):
        check_not_a_loss("gain_db", np.array(gains))
    return np.array(rows).reshape(-1, 6), np.array(gains)


def _index(table: CsvTable, line: int, column: str, text: str) -> int:
    if text.isdecimal() and len(text) < 19:
        return int(text)
    number = table.number(line, column, text)
    if not (0 <= number < 2**53 and number.is_integer()):
        raise InputError(f"line {line}: {column} needs a whole number from 0 up, not {number:g}.")
    return int(number)


def _gain(table: CsvTable, line: int, column: str, row: dict[str, str]) -> float:
    text = row[column]
    if column == "h":
        try:
            h = complex(text.translate(DASHES).replace(" ", "").replace("i", "j"))
        except ValueError:
            raise InputError(
                f"line {line}: h needs a number such as 3e-5-4e-5j, not {describe(text)}."
            ) from None
        gain = h.real * h.real + h.imag * h.imag
    elif column == "h_re":
        real, imaginary = (table.number(line, name, row[name]) for name in ("h_re", "h_im"))
        gain = real * real + imaginary * imaginary
    elif column == "gain_db":
        gain = 10 ** (min(table.number(line, column, text or "nan"), 3000) / 10)
    elif text.endswith(("j", "i", "j)")):
        raise InputError(f"line {line}: gain is complex. For coefficients, name the column h.")
    else:
        gain = table.number(line, column, text)
    if not 0 <= gain <= MAX_GAIN:
        raise InputError(out_of_range(column, gain, f"in line {line}"))
    return gain


def _fill(
    link: str, shape: tuple[int, ...], rows: IntArray, gains: FloatArray, seeds: IntArray, base: int
) -> FloatArray:
    """The gains as [seed, tx, rx, subchannel]. Each entry must have exactly one row."""

    def name(index: tuple) -> str:
        seed = f"seed {seeds[index[0]]}, " if len(seeds) > 1 else ""
        tx, rx, k = (i + base for i in index[1:])
        return f"{seed}link {link}, tx {tx}, rx {rx}, subchannel {k}"

    places = np.ravel_multi_index(tuple(rows[:, _SEED:].T), shape)
    order = np.argsort(places, kind="stable")
    if (repeats := np.flatnonzero(np.diff(places[order]) == 0)).size:
        earlier, later = rows[order[repeats[0] : repeats[0] + 2]]
        raise InputError(
            f"line {later[_LINE]}: repeats line {earlier[_LINE]}: {name(tuple(later[_SEED:]))}."
        )
    square = len(set(_LINKS[link])) == 1
    wanted = math.prod(shape) // shape[2] * (shape[2] - square)
    found = int(np.sum(rows[:, _TX] != rows[:, _RX])) if square else len(rows)
    if found < wanted:
        taken = set(places.tolist())
        missing = next(
            index
            for place, index in enumerate(np.ndindex(shape))
            if place not in taken and not (square and index[1] == index[2])
        )
        raise InputError(
            f"has no row for {name(missing)}; {wanted - found:,} of that link's {wanted:,} rows "
            f"are missing, counting from {base}. Is the file cut off? For no signal, give a gain "
            "of 0, or -inf in dB."
        )
    grid = np.zeros(shape)
    grid.flat[places] = gains
    return grid
