"""The JSON schema of a config for editors, and the reference of settings, from `Settings`."""

import json
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.settings import Settings, decode_settings, encode_settings
from ibfd_pipeline.study.config.figure_catalog import FIGURES
from ibfd_pipeline.study.config.parsing import STUDY_KEYS, TOP_KEYS


def schema_text() -> str:
    """The content of config/schema.json."""
    properties = Settings.model_json_schema()["properties"]
    for entry in properties.values():
        entry.pop("title")
    options: dict[str, Any] = {"patternProperties": {r"^options\.": {}}}
    settings = {"$ref": "#/$defs/settings"}
    swept = {
        name: _one_or_many({"$ref": f"#/$defs/settings/properties/{name}"})
        for name in properties
        if name not in ("deltas", "options")
    }
    bundles = {"type": "object", "additionalProperties": settings}
    count, text = {"type": "integer", "minimum": 1}, {"type": "string"}
    kinds: dict[str, Any] = {
        "seeds": {"anyOf": [count, {"type": "array", "items": {"type": "integer", "minimum": 0}}]},
        "settings": settings,
        "output_dir": text,
        "batch_size": count,
        "certify_seeds": count,
        "depends_on": _one_or_many(text),
        "figures": _one_or_many({"enum": list(FIGURES)}),
        "sweep": _mapping(swept) | options | {"additionalProperties": bundles},
    }

    def keys(meanings: dict[str, str]) -> dict[str, Any]:
        return _mapping({key: kinds[key] | {"description": text} for key, text in meanings.items()})

    kinds["studies"] = {"type": "object", "additionalProperties": keys(STUDY_KEYS)}
    schema: dict[str, Any] = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "required": ["studies"],
    }
    schema |= keys(TOP_KEYS) | {"$defs": {"settings": _mapping(properties) | options}}
    return json.dumps(schema, ensure_ascii=False) + "\n"


def settings_table() -> str:
    """The reference of settings, in Markdown."""
    defaults = decode_settings(encode_settings(Settings()))
    rows = ["| Setting | Default | Unit | Meaning |", "| --- | --- | --- | --- |"]
    for name, entry in Settings.model_json_schema()["properties"].items():
        default = defaults[name]
        shown = "none" if default in (None, {}) else f"`{json.dumps(default).strip(chr(34))}`"
        named = BUILT_IN if name == "algorithm" else entry.get("enum", ())
        choices = ", ".join(f"`{choice}`" for choice in named)
        meaning = entry["description"] + f": {choices}" * bool(choices)
        rows.append(f"| `{name}` | {shown} | {entry.get('unit', '')} | {meaning} |")
    return "\n".join(rows)


def _mapping(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": ["object", "null"], "properties": properties, "additionalProperties": False}


def _one_or_many(item: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [item, {"type": "array", "items": item}]}
