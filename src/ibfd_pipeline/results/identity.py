"""The settings that can change a result. Points that agree in them share their jobs."""

from ibfd_pipeline.algorithms.registry import BUILT_IN, built_in
from ibfd_pipeline.settings import Settings, encode_settings, unused_channel_settings

#: These override `si_db`.
_BY_NODE = ("si_bs_db", "si_user_db")
_SELF_INTERFERENCE = {"si_db", *_BY_NODE}
#: What each duplex mode ignores.
_IGNORED_BY_MODE = {
    "half": _SELF_INTERFERENCE,
    "flexible": _SELF_INTERFERENCE,
    "three_node": {"si_user_db"},
    "downlink": _SELF_INTERFERENCE | {"rate_min_ul"},
    "uplink": _SELF_INTERFERENCE | {"rate_min_dl"},
}


def identity(settings: Settings, *, without: frozenset[str] = frozenset()) -> str:
    """The settings that matter, as JSON, leaving out those named in `without`.

    A user's algorithm may read any setting, so all matter to it.
    """
    ignored = set(without)
    if algorithm := built_in(settings.algorithm):
        specific = {name for entry in BUILT_IN.values() for name in entry.own_settings}
        ignored |= (specific | {"options"}) - set(algorithm.own_settings)
        ignored |= _IGNORED_BY_MODE.get(settings.duplex, set()) | unused_channel_settings(settings)
        if all(settings[name] is not None or name in ignored for name in _BY_NODE):
            ignored.add("si_db")
        if not settings.certify:
            ignored.add("certify_steps")
    return encode_settings(settings, set(Settings.model_fields) - ignored)
