"""Digests of the code and the files that a job, a figure or a compiled kernel depends on."""

import ast
import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_SOURCE = Path(__file__).parents[1]


@cache
def code_digest(*modules: str) -> str:
    """The digest of these modules and their transitive imports, ignoring comments and docstrings.

    A module that is loaded by name, as an algorithm's is, must be among `modules` to count. So
    must the module behind a lazy public name, as in `from ibfd_pipeline import solve`.
    """
    return text_digest("".join(name + _parse(name)[0] for name in sorted(dependencies(*modules))))


def dependencies(*modules: str) -> set[str]:
    """These modules and their transitive imports, within this package."""
    for name in modules:
        if name.startswith(f"{__package__}.") and not _source_file(name):
            raise ModuleNotFoundError(f"{name} has no source file to digest.")
    found, waiting = set(), list(modules)
    while waiting:
        if (name := waiting.pop()) not in found and _source_file(name):
            found.add(name)
            # Importing a module runs its package's `__init__` too.
            waiting += [name.rpartition(".")[0], *_parse(name)[1]]
    return found


def file_digest(path: str | Path) -> str:
    """The first 20 hexadecimal digits of the SHA-256 of a file."""
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:20]


def text_digest(text: str) -> str:
    """The first 20 hexadecimal digits of the SHA-256 of a text."""
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:20]


@cache
def _source_file(module: str) -> Path | None:
    if module.partition(".")[0] != __package__:
        return None
    *folders, name = module.split(".")
    folder = _SOURCE.joinpath(*folders)
    # Modules are in lower case. Where file names ignore case, a class could match a file too.
    files = (folder / name / "__init__.py", folder / f"{name}.py")
    return next((file for file in files if name.islower() and file.is_file()), None)


@cache
def _parse(module: str) -> tuple[str, list[str]]:
    """The digest of a module's syntax tree, and the names of what it may import."""
    file = Path(str(_source_file(module)))
    source = file.read_bytes()
    # Parsing them all takes each process a second, so the outcome is kept beside the bytecode.
    key = hashlib.sha256(source + Path(__file__).read_bytes()).hexdigest()
    kept = file.parent / "__pycache__" / f"{file.stem}.outline.json"
    with suppress(OSError, ValueError, KeyError):
        return json.loads(kept.read_bytes())[key]
    outline = _outline(module, source)
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(json.dumps({key: outline}))
    return outline


def _outline(module: str, source: bytes) -> tuple[str, list[str]]:
    imports: list[str] = []

    # Unlike `ast.dump`, this leaves out empty fields, of which each Python version adds some.
    def flatten(node: Any) -> str:
        match node:
            case list():
                return f"[{items}]" if (items := "".join(map(flatten, node))) else ""
            case ast.Expr(value=ast.Constant(value=str())):
                return ""
            case ast.If(test=ast.Name(id="TYPE_CHECKING"), orelse=[]):
                return ""
            case ast.Import():
                imports.extend(alias.name for alias in node.names)
            case ast.ImportFrom(level=0):
                imports.extend([f"{node.module}", *(f"{node.module}.{a.name}" for a in node.names)])
            case ast.ImportFrom():
                raise ImportError(f"{module}: digests follow absolute imports alone.")
            case _ if not isinstance(node, ast.AST):
                return f"{node!r},"
        fields = (k + t for k, v in ast.iter_fields(node) if v is not None and (t := flatten(v)))
        return f"{type(node).__name__}({''.join(fields)})"

    return text_digest(flatten(ast.parse(source))), imports
