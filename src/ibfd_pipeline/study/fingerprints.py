"""Digests of the code and files that a result comes from."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_SOLVING = ("*.py", "settings", "channels", "model", "results", "algorithms/*.py", "study/batch.py")
_SEARCH = ("algorithms/colgen", "algorithms/power_control")
_BASELINE = ("algorithms/baselines", "algorithms/power_control")
_BY_ALGORITHM = {
    "mm": ("algorithms/mm",),
    "colgen": _SEARCH,
    "augmented_lagrangian": _BASELINE,
    "pairing": _BASELINE,
    "min_power": _BASELINE + _SEARCH,
}


def solving_code(algorithm: str, certify: bool) -> str:
    """The digest of the parts of this package that such a solve runs."""
    bounds = ("certificate", *_SEARCH) if certify else ()
    return package_code(*_SOLVING, *_BY_ALGORITHM.get(algorithm, ()), *bounds)


@cache
def package_code(*parts: str) -> str:
    """The digest of some files and folders of this package, named by patterns."""
    found = {path for part in parts for path in _PACKAGE.glob(part)}
    sources = {file for path in found for file in (path.rglob("*.py") if path.is_dir() else [path])}
    return text_digest("".join(map(file_digest, sorted(sources))))


def file_digest(path: str | Path) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:20]


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:20]
