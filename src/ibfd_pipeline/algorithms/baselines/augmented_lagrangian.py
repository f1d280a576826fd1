"""`augmented_lagrangian`: greedy subchannels, then the most efficient powers for them."""

from collections.abc import Iterator

from ibfd_pipeline.algorithms.baselines.greedy import greedy_peak, greedy_shortfall
from ibfd_pipeline.algorithms.instance import Instance
from ibfd_pipeline.model.allocation import Allocation


def propose(problem: Instance) -> Iterator[Allocation]:
    """One point."""
    if peak := greedy_peak(problem.network):
        yield peak
    else:
        problem.note_shortfall(greedy_shortfall(problem.network))
