"""Which of Snakemake's sources of a config is ours. It is the first of these that has `studies`:

1. a `module`'s own `config:`;
2. the files on the command line;
3. the Snakefile's `config`, from `configfile:` or from Python;
4. the default file.

`--config`, and a `--configfile` without studies, then change single values. Text is read again by
`io.documents`, since Snakemake takes `1e6` for text, and `2026_01` for a number.
"""

import json
import os
from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from pathlib import Path
from typing import Any

from snakemake.cli import parse_config
from snakemake.common.configfile import load_configfile

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.documents import merged, parse_value, read_document
from ibfd_pipeline.running.adapter import CONFIG_VARIABLE
from ibfd_pipeline.running.adapter.config_keys import (
    KEYS,
    check_studies_spelling,
    without_users_keys,
)

DEFAULT_CONFIGS = (Path("config/config.yaml"), Path("config.yaml"))


def take_config(workflow: Any) -> tuple[Any, str, list[Path]]:
    """Our document, the name of its source, and its files. The user's `config` gets it too."""
    config, root = workflow.config, workflow.modifier_stack[0].globals["config"]
    named = [Path(file) for file in os.environ.get(CONFIG_VARIABLE, "").split(os.pathsep) if file]
    given = list(workflow.overwrite_configfiles)
    declared = [Path(file) for file in workflow.configfiles[len(given) :]]
    changes = _changes(workflow.config_settings)
    # Keys from a file without studies are the user's, whatever they look like.
    users_keys = {key for path in declared if not has_studies(path) for key in _as_snakemake(path)}

    is_module = config is not root and "studies" in config
    is_named = bool(named) or any(map(has_studies, given))
    is_declared = any(map(has_studies, declared)) or (
        "studies" in config and "studies" not in workflow.config_settings.overwrite_config
    )
    if is_module or (is_declared and not is_named and config is root):
        files = declared + given
        seen = _merged(*map(_as_snakemake, files), workflow.config_settings.config)
        written = _merged(*map(_as_written, files), changes)
        document = _retyped(config, *_parts_for(config, root, seen, written))
        source = " + ".join(map(str, files)) or "the Snakefile's config"
        source = f"the config of module {workflow.modifier.namespace}" if is_module else source
    else:
        if not is_named:
            check_studies_spelling(config)
        files = named + given if is_named else [_default_file(), *given]
        document = _merged(*map(read_document, files))
        document = merged(document, changes) if changes else document
        source = " + ".join(map(str, files))
    if changes:
        source += " + --config"
    if not isinstance(document, Mapping):
        return document, source, files

    ours = without_users_keys(document, users_keys, workflow.main_snakefile)
    commanded = workflow.config_settings.overwrite_config
    # The user's keys keep the types that Snakemake gives them.
    for key, value in _merged(*map(_as_snakemake, [] if is_module else files)).items():
        if key not in KEYS and key not in commanded and (named or key not in config):
            config[key] = merged(config.get(key), value)
    for key in KEYS:
        # Beside a config without studies, the user's own `seeds` stays theirs.
        if is_module or is_declared or key in commanded or key not in config:
            config.pop(key, None)
            config.update({key: deepcopy(ours[key])} if key in ours else {})
    return ours, source, files


def has_studies(path: Path) -> bool:
    """Whether a file is a config of ours."""
    return "studies" in _as_snakemake(path)


def _merged(*documents: Any) -> Any:
    return reduce(merged, documents, {})


def _default_file() -> Path:
    for path in DEFAULT_CONFIGS:
        if path.exists():
            return path
    raise InputError(f"{DEFAULT_CONFIGS[0]}: no such file. `ibfd init .` writes one.")


def _changes(settings: Any) -> dict[str, Any]:
    """The values of `--config`. Snakemake's own reading leaves every nested one as text."""
    if parse_config(settings.config_args) != dict(settings.config):
        return _plain(dict(settings.config))  # They came through the API, with their types.
    pairs = (argument.split("=", 1) for argument in settings.config_args)
    values = [{key: parse_value(key, text.strip("'\""))} for key, text in pairs]
    return _merged(*values)


def _as_snakemake(path: Path) -> dict[str, Any]:
    """A file as Snakemake reads it, or else as we do; empty if neither can."""
    for read in (load_configfile, read_document):
        try:
            return dict(read(path))
        except Exception:
            continue
    return {}


def _as_written(path: Path) -> Any:
    """A file as we read it, unless it is a template, or is not ours and we cannot."""
    try:
        document = read_document(path)
    except InputError:
        if has_studies(path):
            raise
        return _plain(_as_snakemake(path))
    return _plain(_as_snakemake(path)) if "__use_yte__" in document else document


def _parts_for(part: Any, whole: Any, seen: Any, written: Any) -> tuple[Any, Any]:
    """What `seen` and `written` hold where `whole` holds `part`, as in `config["radio"]`."""
    if part is whole:
        return seen, written
    if all(isinstance(each, Mapping) for each in (whole, seen, written)):
        for key in whole.keys() & seen.keys() & written.keys():
            if (found := _parts_for(part, whole[key], seen[key], written[key]))[0] is not None:
                return found
    return None, None


def _retyped(value: Any, seen: Any, written: Any) -> Any:
    """`value`, with `written` wherever the Snakefile left it as Snakemake had `seen` it."""
    if value == seen:
        return written
    if not all(isinstance(each, Mapping) for each in (value, seen, written)):
        return _plain(value)
    return {
        str(key): _retyped(item, seen[key], written[str(key)])
        if key in seen and str(key) in written
        else _plain(item)
        for key, item in value.items()
    }


def _plain(value: Any) -> Any:
    """A value from Python, in the types that a file can hold."""
    return json.loads(json.dumps(value, default=_plain_leaf))


def _plain_leaf(value: Any) -> Any:
    if isinstance(value, range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
