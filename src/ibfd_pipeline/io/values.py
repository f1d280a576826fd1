"""Single values as people type them: `1e6`, `-70 dB`, `38%`, a typographic minus."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

DASHES = str.maketrans(dict.fromkeys("−‐‑‒–—﹣－", "-"))
REAL = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,4})?|\.?inf(?:inity)?)")
#: The metres in each unit of length.
METRES_IN = {
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
    **{
        spelling: metres
        for short, prefix, metres in (
            ("m", "", 1),
            ("km", "kilo", 1e3),
            ("cm", "centi", 1e-2),
            ("mm", "milli", 1e-3),
        )
        for spelling in (short, *(prefix + word for word in ("metre", "metres", "meter", "meters")))
    },
}
_QUANTITY = re.compile(rf"(?P<number>{REAL.pattern})\s*(?P<unit>[^0-9.,].*)?", re.IGNORECASE)
#: A capital B alone would be bytes.
_BIT_RATE = re.compile(
    rf"(?P<number>{REAL.pattern})\s*(?P<prefix>[kmg]?)(bits?/s|(?-i:b)(ps|/s))", re.IGNORECASE
)
_UNIT_SPELLINGS = {"bps/hz": "bit/s/hz", "bits/s/hz": "bit/s/hz", "b/s/hz": "bit/s/hz"}


def to_numpy(values: Any) -> "np.ndarray":
    """An array of NumPy, PyTorch, JAX, pandas or xarray, or a list of such, without a gradient."""
    import numpy as np

    if isinstance(values, list | tuple):
        return np.array([to_numpy(item) for item in values])
    if hasattr(values, "detach"):
        is_narrow = values.is_floating_point() and values.element_size() < 4
        return (values.float() if is_narrow else values).numpy(force=True)
    array = np.asarray(values)
    # Narrow types such as bfloat16 are none of NumPy's own kinds.
    is_narrow = array.dtype.kind == "V" and np.can_cast(array.dtype, np.float32)
    return array.astype(np.float32) if is_narrow else array


def to_builtin(value: Any) -> Any:
    """Convert the values of any array library to built-in numbers, texts and lists."""
    if isinstance(value, type) or not hasattr(value, "__array__"):
        return value
    array = to_numpy(value)
    if array.dtype.kind == "f" and array.dtype.itemsize != 8:
        # Its shortest digits are what was typed: widened, a float32 of 0.1 is 0.10000000149.
        array = array.astype(str).astype(float)
    elif array.dtype.kind in "SmM":  # Times would become counts of nanoseconds.
        array = array.astype(str)
    return array.tolist()


def to_number(value: Any, unit: str = "") -> float:
    """Read a number. Text may end in `unit`; with the unit %, '38%' is 0.38."""
    value = to_builtin(value)
    if isinstance(value, str):
        return _read_number(value, unit)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"needs a number, not {describe(value)}.")
    if value != value:
        raise ValueError("needs a number, not NaN.")
    try:
        return float(value) + 0.0  # Adding zero turns -0.0 into 0.0.
    except OverflowError:
        raise ValueError("the number is too large.") from None


def stated_unit(values: Any) -> str:
    """The attribute `units` of a labelled array; empty for none, and for a plain number."""
    unit = str(getattr(values, "attrs", {}).get("units", "")).strip()
    return "" if unit == "1" else unit


@dataclass(frozen=True)
class BitRate:
    """A rate that was given in bit/s or a multiple of that, and not per Hz."""

    mbit_per_s: float

    def __str__(self) -> str:
        return f"{self.mbit_per_s!r} Mbit/s"

    def per_hz(self, bandwidth_hz: float) -> float:
        """In bit/s/Hz. Decimals keep 0.72 Mbit/s on 180 kHz at exactly 4."""
        return float(Decimal(repr(self.mbit_per_s)) * 10**6 / Decimal(repr(bandwidth_hz)))


def to_bit_rate(value: Any) -> BitRate | None:
    """Read a text such as '0.72 Mbit/s' or '720 kbps'. None if it is no such text."""
    match = _BIT_RATE.fullmatch(str(value).strip().translate(DASHES))
    if match is None:
        return None
    exponent = {"": -6, "k": -3, "m": 0, "g": 3}[match["prefix"].lower()]
    return BitRate(float(Decimal(match["number"].lower().replace(".inf", "inf")).scaleb(exponent)))


def _read_number(text: str, unit: str) -> float:
    match = _QUANTITY.fullmatch(text.strip().translate(DASHES).replace("∞", "inf"))
    if match is None:
        hint = " Write decimals with a point, and lists in [brackets]." if "," in text else ""
        raise ValueError(f"needs a number, not {describe(text)}.{hint}")
    number, written = match["number"].lower().replace(".inf", "inf"), match["unit"] or ""
    if written and _UNIT_SPELLINGS.get(written.lower(), written.lower()) != unit.lower():
        wanted = f"a number in {unit}" if unit else "a plain number"
        raise ValueError(f"needs {wanted}, not {describe(text)}.")
    return float(Decimal(number) / 100 if written == "%" else number) + 0.0


def to_integer(value: Any) -> int:
    """Read a whole number, also one written as 32.0 or 1e3."""
    value = to_builtin(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    number = to_number(value)
    if not math.isfinite(number) or number != int(number):
        raise ValueError(f"needs a whole number, not {number:g}.")
    return int(number)


def to_flag(value: Any) -> bool:
    """Read true or false, also as yes and no, on and off, or 1 and 0."""
    word = str(to_builtin(value)).strip().lower()
    if word in ("true", "yes", "on", "1"):
        return True
    if word in ("false", "no", "off", "0"):
        return False
    raise ValueError(f"needs true or false, not {describe(value)}.")


def is_list(value: Any) -> bool:
    """Whether a value is a sequence of values, rather than a scalar, text or a mapping."""
    value = to_builtin(value)
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def describe(value: Any) -> str:
    """A value for an error message, in at most 60 characters."""
    if value is None:
        return "an empty value"
    if isinstance(value, Mapping):
        return "a mapping"
    if is_list(value):
        return "a list"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
