"""Plain files: text in the encodings that people save, and writes that are whole or not at all."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ibfd_pipeline.errors import InputError

#: The names of files that are still being written.
UNFINISHED = ".*.part"


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary name that takes the place of `path` once the block has succeeded."""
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
    """Leave a file that already holds `text` untouched, and with that its time."""
    if not (path.is_file() and path.read_bytes() == text.encode()):
        with replacing(path) as temporary:
            temporary.write_bytes(text.encode())


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made, because a file stands in its way."""
    if any(part.exists() and not part.is_dir() for part in (folder, *folder.parents)):
        raise InputError(f"{folder}: is, or lies in, a file. It needs to be a folder.")


def read_text(path: Path, max_bytes: int) -> str:
    """UTF-8, UTF-16 with its mark, or else Windows' Western encoding."""
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(f"has {size:,} bytes, above the limit of {max_bytes:,}.")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a spreadsheet or an archive. Save it as plain text or CSV.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line}: holds a NUL byte, so it is damaged or is not text.")
    if not text or text.isspace():
        raise InputError("is empty.")
    return text.lstrip("\ufeff")
