"""Can Algorithm 1 end below half duplex at Δ = -50 dB, if it starts with both directions on?"""

import numpy as np

import ibfd_pipeline as ibfd
from benchmarks.measuring import heading, row, solved
from ibfd_pipeline.algorithms.mm import penalised
from ibfd_pipeline.algorithms.mm.runs import Runner
from ibfd_pipeline.algorithms.mm.starts.cell_by_cell import plain_starts
from ibfd_pipeline.figures import statistics


def from_both_directions(problem: ibfd.Problem):
    """One run of `mm` from its first assignment, with each block's user sending both ways."""
    network = problem.network
    user = next(plain_starts(network))
    both = np.tile(user.reshape(-1, 2, network.cells).max(axis=1), 2)
    yield Runner(problem).run(penalised.Efficiency(network), both).candidate


def measure(seeds=range(20)) -> None:
    def peaks(**settings):
        name = "peak_energy_efficiency"
        return solved(seeds, [name], deltas=[], **settings)[name].values

    heading("Minimum rates", "Δ (dB)", "From our start", "With both directions on")
    for name, rates in (("Table I", {}), ("none", {"rate_min_dl": 0, "rate_min_ul": 0})):
        half = peaks(duplex="half", **rates)
        for si_db in (-50, -70, -110):
            gains = (
                statistics.gain(peaks(algorithm=algorithm, si_db=si_db, **rates), half)
                for algorithm in ("mm", from_both_directions)
            )
            row(name, si_db, *(_text(gain, len(seeds)) for gain in gains))


def _text(gain: statistics.Estimate, seeds: int) -> str:
    solved_seeds = f"{gain.seeds} of {seeds} solved"
    if gain.seeds < 2:
        return solved_seeds
    return f"{gain.value:+.0%} ({gain.low:.0%} to {gain.high:.0%}), {solved_seeds}"
