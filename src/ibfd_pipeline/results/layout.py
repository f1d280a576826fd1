"""The dimensions of each stored variable. Light to import, as checking a config needs them."""

from ibfd_pipeline.io.variable_names import VARIABLES

#: Each variable's own dimensions, which follow the swept keys and `seed`.
Dimensions = dict[str, tuple[str, ...]]

#: All that are not swept, in the order in which a variable has them.
OWN_DIMENSIONS = ("seed", "delta", "bs_tx", "bs", "user_tx", "user", "subchannel", "iteration")
_BLOCKS = ("bs", "subchannel")
#: The variables of a point of the sweep. They alone have no `seed`.
OF_SETTINGS = ("settings", "n_cells", "n_users", "n_subchannels", "solver_used")
#: What an algorithm that iterates records of the run that aimed at a point.
OF_RUNS: Dimensions = {
    **dict.fromkeys(("relaxed_energy_efficiency", "binarity_gap", "iterations"), ()),
    **{name: ("iteration",) for name in VARIABLES if name.startswith("trace_")},
}
_OF_POINTS: Dimensions = {
    **dict.fromkeys(("energy_efficiency", "sum_rate", "spectral_efficiency", "bits_per_joule"), ()),
    **dict.fromkeys(("power_consumed", "two_way_share", "user_outage_share", "status"), ()),
    **dict.fromkeys(("utility", "utility_efficiency", "fairness_dl", "fairness_ul"), ()),
    **dict.fromkeys(("rate_dl", "rate_ul"), ("user",)),
    **dict.fromkeys(("user_dl", "user_ul", "power_dl", "power_ul"), _BLOCKS),
    **{name: () for name in VARIABLES if name.startswith("planned_")},
    **OF_RUNS,
}
_OF_SOLVES = (
    *("peak_delta", "circuit_power", "cpu_seconds", "attempts", "distinct_points"),
    *("refused_candidates", "solver_failures", "start_was_searched"),
    *("stopped_by", "message", "channels_checksum"),
    *(name for name in VARIABLES if name.endswith(("_max", "_bound"))),
)
#: What every study may have.
STORED: Dimensions = {
    **dict.fromkeys((*OF_SETTINGS, *_OF_SOLVES), ()),
    **{name: ("delta",) for name in VARIABLES if name.endswith(("_target", "power_bound"))},
    **{name: ("delta", *dims) for name, dims in _OF_POINTS.items()},
    **{f"peak_{name}": dims for name, dims in _OF_POINTS.items()},
    **dict.fromkeys(("peak_sinr_dl_db", "peak_sinr_ul_db"), _BLOCKS),
    **{f"{node}_{axis}_m": (node,) for node in ("bs", "user") for axis in "xy"},
}
#: What `save_channels` adds. These have only the swept keys that change the channels.
SAVED_CHANNELS: Dimensions = {
    **dict.fromkeys(("gain_dl", "gain_ul"), ("bs", "user", "subchannel")),
    "gain_user_user": ("user_tx", "user", "subchannel"),
    "gain_bs_bs": ("bs_tx", "bs", "subchannel"),
    "serving_bs": ("user",),
}
TEXTS = (
    *("settings", "solver_used", "status", "peak_status"),
    *("stopped_by", "message", "channels_checksum"),
)
#: The variables that hold the number of a node, or -1 for none.
NODE_NUMBERS = ("user_dl", "user_ul", "peak_user_dl", "peak_user_ul", "serving_bs")


def is_along_front(name: str) -> bool:
    """Whether a stored variable has a value for each δ."""
    return "delta" in STORED.get(name, ())
