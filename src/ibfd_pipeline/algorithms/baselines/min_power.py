"""`min_power`: the least power that meets the minimum rates, by the joint search of `colgen`."""

from collections.abc import Iterator

from ibfd_pipeline.algorithms.colgen.pool import Pool
from ibfd_pipeline.algorithms.colgen.search import search
from ibfd_pipeline.algorithms.colgen.thoroughness import FRONT, PEAK
from ibfd_pipeline.algorithms.goals import EFFICIENCY, Goal
from ibfd_pipeline.algorithms.problem import Problem
from ibfd_pipeline.model.allocation import Allocation


def propose(problem: Problem) -> Iterator[Allocation]:
    """One point. The search starts from a feasible one, which gives it the scale of the power."""
    pool = Pool(problem.network)
    start = search(pool, EFFICIENCY, FRONT).allocation
    if point := search(pool, Goal("power"), PEAK, start).allocation:
        yield point
