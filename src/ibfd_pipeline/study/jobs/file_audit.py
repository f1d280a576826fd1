"""Which files a user's function imports, lists, reads and writes, from Python's audit events."""

import glob
import os
import sys
import sysconfig
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import source_from_cache
from itertools import pairwise
from pathlib import Path
from types import FrameType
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
_CACHE_FOLDERS = {"__pycache__", ".cache", ".snakemake"}
_NUMBA_CACHE = (".nbi", ".nbc", ".nblock")
#: These list each folder of `sys.path`, and so the working directory, to look for modules.
_IMPORTERS = ("importlib", "_frozen_importlib", "pkg_resources")
_WRITING = os.O_WRONLY | os.O_RDWR
#: What an event has for `dir_fd` if its path does not count from an open folder.
_NO_DIR_FD = -1
_audits: list["_Audit"] = []
_thread = threading.local()


@dataclass
class FileUse:
    """Files by name, which counts from the working directory if they lie in it."""

    #: Pairs of (name, digest). A file that changed meanwhile has several.
    read: set[tuple[str, str]] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    #: Pairs of a glob pattern and the names that it found. A whole folder is `folder/*`.
    listed: set[tuple[str, frozenset[str]]] = field(default_factory=set)

    def update(self, other: "FileUse") -> None:
        self.read |= other.read
        self.written |= other.written
        self.listed |= other.listed

    @property
    def inputs(self) -> set[tuple[str, str]]:
        """What was read, less the function's own files, such as its cache."""
        return {(name, digest) for name, digest in self.read if name not in self.written}


@contextmanager
def audited(
    functions: Collection[object], note_own: Callable[[str], None] = lambda name: None
) -> Iterator[FileUse]:
    """Yield the use of files in this block, which is known at its end.

    Of the installed packages, only those of `functions`, given as `module:function`, count.
    `note_own` gets the name of each file or folder that the block is about to create or remove.
    """
    _install()
    use = FileUse()
    packages = {str(name).partition(":")[0].partition(".")[0] for name in functions}
    audit = _Audit(packages, note_own)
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


def present_names(pattern: str, home: Path) -> frozenset[str]:
    """What a pattern finds from the folder `home`, without hidden files and Python's caches."""
    # Path.glob takes no absolute pattern, and finds hidden files.
    names = glob.iglob(pattern, root_dir=home, recursive=True)  # noqa: PTH207
    found = (_named(home / name, home) for name in names)
    return frozenset(str(path) for path in found if not _is_cache(path))


def _named(path: Path, home: Path) -> Path:
    return path.relative_to(home) if path.is_relative_to(home) else path


def _is_cache(path: Path) -> bool:
    return path.suffix in _NUMBA_CACHE or not _CACHE_FOLDERS.isdisjoint(path.parts)


def _absolute(file: Any) -> Path:
    return Path(os.fsdecode(file)).absolute()


@cache
def _digest(path: Path, *version: int) -> str:
    return file_digest(path)


