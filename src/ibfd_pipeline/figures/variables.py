"""What figures know of the variables beyond their table, before a study is solved."""

from collections.abc import Hashable, Sequence

from ibfd_pipeline.algorithms.registry import built_in
from ibfd_pipeline.io.variables import OF_RUNS, STORED, SUM_RATE_TWINS, Holds
from ibfd_pipeline.settings import Settings

#: The dimensions of each variable that a figure may show. Of the gains, those that carry data.
QUANTITIES = {
    name: one.dims
    for name, one in STORED.items()
    if one.holds not in (Holds.TEXT, Holds.NODE) and name not in ("gain_user_user", "gain_bs_bs")
}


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
