"""Can Algorithm 1 end below half duplex at Δ = -50 dB, if it starts with both directions on?"""

import numpy as np

import ibfd_pipeline as ibfd
from benchmarks.measuring import heading, row, solved
from ibfd_pipeline.algorithms.mm import penalised
from ibfd_pipeline.algorithms.mm.runs import Runner
from ibfd_pipeline.algorithms.mm.start import assignment, associations
from ibfd_pipeline.analysis import statistics


def from_both_directions(problem: ibfd.Problem):
    """One run of `mm` from its first assignment, with each block's user sending both ways."""
    network = problem.network
    user = assignment(network, next(associations(network)), 0)
    both = np.tile(user.reshape(-1, 2, network.cells).max(axis=1), 2)
    yield Runner(problem).run(penalised.Efficiency(network), both).candidate


def measure(_: float, seeds=range(20)) -> None:
    def peaks(**settings):
        name = "peak_energy_efficiency"
        return solved(seeds, [name], deltas=[], **settings)[name].values

    half = peaks(duplex="half")
    heading("Δ (dB)", "Start", "Gain over half duplex", "Seeds solved")
    for si_db in (-50, -70, -110):
        for start, algorithm in (("ours", "mm"), ("both directions on", from_both_directions)):
            gain = statistics.gain(peaks(algorithm=algorithm, si_db=si_db), half)
            interval = f"{gain.value:+.0%} ({gain.low:.0%} to {gain.high:.0%})"
            row(si_db, start, interval, f"{gain.seeds} of {len(seeds)}")
