"""`colgen`: the whole problem at once, by column generation (docs/methods/colgen.md)."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.algorithms.instance import Instance
from ibfd_pipeline.algorithms.registry import DOUBT
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower, Objective
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.convex.links import is_convex
from ibfd_pipeline.optimise.convex.search import ConvexProblem
from ibfd_pipeline.optimise.frames import search as frames
from ibfd_pipeline.optimise.masters.effort import FRONT, MAX_RATE, PEAK, SearchResult
from ibfd_pipeline.optimise.power_control.multipliers import best_powers
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.search import search

#: A result that its master beats by this share is called doubtful.
_DOUBTFUL = 0.02


def propose(problem: Instance, starts: Sequence[Allocation] = ()) -> Iterator[Allocation | None]:
    """Yield the peak and the highest rate, then the front from the top down, all from one pool."""
    network = problem.network
    starts = [*problem.starts, *starts]
    if network.schedule is not None:
        starts = [Allocation.at_equal_powers(network, network.schedule)]
    find, efficiency = searcher(network), MaxEfficiency(network)
    if network.utility.kind == UtilityKind.DEMAND:
        least, gap, short_users = find(MinPower(network), PEAK, *starts)
        problem.note_shortfall(short_users)
        if least and not problem.settings.certify:
            scored = efficiency.scored(least)
            problem.notes += _doubts({"peak": gap * scored.dynamic_power / scored.power_consumed})
        yield least
        return
    peak, peak_gap, short_users = find(efficiency, PEAK, *starts)
    if peak is None:
        problem.note_shortfall(short_users)
        return
    highest, rate_gap, _ = find(MaxRate(network, scores=efficiency.scores), MAX_RATE, peak, *starts)
    highest = highest or peak
    if not problem.settings.certify:
        top = "highest rate" if problem.settings.is_sum_rate else "highest utility"
        problem.notes += _doubts({"peak": peak_gap, top: rate_gap})
    peak = efficiency.best(peak, _at_best_powers(efficiency, highest)) or peak
    yield from (peak, highest)

    rate_max, at_peak = efficiency.scored(highest).utility, efficiency.scored(peak)
    floor, above, rate_above = network.utility(network.rate_min), highest, rate_max
    targets = np.unique(np.maximum(problem.rate_targets(rate_max), floor))
    # Under a cap, many allocations reach R_max, so the one of least power has to be searched for.
    is_open = targets <= rate_max if network.rate_cap < np.inf else targets < rate_max
    for target in targets[is_open][::-1]:
        if deadline.has_passed():
            return
        objective = MinPower(network, target if target > floor else 0.0, scores=efficiency.scores)
        is_nearer_peak = at_peak.utility < rate_above and 2 * target < at_peak.utility + rate_above
        if point := find(objective, FRONT, above, peak if is_nearer_peak else None).allocation:
            yield (above := point)
            rate_above = (scored := objective.scored(point)).utility
            if efficiency.value(scored) > efficiency.value(at_peak):
                yield _at_best_powers(efficiency, point)


def searcher(network: Network) -> Callable[..., SearchResult]:
    """The search for this network. It takes an objective, an effort, and any starts."""
    if is_convex(network):
        return ConvexProblem(network).search
    return partial(frames.search, network) if network.frame else partial(search, Pool(network))


def _at_best_powers(objective: Objective, point: Allocation) -> Allocation | None:
    """A frame's powers have been priced with its slots, and a convex problem has one optimum."""
    network = objective.network
    return None if network.frame or is_convex(network) else best_powers(objective, point)


def _doubts(gaps: dict[str, float]) -> list[str]:
    wide = [f"the {name} by up to {gap:.1%}" for name, gap in gaps.items() if gap > _DOUBTFUL]
    advice = "That is an estimate from the LP relaxation; certify=true gives a proof."
    return [f"{DOUBT}, which raise {' and '.join(wide)}. {advice}"] if wide else []
