"""The settings that can change a result. Points that agree in them share their jobs."""

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.settings import Settings, encode_settings, unused_channel_settings

_RESIDUALS = {"si_db", "si_bs_db", "si_user_db"}
#: What each duplex mode ignores.
_IGNORED_BY_MODE = {
    "half": _RESIDUALS,
    "flexible": _RESIDUALS,
    "three_node": {"si_user_db"},
    "downlink": _RESIDUALS | {"rate_min_ul"},
    "uplink": _RESIDUALS | {"rate_min_dl"},
}


def relevant_names(settings: Settings) -> set[str]:
    """The names of the settings that matter. To a user's algorithm, all may."""
    names = set(Settings.model_fields)
    if not isinstance(settings.algorithm, str) or settings.algorithm not in BUILT_IN:
        return names
    names -= {name for entry in BUILT_IN.values() for name in entry.own_settings} | {"options"}
    names |= set(BUILT_IN[settings.algorithm].own_settings)
    names -= _IGNORED_BY_MODE.get(settings.duplex, set()) | unused_channel_settings(settings)
    if settings.si_bs_db is not None and settings.si_user_db is not None:
        names.discard("si_db")
    return names if settings.certify else names - {"certify_steps"}


def identity(settings: Settings, *, without: frozenset[str] = frozenset()) -> str:
    """The relevant settings as JSON, less those named in `without`."""
    return encode_settings(settings, relevant_names(settings) - without)
