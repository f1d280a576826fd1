"""Which settings can have no effect, given the others."""

from ibfd_pipeline.settings.model import Settings, unused_channel_settings

#: The settings that steer a search, and so cannot change the score of a given allocation.
SEARCH_SETTINGS = {
    *("algorithm", "options", "deltas", "reference_rate", "certify", "certify_steps", "solver"),
    *("penalty", "initial_power", "max_iterations", "convergence_tolerance", "starts"),
    "searched_start",
    *("csi_error", "cross_link_csi_error", "assumed", "certify_gap", "threads", "time_limit_s"),
}


def idle_settings(s: Settings) -> set[str]:
    """The settings that the duplex mode, the channels or a more specific setting leave unused."""
    if s.has_own_channel_model:  # It may read any setting.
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
    return {name for name in acts if not acts[name]} | unused_channel_settings(s)
