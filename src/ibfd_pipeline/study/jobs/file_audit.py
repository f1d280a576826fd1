"""Which files a user's function imports, reads and writes, from Python's audit events."""

import os
import sys
import sysconfig
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import source_from_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from ibfd_pipeline.digests import file_digest

#: What stands for the digest of a file that is not there.
ABSENT = ""
#: The files of Python, of this package and of the system, which differ from node to node.
_FOREIGN_ROOTS: tuple[str, ...] = (
    *(sysconfig.get_path("stdlib"), str(Path(__file__).parents[2])),
    *("/dev", "/etc", "/lib", "/proc", "/sys", "/usr/lib", "/usr/lib64", "/usr/share"),
)
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_CACHE_FOLDERS, _NUMBA_CACHE = {"__pycache__", ".cache", ".snakemake"}, (".nbi", ".nbc")
_audits: list["_Audit"] = []


@dataclass
class FileUse:
    """Files by name, which counts from the working directory if they lie in it."""

    #: Pairs of (name, digest). A file that changed meanwhile has several.
    read: set[tuple[str, str]] = field(default_factory=set)
    written: set[str] = field(default_factory=set)

    def update(self, other: "FileUse") -> None:
        self.read |= other.read
        self.written |= other.written

    @property
    def inputs(self) -> set[tuple[str, str]]:
        """What was read, less the function's own files, such as its cache."""
        return {(name, digest) for name, digest in self.read if name not in self.written}


@contextmanager
def audited(functions: Collection[object]) -> Iterator[FileUse]:
    """Yield the use of files in this block, which is known at its end.

    Of the installed packages, only those of `functions`, given as `module:function`, count.
    """
    _install()
    use = FileUse()
    audit = _Audit({str(name).partition(":")[0].partition(".")[0] for name in functions})
    _audits.append(audit)
    try:
        yield use
    finally:
        _audits.remove(audit)
        use.update(audit.outcome())


def present_digest(path: str | Path) -> str:
    """The digest of a file, or `ABSENT`. It is read again only if it was touched."""
    with suppress(OSError):
        if (path := Path(path).absolute()).is_file():
            return _digest(path, (status := path.stat()).st_ctime_ns, status.st_size)
    return ABSENT


@cache
def _digest(path: Path, *version: int) -> str:
    return file_digest(path)


class _Audit:
    def __init__(self, packages: set[str]) -> None:
        self._packages, self._home, self._began = packages, Path.cwd(), time.time()
        self._foreign_roots = [r for r in _FOREIGN_ROOTS if not self._home.is_relative_to(r)]
        #: The digest of each file when it was first opened; None if this block has made it.
        self._first: dict[Path, str | None] = {}
        self._writable: set[Path] = set()

    def note(self, file: Any, flags: int) -> None:
        path = Path(os.fsdecode(file)).absolute()
        if path.suffix == ".pyc" and not flags & (os.O_WRONLY | os.O_RDWR):
            path = Path(source_from_cache(str(path)))
        if self._is_foreign(path):
            return
        if flags & (os.O_WRONLY | os.O_RDWR):
            self._writable.add(path)
        if flags & os.O_WRONLY:
            self._first[path] = None
        elif path not in self._first:
            self._first[path] = None  # Taking the digest opens it again.
            if not self._is_new(path):
                self._first[path] = present_digest(path)

    def outcome(self) -> FileUse:
        use = FileUse()
        for path, first in self._first.items():
            is_local = path.is_relative_to(self._home)
            name = str(self._named(path))
            last = ABSENT if first is None else present_digest(path)
            if path in self._writable and first != last:
                use.written.add(name)
            elif (first and last) or (first == last and is_local and not path.is_dir()):
                use.read |= {(name, first), (name, last)}
        return use

    def _named(self, path: Path) -> Path:
        return path.relative_to(self._home) if path.is_relative_to(self._home) else path

    def _is_foreign(self, path: Path) -> bool:
        parts = self._named(path).parts
        if path.suffix in _NUMBA_CACHE or _CACHE_FOLDERS.intersection(parts):
            return True
        for folder, package in pairwise(parts):
            if folder in _LIBRARY_FOLDERS:
                return package.removesuffix(".py") not in self._packages
        return any(map(path.is_relative_to, self._foreign_roots))

    def _is_new(self, path: Path) -> bool:
        """Whether it was written within this block, as by a program that the function ran."""
        modified = path.stat().st_mtime if path.exists() else 0.0
        resolution_s = 1 if modified.is_integer() else 0.01
        return self._began - resolution_s < modified <= time.time() + 1


def _hook(event: str, arguments: tuple) -> None:
    if not _audits:
        return
    match event, arguments:
        case "open", (file, _, flags):
            pass
        case ("import", (_, file, *_)) | ("ctypes.dlopen", (file,)):  # Compiled modules.
            flags = os.O_RDONLY
        case "os.rename", (_, file, *_):
            flags = os.O_WRONLY
        case _:
            return
    # An error here would be the caller's. `file` may be a descriptor, or no valid name.
    with suppress(OSError, TypeError, ValueError):
        _audits[-1].note(file, flags)


@cache
def _install() -> None:
    """Listen from now on. h5py and netCDF4 open files in C, so they are made to tell."""
    import h5py
    import netCDF4

    def tell(file: Any, mode: str) -> None:
        _hook("open", (file, mode, os.O_RDONLY if mode in ("r", "rs", None) else os.O_RDWR))

    def open_hdf5(self: Any, name: Any, mode: str = "r", *more: Any, **options: Any) -> None:
        tell(name, mode)
        plain_open(self, name, mode, *more, **options)

    class Dataset(netCDF4.Dataset):
        __module__, __qualname__ = "netCDF4", "Dataset"  # Where pickle finds it.

        def __init__(self, filename: Any, mode: Any = "r", *more: Any, **options: Any) -> None:
            tell(filename, mode)
            super().__init__(filename, mode, *more, **options)

    plain_open, h5py.File.__init__ = h5py.File.__init__, open_hdf5
    netCDF4.Dataset = Dataset  # type: ignore[misc]
    sys.addaudithook(_hook)
