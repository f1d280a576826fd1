"""A tolerant YAML reader that returns built-in lists, dicts and scalars.

PyYAML's loaders read `1e6` as text, `no` as false and `010` as 8, and silently keep the last of two
equal keys. So PyYAML only builds the node tree, and this module converts it. Keys are always text,
and so is the name of a file or a folder, such as `2026_01`.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.files import read_text
from ibfd_pipeline.io.values import DASHES, REAL

MAX_BYTES = 1_000_000
_MAX_DEPTH = 30
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_INTEGER = re.compile(r"[+-]?[0-9][0-9_]{0,30}")
#: Pasted text may hold non-breaking spaces, which become spaces, and invisible characters.
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2009", "   ", "\u200b\ufeff\u2060\x1a")
_CURLY_QUOTES = re.compile(r"[“„‘](.*)[”“’]", re.DOTALL)


def read_document(path: Path) -> Any:
    """The content of a YAML or JSON file. An error starts with the file's name."""
    try:
        if not path.is_file():
            raise InputError("is a folder, not a file." if path.is_dir() else "no such file.")
        return parse_document(read_text(path, MAX_BYTES))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def parse_document(text: str) -> Any:
    """The content of YAML text."""
    text = text.translate(_LOOKALIKES)
    # YAML forbids tabs as indentation. They are accepted if no line is indented with spaces.
    if not re.search(r"^\t* +[^\s#]", text, re.MULTILINE):
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    text = re.sub(r"(?m)(?<=[^\s])[ \t]*\t[ \t]*|^[ \t]+(?=\r?$)", " ", text)
    try:
        nodes = [n for n in yaml.compose_all(text, yaml.BaseLoader) if n.value != ""]
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{line}is no valid YAML: {error.problem}.{hint}") from None
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        raise InputError(f"is no valid YAML: {str(error).splitlines()[0]}.") from None
    if len(nodes) > 1:
        raise InputError(f"line {nodes[1].start_mark.line + 1}: a second document starts here.")
    return _Converter().value(nodes[0], 0) if nodes else None


def parse_value(key: str, text: str) -> Any:
    """The value of `key=text` on a command line: YAML, or else the text itself."""
    try:
        value = parse_document(text)
    except InputError:
        return text
    return _name_or_value(key, text.strip(), value)


def merged(base: Any, changes: Any) -> Any:
    """`base` updated with `changes`. Nested mappings are merged; other values are replaced."""
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**base, **{key: merged(base.get(key), value) for key, value in changes.items()}}


class _Converter:
    """Converts a node tree. It limits depth and size, since aliases can expand exponentially."""

    def __init__(self) -> None:
        self._size = 0

    def value(self, node: yaml.Node, depth: int) -> Any:
        line = f"line {node.start_mark.line + 1}"
        self._size += 1 + (len(node.value) if isinstance(node, yaml.ScalarNode) else 0)
        if self._size > MAX_BYTES or depth > _MAX_DEPTH:
            raise InputError(f"{line}: is nested too deeply, or its aliases expand beyond 1 MB.")
        if node.tag.rpartition(":")[2] not in ("str", "int", "float", "seq", "map"):
            raise InputError(f"{line}: the tag {node.tag} is not supported. Write a plain value.")
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        return node.value if getattr(node, "style", None) else _scalar(node.value)

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, item in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {line}: a key must be a name, not a list or a mapping.")
            name = key.value if key.style else _unquoted(key.value)
            value = self.value(item, depth + 1)
            value = _name_or_value(name, item.value, value)
            if name in lines:
                raise InputError(f"line {line}: {name} is given twice; also on line {lines[name]}.")
            lines[name] = line
            if name != "<<":
                own[name] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise InputError(f"line {line}: << needs a mapping to merge.")
                inherited = source | inherited
        return inherited | own


def _name_or_value(key: str, text: str, value: Any) -> Any:
    return text if key.endswith(("_dir", "_file")) and type(value) in (int, float) else value


def _unquoted(text: str) -> str:
    return quoted[1] if (quoted := _CURLY_QUOTES.fullmatch(text)) else text


def _scalar(text: str) -> Any:
    word = text.lower().translate(DASHES)
    if word in _WORDS:
        return _WORDS[word]
    if _INTEGER.fullmatch(word):
        return int(word.replace("_", ""))
    return float(word.replace(".inf", "inf")) if REAL.fullmatch(word) else _unquoted(text)
