"""The variables that a study will have and a figure can draw, as known before it is solved.

Checking a config loads no numerical library, so this cannot ask the scorer. A test holds it against
a solved study.
"""

from collections.abc import Hashable, Sequence

from ibfd_pipeline.algorithms.registry import built_in
from ibfd_pipeline.io.variable_names import SUM_RATE_TWINS
from ibfd_pipeline.results.layout import NODE_NUMBERS, OF_RUNS, SAVED_CHANNELS, STORED, TEXTS
from ibfd_pipeline.settings import Settings

#: Every variable that holds a quantity, and not text or a user's number.
QUANTITIES = {name: dims for name, dims in STORED.items() if name not in (*TEXTS, *NODE_NUMBERS)}
#: What `save_channels` adds that a figure can draw: the gains of the links that carry data.
SAVED_GAINS = {name: SAVED_CHANNELS[name] for name in ("gain_dl", "gain_ul")}


def why_absent(name: str, points: Sequence[Settings]) -> str | None:
    """Why none of these points has a value of the quantity `name`; None if some may."""
    if name.endswith("_bound") and not any(point.certify for point in points):
        return "needs the setting certify: true."
    twins = {twin: own for own, twin in SUM_RATE_TWINS.items()}
    if name in twins and not any(point.is_sum_rate for point in points):
        return f"exists only where the utility is the sum rate. Did you mean {twins[name]}?"
    entries = [built_in(point.algorithm) for point in points]
    if name.removeprefix("peak_") in OF_RUNS and all(e and not e.traced for e in entries):
        return "needs an algorithm that records its iterations, such as mm."
    return None


def utility_of(settings: Settings) -> Hashable:
    """What a point maximises. Utilities compare only where this is equal."""
    if settings.is_sum_rate:
        return "sum_rate"
    weights = settings.open_weights.items()
    return settings.objective, *((k, tuple(w) if len(set(w)) > 1 else w[0]) for k, w in weights)


def is_share(name: str) -> bool:
    """Whether a variable is a share of a seed's users or blocks, or says yes or no."""
    return name.endswith(("_share", "_feasible", "start_was_searched"))


def is_always_zero(name: str, settings: Settings) -> bool:
    """Whether the settings rule out what a share counts."""
    if name.endswith("two_way_share"):
        return settings.duplex in ("half", "flexible", "downlink", "uplink")
    may_fall_short = settings.allow_outage or not settings.has_perfect_knowledge
    may_starve = settings.objective != "sum_rate"
    return name.endswith("user_outage_share") and not (may_fall_short or may_starve)


def is_utility(name: str | None) -> bool:
    """Whether a variable's meaning depends on the objective."""
    return "utility" in (name or "")
