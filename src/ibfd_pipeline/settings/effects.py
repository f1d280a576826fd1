"""Which settings can have no effect given the others, and so which identify a result."""

from collections.abc import Container

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings.model import SIZES, Settings
from ibfd_pipeline.settings.parsing import encode_settings
from ibfd_pipeline.settings.table import CHANNEL_SETTINGS, SETTINGS


def changed_settings(s: Settings) -> set[str]:
    """The settings that differ from their defaults."""
    return {name for name, entry in SETTINGS.items() if s[name] != entry.default}


def inapplicable(s: Settings, has_user_positions: bool = False) -> dict[str, str]:
    """The settings whose `needs` are not met or that a file overrides, each with the reason."""
    reasons = {
        name: f"under {key}: {str(s[key]).lower()}"
        for name, entry in SETTINGS.items()
        for key, values in entry.needs.items()
        # A user's channel model may read the parameters of any of ours.
        if s[key] not in values and not (key == "channel_model" and s.has_own_channel_model)
    }
    if s.channel_file:
        overridden = CHANNEL_SETTINGS - {*SIZES, "channel_file"}
        reasons |= dict.fromkeys(overridden, "beside channel_file, which gives the gains")
    elif has_user_positions and not s.has_own_channel_model:
        layout = ("cell_radius_m", "user_layout")
        reasons |= dict.fromkeys(layout, "beside a positions_file that places the users")
    return reasons


def refuse_idle(s: Settings, reasons: dict[str, str], allowed: Container[str] = ()) -> None:
    """Refuse a setting that differs from its default, though one of `reasons` makes it idle."""
    for name in sorted(changed_settings(s) & reasons.keys()):
        if name not in allowed:
            raise InputError(f"{name}: has no effect {reasons[name]}. Remove one of them.")


def idle_settings(s: Settings) -> set[str]:
    """The settings that no built-in algorithm's result depends on, be they allowed or not."""
    if s.has_own_channel_model:
        return set()
    return {name for name, entry in SETTINGS.items() if not entry.acts(s)} | inapplicable(s).keys()


def identity(settings: Settings, *, without: frozenset[str] = frozenset()) -> str:
    """The settings that matter, less `without`, as JSON. Points that agree share their jobs."""
    ignored = {*without, "threads"}
    if not settings.runs_own_code:
        ignored |= idle_settings(settings)
    return encode_settings(settings, SETTINGS.keys() - ignored)
