"""A demand that the algorithm could not carry: how much of it fits, and whether that is proven."""

import math

from ibfd_pipeline import deadline
from ibfd_pipeline.algorithms import colgen
from ibfd_pipeline.algorithms.problem import Problem
from ibfd_pipeline.model.coverage import flows_without_signal
from ibfd_pipeline.model.objective import MaxRate
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.masters.effort import MAX_RATE
from ibfd_pipeline.settings import Settings
from ibfd_pipeline.solving.candidates import Candidates
from ibfd_pipeline.solving.certifying import certifier_of


def carry_a_share(problem: Problem, settings: Settings, candidates: Candidates) -> None:
    """Find the highest share of every flow's demand that fits. If all fits, `colgen` goes on."""
    network, schedule = candidates.network, candidates.schedule
    network = network if schedule is None else network.with_schedule(schedule)
    objective = MaxRate(scalable := network.with_scalable_demand())
    whole, most = network.rate_min.sum(), None
    if not flows_without_signal(scalable).any():
        most = colgen.searcher(scalable)(objective, MAX_RATE).allocation
    proven = math.inf
    if settings.certify and schedule is None and not objective.value_of(most) >= whole:
        certifier = certifier_of(scalable, settings)
        proven = certifier.rate_max(most) / whole if most else proven
        most = certifier.store.best_known(objective, most)[0]
    share = max(objective.value_of(most), 0) / whole
    if share >= 1 and most:
        if settings.algorithm == "colgen":
            candidates.extend(colgen.propose(problem, [most]))
        return
    candidates.is_infeasible |= proven < 1 - TOLERANCE
    note = f"{math.floor(1000 * share) / 10:g}% of each flow's demand fits"
    if deadline.current().has_cut:
        note = f"At least {note}"
    if proven < 1:
        note += f", and no allocation carries more than {math.ceil(1000 * proven) / 10:g}%"
    candidates.notes.append(f"{note}.")
