"""The unit and long name of every variable in channels, results and studies."""

from collections.abc import Container

RATE = "bit/s/Hz"
EFFICIENCY = "bit/J/Hz"

#: Name: (units, long name). A variable `peak_x` without an entry uses that of `x`.
VARIABLES = {
    "bs": ("1", "Base station"),
    "bs_tx": ("1", "Transmitting base station"),
    "user": ("1", "User"),
    "user_tx": ("1", "Transmitting user"),
    "subchannel": ("1", "Subchannel"),
    "iteration": ("1", "Iteration"),
    "delta": ("1", "Share δ of the reference rate"),
    "gain_dl": ("1", "Power gain from base station to user"),
    "gain_ul": ("1", "Power gain from user to base station"),
    "gain_user_user": ("1", "Power gain between users"),
    "gain_bs_bs": ("1", "Power gain between base stations"),
    "serving_bs": ("1", "Serving base station"),
    "bs_x_m": ("m", "Base station position, x"),
    "bs_y_m": ("m", "Base station position, y"),
    "user_x_m": ("m", "User position, x"),
    "user_y_m": ("m", "User position, y"),
    "user_dl": ("1", "Downlink user (-1 for none)"),
    "user_ul": ("1", "Uplink user (-1 for none)"),
    "power_dl": ("W", "Downlink transmit power"),
    "power_ul": ("W", "Uplink transmit power"),
    "energy_efficiency": (EFFICIENCY, "Energy efficiency"),
    "sum_rate": (RATE, "Sum rate"),
    "spectral_efficiency": (RATE, "Spectral efficiency"),
    "power_consumed": ("W", "Consumed power"),
    "rate_dl": (RATE, "Downlink rate"),
    "rate_ul": (RATE, "Uplink rate"),
    "two_way_share": ("1", "Share of resource blocks that carry both directions"),
    "feasible": ("1", "Whether C1 to C7 hold"),
    "violation_c0": (RATE, "Sum rate short of its target (C0)"),
    "violation_c1": ("W", "Base station power over its budget (C1)"),
    "violation_c2": ("W", "User power over its budget (C2)"),
    "violation_c3": (RATE, "Downlink rate short of its minimum (C3)"),
    "violation_c4": (RATE, "Uplink rate short of its minimum (C4)"),
    "violation_c5": ("1", "Resource blocks that carry what the duplex mode forbids (C5)"),
    "violation_c6": ("W", "Power in resource blocks without a scheduled user (C6)"),
    "violation_c7": ("1", "Base stations that serve the user and may not (C7)"),
    "status": ("1", "Status"),
    "relaxed_energy_efficiency": (EFFICIENCY, "Energy efficiency before rounding"),
    "binarity_gap": ("1", "Sum of a - a² before rounding"),
    "iterations": ("1", "Iterations"),
    "trace_energy_efficiency": (EFFICIENCY, "Energy efficiency by iteration"),
    "trace_objective": ("1", "What the run minimises, by iteration"),
    "trace_feasible": ("1", "Whether the iterate is feasible"),
    "rate_max": (RATE, "Highest planned sum rate"),
    "rate_target": (RATE, "Planned target sum rate ε"),
    "peak_delta": ("1", "Planned δ of the most efficient point"),
    "energy_efficiency_bound": (EFFICIENCY, "Upper bound on the energy efficiency"),
    "rate_max_bound": (RATE, "Upper bound on the sum rate"),
    "power_bound": ("W", "Lower bound on the consumed power at the target"),
    "circuit_power": ("W", "Circuit power of all nodes"),
    "distinct_points": ("1", "Distinct feasible points that the algorithm gave"),
    "refused_candidates": ("1", "Candidates refused for breaking a constraint"),
    "solver_failures": ("1", "Runs that ended in a solver's or the algorithm's error"),
    "message": ("1", "What was refused, failed or is doubtful"),
    "cpu_seconds": ("s", "CPU time"),
    "seed": ("1", "Seed"),
    "settings": ("1", "Effective settings, as JSON"),
    "solver_used": ("1", "Solver"),
    "channels_checksum": ("1", "Checksum of the channels"),
    "n_cells": ("1", "Cells B"),
    "n_users": ("1", "Users N"),
    "n_subchannels": ("1", "Subchannels K"),
}

#: No swept key can have one of these names. The names below came later, so a user's key wins.
_RESERVED = frozenset((*VARIABLES, "method", "tolerance", "drop", "indexers"))
VARIABLES |= {
    "bits_per_joule": ("bit/J", "Energy efficiency"),
    "user_outage_share": ("1", "Share of users in outage"),
    "sinr_dl_db": ("dB", "Downlink SINR"),
    "sinr_ul_db": ("dB", "Uplink SINR"),
    "planned_energy_efficiency": (EFFICIENCY, "Energy efficiency as planned"),
    "planned_sum_rate": (RATE, "Sum rate as planned"),
    "utility": (RATE, "Utility"),
    "utility_efficiency": (EFFICIENCY, "Utility over consumed power"),
    "planned_utility_efficiency": (EFFICIENCY, "Utility over consumed power as planned"),
    "fairness_dl": ("1", "Jain's index of the downlink rates"),
    "fairness_ul": ("1", "Jain's index of the uplink rates"),
    "utility_max": (RATE, "Highest planned utility"),
    "utility_target": (RATE, "Planned target utility"),
    "utility_efficiency_bound": (EFFICIENCY, "Upper bound on the utility over consumed power"),
    "utility_max_bound": (RATE, "Upper bound on the utility"),
    "stopped_by": ("1", "What ended the solve before it had done all that was asked"),
    "start_was_searched": ("1", "Whether a local search improved the starts of mm"),
    "attempts": ("1", "Times that the seed was tried"),
}

#: Each variable of the utility, and its twin, which is NaN unless the utility is the sum rate.
SUM_RATE_TWINS = {
    "utility_max": "rate_max",
    "utility_target": "rate_target",
    "utility_efficiency_bound": "energy_efficiency_bound",
    "utility_max_bound": "rate_max_bound",
}


def attributes(name: str) -> dict[str, str]:
    """The attributes `units` and `long_name` of a variable."""
    units, long_name = VARIABLES.get(name) or VARIABLES[name.removeprefix("peak_")]
    suffix = "" if name in VARIABLES else ", at the peak"
    return {"units": units, "long_name": long_name + suffix}


def is_taken(name: str) -> bool:
    """Whether a swept key cannot have this name: it is a variable's, or a keyword of `sel`."""
    return name in _RESERVED or name.removeprefix("peak_") in _RESERVED & VARIABLES.keys()


def name_in_study(name: str, swept_keys: Container[str]) -> str:
    """A variable's name in a study. It gains an underscore where a swept key has taken it."""
    return name_in_study(f"{name}_", swept_keys) if name in swept_keys else name
