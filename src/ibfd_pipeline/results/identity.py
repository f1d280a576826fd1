"""The settings that can change a result. Points that agree in them share their jobs."""

from ibfd_pipeline.algorithms.registry import BUILT_IN, built_in
from ibfd_pipeline.settings import Settings, encode_settings
from ibfd_pipeline.settings.effects import idle_settings


def identity(settings: Settings, *, without: frozenset[str] = frozenset()) -> str:
    """The settings that matter, as JSON, leaving out those named in `without`.

    A user's algorithm or channel model may read any setting, so all matter to it.
    """
    ignored = {*without, "threads"}
    if (algorithm := built_in(settings.algorithm)) and not settings.has_own_channel_model:
        specific = {name for entry in BUILT_IN.values() for name in entry.own_settings}
        ignored |= (specific | {"options"}) - set(algorithm.own_settings)
        ignored |= idle_settings(settings)
        if not settings.certify:
            ignored |= {"certify_steps", "certify_gap"}
    return encode_settings(settings, set(Settings.model_fields) - ignored)
