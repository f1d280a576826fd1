"""`min_power`: the least power that meets the minimum rates, by the joint search of `colgen`."""

from collections.abc import Iterator

from ibfd_pipeline.algorithms.instance import Instance
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import MaxEfficiency, MinPower
from ibfd_pipeline.optimise.masters.effort import FRONT, PEAK
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.search import search


def propose(problem: Instance) -> Iterator[Allocation]:
    """One point. The search starts from a feasible one, which gives it the scale of the power."""
    pool = Pool(problem.network)
    start = search(pool, MaxEfficiency(pool.network), FRONT).allocation
    point, _, short_users = search(pool, MinPower(pool.network), PEAK, start)
    problem.note_shortfall(short_users)
    yield from filter(None, [point])