class _Audit:
    def __init__(self, packages: set[str], note_own: Callable[[str], None]) -> None:
        self._packages = packages
        self._note_own = note_own
        self._home = Path.cwd()
        self._began = time.time()
        self._foreign_roots = [r for r in _FOREIGN_ROOTS if not self._home.is_relative_to(r)]
        #: The digest of each file when it was first opened; None if this block has made it.
        self._first: dict[Path, str | None] = {}
        self._writable: set[Path] = set()
        self._listed: set[tuple[str, frozenset[str]]] = set()
        self._own: set[Path] = set()

    def hear(self, event: str, arguments: tuple) -> None:
        match event, arguments:
            case "open", (file, _, flags):
                self._opens(_absolute(file), flags)
            case ("import", (_, file, *_)) | ("ctypes.dlopen", (file,)):  # Compiled modules.
                self._opens(_absolute(file), os.O_RDONLY)
            case "os.rename", (old, new, *_):
                self._owns(_absolute(old))
                self._opens(_absolute(new), os.O_WRONLY)
            case ("os.mkdir", (new, *_)) | ("os.link" | "os.symlink", (_, new, *_)):
                self._creates(_absolute(new))
            case "os.remove" | "os.rmdir", (old, dir_fd) if dir_fd == _NO_DIR_FD:
                self._owns(_absolute(old))
            case "os.listdir" | "os.scandir", (folder,):
                # This method, the hook, and then the caller.
                if _wants_whole_folder(sys._getframe(2)):
                    self._lists(folder, "*")
            case ("glob.glob/2", (pattern, _, folder, _)) | (
                "pathlib.Path.glob",
                (folder, pattern),
            ):
                self._lists(folder, os.fsdecode(pattern))
            case "pathlib.Path.rglob", (folder, pattern):
                self._lists(folder, f"**/{pattern}")
            case "os.fwalk", (folder, *_):  # It lists by descriptor.
                self._lists(folder, "**")

    def _lists(self, folder: Any, pattern: str) -> None:
        start = _named(_absolute(folder or "."), self._home)
        path = _named(Path(glob.escape(str(start)), pattern), self._home)
        if not self._is_foreign(self._home / path):
            self._listed.add((str(path), present_names(str(path), self._home)))

    def _creates(self, path: Path) -> None:
        if not os.path.lexists(path):
            self._owns(path)

    def _owns(self, path: Path) -> None:
        if path not in self._own and not self._is_foreign(path):
            self._own.add(path)
            self._note_own(str(_named(path, self._home)))

    def _opens(self, path: Path, flags: int) -> None:
        if path.suffix == ".pyc" and not flags & _WRITING:
            path = Path(source_from_cache(str(path)))
        if self._is_foreign(path):
            return
        if flags & (_WRITING | os.O_CREAT):
            self._creates(path)
        if flags & _WRITING:
            self._writable.add(path)
        if flags & os.O_WRONLY:
            self._first[path] = None
        elif path not in self._first:
            self._first[path] = None if self._is_new(path) else present_digest(path)

    def outcome(self) -> FileUse:
        use = FileUse()
        # Whatever program has filled a temporary folder, nothing in it was an input.
        gone = {path for path in self._own if not path.exists()}
        for pattern, names in self._listed:
            if gone.isdisjoint((self._home / pattern).parents):
                use.listed.add((pattern, names))
        for path, first in self._first.items():
            is_local = path.is_relative_to(self._home)
            name = str(_named(path, self._home))
            last = ABSENT if first is None else present_digest(path)
            if path in self._writable and first != last:
                use.written.add(name)
            elif (first and last) or (first == last and is_local and not path.is_dir()):
                use.read |= {(name, first), (name, last)}
        return use

    def _is_foreign(self, path: Path) -> bool:
        name = _named(path, self._home)
        if _is_cache(name):
            return True
        for folder, package in pairwise(name.parts):
            if folder in _LIBRARY_FOLDERS:
                return package.removesuffix(".py") not in self._packages
        return any(map(path.is_relative_to, self._foreign_roots))

    def _is_new(self, path: Path) -> bool:
        """Whether it was written within this block, as by a program that the function ran."""
        modified = path.stat().st_mtime if path.exists() else 0.0
        resolution_s = 1 if modified.is_integer() else 0.01
        return self._began - resolution_s < modified <= time.time() + 1


def _wants_whole_folder(caller: FrameType) -> bool:
    """Whether a listing serves neither an import nor a pattern, which has its own event."""
    module = caller.f_globals.get("__name__", "")
    if module == "glob" or module.startswith(_IMPORTERS):
        return False
    # Before Python 3.13, pathlib matches patterns by itself, in its `_Selector` classes.
    asker = caller.f_back
    return not (module == "pathlib" and asker and "Selector." in asker.f_code.co_qualname)


def _hook(event: str, arguments: tuple) -> None:
    # The audit opens and lists files too, and must not hear itself.
    if not _audits or getattr(_thread, "is_hearing", False):
        return
    _thread.is_hearing = True
    try:
        # An error here would be the caller's. A file may be a descriptor, or have no valid name.
        with suppress(OSError, TypeError, ValueError):
            _audits[-1].hear(event, arguments)
    finally:
        _thread.is_hearing = False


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

    plain_dataset = netCDF4.Dataset

    class StandsIn(type):
        """Groups, and datasets from before, derive from the plain class alone."""

        def __subclasscheck__(cls, other: type) -> bool:
            return type.__subclasscheck__(plain_dataset if cls is Dataset else cls, other)

        def __instancecheck__(cls, value: Any) -> bool:
            return issubclass(type(value), cls)

    # A compiled class cannot be given another `__init__`.
    class Dataset(netCDF4.Dataset, metaclass=StandsIn):
        __slots__ = ()  # A `__dict__` of its own would hide that of the file's attributes.
        __module__, __qualname__ = "netCDF4", "Dataset"  # Where pickle finds it.

        def __init__(self, filename: Any, mode: Any = "r", *more: Any, **options: Any) -> None:
            tell(filename, mode)
            super().__init__(filename, mode, *more, **options)

    plain_open, h5py.File.__init__ = h5py.File.__init__, open_hdf5
    netCDF4.Dataset = Dataset  # type: ignore[misc]
    sys.addaudithook(_hook)
