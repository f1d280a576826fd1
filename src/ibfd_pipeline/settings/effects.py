"""Which settings can have no effect, given the others."""

from collections.abc import Container

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings.model import (
    CHANNEL_MODELS,
    CHANNEL_SETTINGS,
    MODEL_PARAMETERS,
    SIZES,
    Settings,
)

#: The settings that say how a problem is searched, and not what it is.
SEARCH_SETTINGS = {
    *("algorithm", "options", "deltas", "reference_rate", "threads", "time_limit_s"),
    *("certify", "certify_steps", "certify_gap", "solver", "penalty", "initial_power"),
    *("max_iterations", "convergence_tolerance", "starts", "searched_start"),
}
#: The settings that part what an algorithm is told from what is true.
KNOWLEDGE_SETTINGS = {"csi_error", "cross_link_csi_error", "assumed"}


def changed_settings(s: Settings) -> set[str]:
    """The settings that differ from their defaults."""
    return {name for name, field in Settings.model_fields.items() if s[name] != field.default}


def idle_channel_settings(s: Settings, has_user_positions: bool = False) -> dict[str, str]:
    """The settings that a file or the channel model leaves without effect, each with the reason."""
    if s.channel_file:
        idle = [name for name in CHANNEL_SETTINGS if name not in (*SIZES, "channel_file")]
        return dict.fromkeys(idle, "beside channel_file, which gives the gains")
    if s.has_own_channel_model:  # It may read any setting.
        return {}
    idle = [name for name in MODEL_PARAMETERS if name not in CHANNEL_MODELS[str(s.channel_model)]]
    reasons = dict.fromkeys(idle, f"under channel_model: {s.channel_model}")
    if has_user_positions:
        layout = ("cell_radius_m", "user_layout")
        reasons |= dict.fromkeys(layout, "beside a positions_file that places the users")
    return reasons


def refuse_idle(s: Settings, reasons: dict[str, str], allowed: Container[str] = ()) -> None:
    """Refuse a setting that differs from its default, though one of `reasons` makes it idle."""
    for name in sorted(changed_settings(s) & reasons.keys()):
        if name not in allowed:
            raise InputError(f"{name}: has no effect {reasons[name]}. Remove one of them.")


def idle_settings(s: Settings) -> set[str]:
    """The settings that the duplex mode, the channels or a more specific setting leave unused."""
    if s.has_own_channel_model:
        return set()
    bs_cancel, users_cancel = s.duplex in ("full", "three_node"), s.duplex == "full"
    acts = {
        "si_db": (bs_cancel and s.si_bs_db is None) or (users_cancel and s.si_user_db is None),
        "si_bs_db": bs_cancel,
        "si_user_db": users_cancel,
        "bs_cancellation_power_w": bs_cancel,
        "user_cancellation_power_w": users_cancel,
        "bs_noise_figure_db": s.duplex != "downlink",
        "user_noise_figure_db": s.duplex != "uplink",
        "weight_dl": s.duplex != "uplink",
        "weight_ul": s.duplex != "downlink",
        "rate_min_dl": s.duplex != "uplink",
        "rate_min_ul": s.duplex != "downlink",
    }
    return {name for name in acts if not acts[name]} | idle_channel_settings(s).keys()
