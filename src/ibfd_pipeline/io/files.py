"""Atomic writes that spare the inputs, and text files as people save them."""

import bz2
import gzip
import lzma
import math
import os
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from ibfd_pipeline.errors import InputError

Name = str | Path

#: The glob pattern of the temporary files of `replacing`.
UNFINISHED = ".*.part"


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Write atomically: yield a temporary path, and rename it to `path` if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(UNFINISHED.replace("*", uuid.uuid4().hex[:12]))
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_if_changed(path: Path, text: str) -> None:
    """Write `text` unless the file already holds it, so that its modification time is kept."""
    if not (path.is_file() and path.read_bytes() == text.encode()):
        with replacing(path) as temporary:
            temporary.write_bytes(text.encode())


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be created because it, or one of its parents, is a file."""
    if any(part.exists() and not part.is_dir() for part in (folder, *folder.parents)):
        raise InputError(f"{folder}: is, or lies in, a file. It needs to be a folder.")


def check_not_inputs(outputs: Iterable[Name], inputs: Iterable[Name], way_out: str) -> None:
    """Refuse an output that is one of the inputs, under whatever name."""
    known = by_identity(inputs)
    for identity, output in by_identity(outputs).items():
        if identity in known:
            raise InputError(
                f"{output}: writing it would replace the input {known[identity]}. {way_out}"
            )


def by_identity(names: Iterable[Name]) -> dict[tuple[int, int], Name]:
    """The files that exist, by what neither a link nor the case of a letter changes."""
    found = {}
    for name in names:
        with suppress(OSError):
            status = Path(name).stat()
            found[status.st_dev, status.st_ino] = name
    return found


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file, which is unpacked if its suffix says so."""
    from charset_normalizer import from_bytes

    with path.open("rb") as stream:
        try:
            data = _UNPACKERS.get(path.suffix.lower(), lambda same: same)(stream).read(
                max_bytes + 1
            )
        except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, BadZipFile) as cause:
            raise InputError(f"cannot be unpacked ({cause}).") from None
    if len(data) > max_bytes:
        raise InputError(f"holds more than the limit of {max_bytes:,} bytes.")
    # Among all encodings, a short file's degree signs would be taken for Japanese.
    encodings = ["utf_8", "utf_16", "cp1252", "latin_1"]
    found = from_bytes(data, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False)
    # The library's own ranking takes a minus sign in valid UTF-8 for three letters of cp1252.
    text = str(min(found, key=lambda match: match.encoding != "utf_8"))
    if "\0" in text:
        raise InputError("is damaged, or is binary, as a spreadsheet is. Save it as text or CSV.")
    if not text or text.isspace():
        raise InputError("is empty.")
    return text.lstrip("\ufeff")


def _only_member(stream: IO[bytes]) -> IO[bytes]:
    archive = ZipFile(stream)
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise BadZipFile(f"it holds {len(names)} files, and not one")
    return archive.open(names[0])


_UNPACKERS: dict[str, Any] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
    ".zip": _only_member,
}
