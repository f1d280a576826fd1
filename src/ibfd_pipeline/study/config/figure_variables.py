"""The variables that a study will have and a figure can draw, as known before it is solved.

Checking a config loads no numerical library, so this cannot ask the scorer. A test holds it against
a solved study.
"""

from collections.abc import Hashable, Sequence

from ibfd_pipeline.algorithms.registry import built_in
from ibfd_pipeline.io.variable_names import SUM_RATE_TWINS, VARIABLES
from ibfd_pipeline.settings import Settings

#: Each variable's dimensions, other than the swept keys and `seed`.
Dimensions = dict[str, tuple[str, ...]]

_BLOCKS = ("bs", "subchannel")
_OF_RUNS: Dimensions = {
    **dict.fromkeys(("relaxed_energy_efficiency", "binarity_gap", "iterations"), ()),
    **{name: ("iteration",) for name in VARIABLES if name.startswith("trace_")},
}
_OF_POINTS: Dimensions = {
    **dict.fromkeys(("energy_efficiency", "sum_rate", "spectral_efficiency", "bits_per_joule"), ()),
    **dict.fromkeys(("power_consumed", "two_way_share", "user_outage_share"), ()),
    **dict.fromkeys(("utility", "utility_efficiency", "fairness_dl", "fairness_ul"), ()),
    **dict.fromkeys(("rate_dl", "rate_ul"), ("user",)),
    **dict.fromkeys(("power_dl", "power_ul"), _BLOCKS),
    **{name: () for name in VARIABLES if name.startswith("planned_")},
    **_OF_RUNS,
}
_OF_SOLVES = (
    *("peak_delta", "circuit_power", "cpu_seconds", "attempts", "distinct_points"),
    *("refused_candidates", "solver_failures", "n_cells", "n_users", "n_subchannels"),
    "start_was_searched",
    *(name for name in VARIABLES if name.endswith(("_max", "_bound"))),
)
#: Every variable that holds a quantity, and not text or a user's number.
QUANTITIES: Dimensions = {
    **dict.fromkeys(_OF_SOLVES, ()),
    **{name: ("delta",) for name in VARIABLES if name.endswith(("_target", "power_bound"))},
    **{name: ("delta", *dims) for name, dims in _OF_POINTS.items()},
    **{f"peak_{name}": dims for name, dims in _OF_POINTS.items()},
    **dict.fromkeys(("peak_sinr_dl_db", "peak_sinr_ul_db"), _BLOCKS),
    **{f"{node}_{axis}_m": (node,) for node in ("bs", "user") for axis in "xy"},
}
#: What `save_channels` adds that a figure can draw: the gains of the links that carry data.
SAVED_GAINS: Dimensions = dict.fromkeys(("gain_dl", "gain_ul"), ("bs", "user", "subchannel"))


def why_absent(name: str, points: Sequence[Settings]) -> str | None:
    """Why none of these points has a value of the quantity `name`; None if some may."""
    if name.endswith("_bound") and not any(point.certify for point in points):
        return "needs the setting certify: true."
    twins = {twin: own for own, twin in SUM_RATE_TWINS.items()}
    if name in twins and not any(point.is_sum_rate for point in points):
        return f"exists only where the utility is the sum rate. Did you mean {twins[name]}?"
    entries = [built_in(point.algorithm) for point in points]
    if name.removeprefix("peak_") in _OF_RUNS and all(e and not e.traced for e in entries):
        return "needs an algorithm that records its iterations, such as mm."
    return None


def utility_of(settings: Settings) -> Hashable:
    """What a point maximises. Utilities compare only where this is equal."""
    if settings.is_sum_rate:
        return "sum_rate"
    weights = settings.open_weights.items()
    return settings.objective, *((k, tuple(w) if len(set(w)) > 1 else w[0]) for k, w in weights)


def is_utility(name: str | None) -> bool:
    """Whether a variable's meaning depends on the objective."""
    return "utility" in (name or "")
