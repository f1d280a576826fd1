"""The settings that can change a result. Points that agree in them share their jobs."""

from ibfd_pipeline.settings import SETTINGS, Settings, encode_settings
from ibfd_pipeline.settings.effects import idle_settings


def identity(settings: Settings, *, without: frozenset[str] = frozenset()) -> str:
    """The settings that matter, as JSON, leaving out those named in `without`."""
    ignored = {*without, "threads"}
    if not settings.runs_own_code:
        ignored |= idle_settings(settings)
    return encode_settings(settings, SETTINGS.keys() - ignored)
