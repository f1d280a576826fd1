"""The JSON schema of a config, for editors, and the reference of settings, for the docs."""

import json
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.settings import Settings, decode_settings, encode_settings
from ibfd_pipeline.settings.model import CHANNEL_MODELS, NESTED, PER_NODE
from ibfd_pipeline.study.config.shape import ConfigFile

_BUILT_IN_CHOICES = {"algorithm": list(BUILT_IN), "channel_model": list(CHANNEL_MODELS)}

#: The headings of the reference, each with the page that explains its settings, and their names.
_GROUPS = {
    "The paper's network": ("model.md", (
        "cells", "users", "subchannels", "cell_radius_m", "path_loss_1km_db", "path_loss_exponent",
        "noise_dbm", "bs_power_max_dbm", "user_power_max_dbm", "rate_min_dl", "rate_min_ul",
        "bs_circuit_power_w", "user_circuit_power_w", "bs_amplifier_efficiency",
        "user_amplifier_efficiency", "si_db", "duplex",
    )),
    "What to solve, and by which algorithm": ("terms.md#what-is-optimised", (
        "deltas", "reference_rate", "association", "algorithm", "options",
    )),
    "The paper's algorithm": ("mm.md", (
        "penalty", "initial_power", "max_iterations", "convergence_tolerance", "starts",
        "searched_start", "solver",
    )),
    "Proofs and long solves": ("certificates.md", (
        "certify", "certify_gap", "certify_steps", "threads", "time_limit_s",
    )),
    "Other layouts and channels": ("channels.md", (
        "user_layout", "min_distance_m", "reciprocal", "coherence_subchannels", "channel_model",
        "carrier_ghz", "channel_file", "positions_file",
    )),
    "Real radios": ("radios.md#radios", (
        "si_bs_db", "si_user_db", "sinr_gap_db", "rate_cap", "bs_noise_figure_db",
        "user_noise_figure_db", "bs_cancellation_power_w", "user_cancellation_power_w",
        "subchannel_bandwidth_hz",
    )),
    "Imperfect knowledge and outage": ("radios.md#imperfect-knowledge", (
        "csi_error", "cross_link_csi_error", "assumed", "allow_outage",
    )),
    "Weights and fairness": ("objectives.md", ("objective", "weight_dl", "weight_ul")),
}  # fmt: skip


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
    """The reference of settings, in Markdown: a table for each group."""
    defaults, entries = default_settings(), Settings.model_json_schema()["properties"]
    lines = []
    for heading, (page, names) in _GROUPS.items():
        lines += ["", f"## [{heading}]({page})", ""]
        lines += ["| Setting | Default | Unit | Meaning |", "| --- | --- | --- | --- |"]
        lines += [_row(name, defaults[name], entries[name]) for name in names]
    return "\n".join(lines)


def _row(name: str, default: Any, entry: dict[str, Any]) -> str:
    shown = "none" if default in (None, {}) else f"`{json.dumps(default).strip(chr(34))}`"
    named = _BUILT_IN_CHOICES.get(name, entry.get("enum", ()))
    choices = ", ".join(f"`{choice}`" for choice in named)
    meaning = entry["description"] + f": {choices}" * bool(choices)
    meaning += "; one value, or one for each" * (name in PER_NODE)
    return f"| `{name}` | {shown} | {entry.get('unit', '')} | {meaning} |"
