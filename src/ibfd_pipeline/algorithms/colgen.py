"""`colgen`: the peak, the highest rate and each target, from one pool of columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from ibfd_pipeline.algorithms.problem import Candidate, Problem
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import EFFICIENCY, RATE, Goal
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.optimise.decomposition.limits import FASTEST, FRONT, PEAK
from ibfd_pipeline.optimise.decomposition.pool import Pool
from ibfd_pipeline.optimise.decomposition.search import search
from ibfd_pipeline.optimise.power_control.multipliers import best_powers

#: Beyond this, a search from many starts takes too long to spend it on R_max as well.
_MANY_CELLS = 10


def propose(problem: Problem, known: Sequence[Allocation] = ()) -> Iterator[Candidate]:
    """Yield the two ends, then the front from the top down. The ends start from any `known`."""
    network = problem.network
    pool = Pool(network)
    peak = search(pool, EFFICIENCY, PEAK, *known).allocation
    if peak is None:
        return
    care = FASTEST if network.cells <= _MANY_CELLS else FRONT
    fastest = search(pool, RATE, care, peak, *known).allocation or peak
    peak = EFFICIENCY.best(network, peak, best_powers(network, EFFICIENCY, fastest)) or peak
    yield from (Candidate(peak), Candidate(fastest))

    rate_max, at_peak = score(network, fastest).sum_rate, score(network, peak)
    floor, above = network.rate_min.sum(), fastest
    targets = np.unique(np.maximum(problem.rate_targets(rate_max), floor))
    for target in targets[targets < rate_max][::-1]:
        goal = Goal("power", target if target > floor else 0.0)
        is_next_to_peak = score(network, above).sum_rate > at_peak.sum_rate
        point = search(pool, goal, FRONT, above, peak if is_next_to_peak else None).allocation
        if point is not None:
            yield Candidate(above := point)
            if score(network, point).energy_efficiency > at_peak.energy_efficiency:
                yield Candidate(best_powers(network, EFFICIENCY, point))
