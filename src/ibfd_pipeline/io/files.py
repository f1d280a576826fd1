"""Atomic writes, and text files in the common encodings."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ibfd_pipeline.errors import InputError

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


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, in UTF-16 with a byte order mark, or else in Windows-1252."""
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(f"has {size:,} bytes, above the limit of {max_bytes:,}.")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a spreadsheet or an archive. Save it as plain text or CSV.")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line}: holds a NUL byte, so it is damaged or is not text.")
    if not text or text.isspace():
        raise InputError("is empty.")
    return text.lstrip("\ufeff")
