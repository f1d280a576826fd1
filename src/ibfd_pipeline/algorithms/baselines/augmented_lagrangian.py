"""`augmented_lagrangian`: greedy subchannels, then the most efficient powers for them."""

from collections.abc import Iterator

from ibfd_pipeline.algorithms.baselines.greedy import assignments
from ibfd_pipeline.algorithms.baselines.powers import most_efficient
from ibfd_pipeline.algorithms.problem import Problem
from ibfd_pipeline.model.allocation import Allocation


def propose(problem: Problem) -> Iterator[Allocation]:
    """One point: the peak of the first greedy assignment that can meet the minimum rates."""
    for assignment in assignments(problem.network):
        if peak := most_efficient(problem.network, assignment):
            yield peak
            return
