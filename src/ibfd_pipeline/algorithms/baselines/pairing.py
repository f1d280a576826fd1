"""`pairing`: half-duplex users paired greedily, then powers along the efficiency-rate front."""

from collections.abc import Iterator

from ibfd_pipeline.algorithms.baselines.greedy import greedy_peak, greedy_shortfall
from ibfd_pipeline.algorithms.instance import Instance
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import MaxRate, MinPower
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.optimise.power_control.multipliers import best_powers


def propose(problem: Instance) -> Iterator[Allocation]:
    """The peak, the highest rate and each target, all with the same pairs."""
    network = problem.network
    if (peak := greedy_peak(network)) is None:
        problem.note_shortfall(greedy_shortfall(network))
        return
    highest = MaxRate(network).best(best_powers(MaxRate(network), peak)) or peak
    yield from (peak, highest)
    peak_rate, top_rate = (score(network, end).sum_rate for end in (peak, highest))
    for target in problem.rate_targets(max(peak_rate, top_rate)):
        start = peak if target <= peak_rate else highest
        if target < top_rate and (point := best_powers(MinPower(network, target), start)):
            yield point
