"""`min_power`: the least power that meets the minimum rates, by the joint search of `colgen`."""

from collections.abc import Iterator
from dataclasses import replace

from ibfd_pipeline.algorithms.problem import Problem
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import MaxEfficiency, MinPower
from ibfd_pipeline.optimise.decomposition.limits import FRONT, PEAK
from ibfd_pipeline.optimise.decomposition.pool import Pool
from ibfd_pipeline.optimise.decomposition.search import search


def propose(problem: Problem) -> Iterator[Allocation]:
    """One point. The search starts from a feasible one, which gives it the scale of the power."""
    pool = Pool(problem.network)
    start = search(pool, MaxEfficiency(pool.network), FRONT).allocation
    # Restarts begin at a gap that is wide for the efficiency, but usual for the transmit power.
    limits = replace(PEAK, restarts=0)
    point, _, short_users = search(pool, MinPower(pool.network), limits, start)
    problem.note_shortfall(short_users)
    yield from filter(None, [point])
