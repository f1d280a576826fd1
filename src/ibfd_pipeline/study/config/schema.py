"""The JSON schema of a config, for editors, and the reference of settings, for the docs."""

import json
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.settings import Settings, decode_settings, encode_settings
from ibfd_pipeline.settings.model import CHANNEL_MODELS, NESTED, PER_NODE
from ibfd_pipeline.study.config.shape import ConfigFile

_BUILT_IN_CHOICES = {"algorithm": list(BUILT_IN), "channel_model": list(CHANNEL_MODELS)}


def schema_text() -> str:
    """The content of config/schema.json: the models' own schema, and what types cannot say."""
    schema = ConfigFile.model_json_schema()
    settings, study = schema["$defs"]["Settings"], schema["$defs"]["StudySection"]
    sweep = study["properties"]["sweep"]
    sweep["properties"] = {}
    for name in settings["properties"]:
        if name not in ("deltas", *NESTED):
            value = {"$ref": f"#/$defs/Settings/properties/{name}"}
            sweep["properties"][name] = {"anyOf": [value, {"type": "array", "items": value}]}
    sweep["additionalProperties"] = {"anyOf": [sweep["additionalProperties"], _joint_axis()]}
    for mapping in (settings, sweep):
        mapping["patternProperties"] = {rf"^{name}\.": {} for name in NESTED}
    # YAML reads a key with nothing under it as null.
    for mapping in (schema, sweep, *schema["$defs"].values()):
        mapping["type"] = ["object", "null"]
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | schema, ensure_ascii=False) + "\n"


def _joint_axis() -> dict[str, Any]:
    names = [name for name in Settings.model_fields if name not in ("deltas", *NESTED)]
    nested = {"type": "string", "pattern": rf"^({'|'.join(NESTED)})\."}
    items = {"sets": {"anyOf": [{"enum": names}, nested]}, "values": {"type": ["number", "string"]}}
    parts = {key: {"anyOf": [one, {"type": "array", "items": one}]} for key, one in items.items()}
    return {
        "description": "One numeric axis: each of the values goes to all the settings in sets",
        "type": "object",
        "properties": parts,
        "required": list(parts),
        "additionalProperties": False,
    }


def default_settings() -> dict[str, Any]:
    """Each setting's default, as a config would write it."""
    return decode_settings(encode_settings(Settings()))


def settings_table() -> str:
    """The reference of settings, in Markdown."""
    defaults = default_settings()
    rows = ["| Setting | Default | Unit | Meaning |", "| --- | --- | --- | --- |"]
    for name, entry in Settings.model_json_schema()["properties"].items():
        default = defaults[name]
        shown = "none" if default in (None, {}) else f"`{json.dumps(default).strip(chr(34))}`"
        named = _BUILT_IN_CHOICES.get(name, entry.get("enum", ()))
        choices = ", ".join(f"`{choice}`" for choice in named)
        meaning = entry["description"] + f": {choices}" * bool(choices)
        meaning += "; one value, or one for each" * (name in PER_NODE)
        rows.append(f"| `{name}` | {shown} | {entry.get('unit', '')} | {meaning} |")
    return "\n".join(rows)
