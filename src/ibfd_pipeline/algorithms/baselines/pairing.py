"""`pairing`: half-duplex users paired greedily, then powers along the efficiency-rate front."""

from collections.abc import Iterator

from ibfd_pipeline.algorithms.baselines.greedy import assignments
from ibfd_pipeline.algorithms.baselines.powers import cheapest, fastest, most_efficient
from ibfd_pipeline.algorithms.problem import Problem
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.scoring import score


def propose(problem: Problem) -> Iterator[Allocation]:
    """The peak, the highest rate and each target, all with the same pairs."""
    network = problem.network
    peaks = (most_efficient(network, assignment) for assignment in assignments(network))
    peak = next(filter(None, peaks), None)
    if peak is None:
        return
    ends = [peak, fastest(network, peak) or peak]
    yield from ends
    rate_max = max(score(network, end).sum_rate for end in ends)
    for target in problem.rate_targets(rate_max):
        if target < rate_max and (point := cheapest(network, peak, target)):
            yield point
