"""The first way from the master's fractional solution to an allocation, and the cheapest.

Each user joins its leading cell, and each subchannel takes its leading pattern. If that ends below
the master, simulated annealing chooses among the known columns.
"""

from dataclasses import replace
from itertools import islice

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.optimise.decomposition.diving import WHOLE, linear_value, rounded
from ibfd_pipeline.optimise.decomposition.limits import SearchLimits
from ibfd_pipeline.optimise.decomposition.master import MasterSolution
from ibfd_pipeline.optimise.decomposition.recombination import Recombination
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.power_control.multipliers import best_powers

#: An attempt is made while the master is this many of its tolerances above the best allocation.
_WORTHWHILE = 2


def round_master(
    relaxation: Relaxation, root: MasterSolution, best: Allocation | None, limits: SearchLimits
) -> Allocation | None:
    """The best allocation found, or `best`."""
    objective, whole, solution = relaxation.objective, relaxation.root_branch, root
    margin = _WORTHWHILE * limits.tolerance_factor * relaxation.tolerance(root)

    def is_promising() -> bool:
        is_above = solution.value > linear_value(relaxation, best) + margin
        return is_above and not solution.is_infeasible

    if not (limits.first_annealings and is_promising()):
        return best
    relaxation.restrict(replace(whole, may_serve=root.leading_cells(whole.may_serve)))
    if root.association.max(axis=0).min() < WHOLE:
        solution = relaxation.solve(1, False, 3 * limits.tolerance_factor, root.value)
    if is_promising():
        start = rounded(relaxation.pool.columns, solution, relaxation.network.subchannels)
        best = objective.best(best, best_powers(objective, start))
    if is_promising():
        for point in islice(Recombination(relaxation).hasty_attempts(), limits.first_annealings):
            best = objective.best(best, point)
            if not is_promising():
                break
    relaxation.restrict(whole)
    return best
