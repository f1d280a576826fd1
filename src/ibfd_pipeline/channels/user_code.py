"""A user's own channel model or algorithm, `module:function`, found from the working directory."""

import inspect
import re
import sys
import traceback
from collections.abc import Callable
from functools import reduce
from importlib import import_module, invalidate_caches
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from ibfd_pipeline.errors import InputError, suggest

NAME = re.compile(r"[\w.]+:[\w.<>]+")
#: The files that were asked for. A traceback is the user's from its first frame in one.
_own_files: set[str] = set()
#: Each local file's source when it last ran, and the module that came of it.
_modules: dict[Path, tuple[bytes, ModuleType]] = {}
#: The working directory that was put on the path, if it was not there.
_added_folders: set[str] = set()


def source_file(setting: str, name: str) -> Path:
    """The file behind `module:function`: in the working directory, or else an installed one.

    An error starts with `setting`, the one that gave this name.
    """
    if not NAME.fullmatch(name):
        raise InputError(f"{setting}: {name!r} is not of the form module:function.")
    module = _module_name(name)
    if path := _local_file(module) or _installed_file(module):
        return path
    nearby = (file.stem for file in Path.cwd().glob("*.py"))
    raise InputError(
        f"{setting}: there is no {module.replace('.', '/')}.py in {Path.cwd()}, and no module "
        f"{module} is installed.{suggest(module, nearby)}"
    )


def load_function(setting: str, name: str) -> Callable[..., Any]:
    """The function behind `module:function`. An exception in the user's file is passed on."""
    path, module_name = source_file(setting, name), _module_name(name)
    _own_files.add(str(path))
    module = _run(module_name, path) if _local_file(module_name) else import_module(module_name)
    attribute = name.partition(":")[2]
    try:
        function = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        functions = (key for key, value in vars(module).items() if callable(value))
        raise InputError(
            f"{setting}: {path} defines no {attribute}.{suggest(attribute, functions)}"
        ) from None
    if not callable(function):
        raise InputError(f"{setting}: {attribute} in {path} is no function.")
    return function


def load_channel_model(model: str | Callable[..., Any]) -> Callable[..., Any]:
    """The function that a value of `channel_model` stands for, if it takes the two arguments."""
    function = model if callable(model) else load_function("channel_model", model)
    try:
        inspect.signature(function).bind("seed", "settings")
    except TypeError as cause:
        name = getattr(model, "__name__", model)
        raise InputError(f"channel_model: {name} must take (seed, settings): {cause}.") from None
    except ValueError:
        pass  # A compiled function may have no signature.
    return function


def note_own_function(function: Callable[..., Any]) -> None:
    """Have `own_traceback` begin in the file of a callable that was given, and not loaded."""
    if code := getattr(inspect.unwrap(function), "__code__", None):
        _own_files.add(code.co_filename)


def own_traceback(error: BaseException) -> str | None:
    """The traceback from where the user's code began, or None if `error` did not pass it."""
    frame = error.__traceback__
    while frame and frame.tb_frame.f_code.co_filename not in _own_files:
        frame = frame.tb_next
    if frame is None and not (isinstance(error, SyntaxError) and error.filename in _own_files):
        return None
    return "".join(traceback.format_exception(type(error), error, frame))


def _module_name(name: str) -> str:
    module = name.partition(":")[0]
    return module if _local_file(module) else module.removesuffix(".py")


def _local_file(module: str) -> Path | None:
    stem = Path.cwd().joinpath(*module.split("."))
    return next((p for p in (stem / "__init__.py", Path(f"{stem}.py")) if p.is_file()), None)


def _installed_file(module: str) -> Path | None:
    try:
        spec = find_spec(module)
    except (ImportError, ValueError):
        return None
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def _put_on_path(folder: str) -> None:
    """Last, so that no neighbour of a file hides a library; and in place of an earlier folder."""
    sys.path[:] = [entry for entry in sys.path if entry not in _added_folders]
    _added_folders.clear()
    if folder not in sys.path:
        sys.path.append(folder)
        _added_folders.add(folder)


def _run(name: str, path: Path) -> ModuleType:
    """Run the file as it is now: Python's bytecode cache misses an edit within the same second."""
    _put_on_path(str(Path.cwd()))
    source = path.read_bytes()
    if path in _modules and _modules[path][0] == source:
        return _modules[path][1]
    invalidate_caches()
    if _installed_file(name) != path:
        name = f"ibfd_user_{name}"
    spec = spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    _modules[path] = source, module
    return module
