"""Digests of the code and the files that a job, a figure or a compiled kernel depends on."""

import ast
import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

_SOURCE = Path(__file__).parents[1]


class _Outline(NamedTuple):
    """The digest of a module's syntax tree, and the names of what it may import."""

    digest: str
    imports: list[str]


@cache
def code_digest(*modules: str) -> str:
    """The digest of these modules and their transitive imports, ignoring comments and docstrings.

    A module that is loaded by name, as an algorithm's is, must be among `modules` to count. So
    must the module behind a lazy public name, as in `from ibfd_pipeline import solve`.
    """
    names = sorted(dependencies(*modules))
    return text_digest("".join(name + _outline(name).digest for name in names))


def dependencies(*modules: str) -> set[str]:
    """These modules and their transitive imports, within this package."""
    for name in modules:
        if name.startswith(f"{__package__}.") and not _source_file(name):
            raise ModuleNotFoundError(f"{name} has no source file to digest.")
    found: set[str] = set()
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name not in found and _source_file(name):
            found.add(name)
            # Importing a module runs its package's `__init__` too.
            package = name.rpartition(".")[0]
            waiting += [package, *_outline(name).imports]
    return found


def file_digest(path: str | Path) -> str:
    """The first 20 hexadecimal digits of the SHA-256 of a file."""
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:20]


def text_digest(text: str) -> str:
    """The first 20 hexadecimal digits of the SHA-256 of a text."""
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:20]


def _source_file(module: str) -> Path | None:
    if module.partition(".")[0] != __package__:
        return None
    *folders, name = module.split(".")
    folder = _SOURCE.joinpath(*folders)
    # Modules are in lower case. Where file names ignore case, a class could match a file too.
    if not name.islower():
        return None
    files = (folder / name / "__init__.py", folder / f"{name}.py")
    return next((file for file in files if file.is_file()), None)


@cache
def _outline(module: str) -> _Outline:
    """Kept beside the bytecode: parsing all modules would take each job as long as a solve."""
    file = Path(str(_source_file(module)))
    source = file.read_bytes()
    key = hashlib.sha256(source + Path(__file__).read_bytes()).hexdigest()
    kept = file.parent / "__pycache__" / f"{file.stem}.outline.json"
    with suppress(OSError, ValueError, KeyError):
        return _Outline(*json.loads(kept.read_bytes())[key])
    outline = _parse(module, source)
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(json.dumps({key: outline}))
    return outline


def _parse(module: str, source: bytes) -> _Outline:
    imports: list[str] = []

    # Unlike `ast.dump`, this leaves out empty fields, of which each Python version adds some.
    def flatten(node: Any) -> str:
        match node:
            case list():
                items = "".join(map(flatten, node))
                return f"[{items}]" if items else ""
            case ast.Expr(value=ast.Constant(value=str())):
                return ""
            case ast.If(test=ast.Name(id="TYPE_CHECKING"), orelse=[]):
                return ""
            case ast.Import():
                imports.extend(alias.name for alias in node.names)
            case ast.ImportFrom(level=0):
                imports.append(f"{node.module}")
                imports.extend(f"{node.module}.{alias.name}" for alias in node.names)
            case ast.ImportFrom():
                raise ImportError(f"{module}: digests follow absolute imports alone.")
            case _ if not isinstance(node, ast.AST):
                return f"{node!r},"
        fields = ""
        for name, value in ast.iter_fields(node):
            if value is not None and (text := flatten(value)):
                fields += name + text
        return f"{type(node).__name__}({fields})"

    tree = flatten(ast.parse(source))
    return _Outline(digest=text_digest(tree), imports=imports)
