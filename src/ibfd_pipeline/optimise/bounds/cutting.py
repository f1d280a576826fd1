"""A cut for one allocation: its master gives duals, and exact pricing bounds the Lagrangian."""

import logging
from dataclasses import replace

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import LinearObjective, Objective
from ibfd_pipeline.optimise import association
from ibfd_pipeline.optimise.bounds.cuts import Cut
from ibfd_pipeline.optimise.bounds.lagrangian import LagrangianBound
from ibfd_pipeline.optimise.masters.effort import FRONT
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation
from ibfd_pipeline.optimise.subchannels.search import improve

#: The linking rows that a master may spend on other cells. The bound covers all cells even so.
_ASSOCIATION_ROWS = 14_000

_log = logging.getLogger(__name__)


def root_for_proof(
    pool: Pool, objective: Objective, start: Allocation | None, least: float
) -> Relaxation:
    """A root for the allocations of utility `least` or more."""
    known = association.known_cells(pool.network, *([start] if start else []))
    may_serve = association.with_more_cells(pool.network, known, _ASSOCIATION_ROWS)
    return Relaxation(pool, objective, may_serve, start, least)


def bound_at_centre(
    relaxation: Relaxation, linear: LinearObjective, least: float
) -> LagrangianBound:
    """The bound at a relaxation's centre, for all cells and from the utility `least` on."""
    network = relaxation.pool.network
    network = network.with_rates_above(network.utility.least_rates(least))
    duals = relaxation.centre_for_all_cells
    if network.subchannels == 1:
        # Pricing keeps the budgets itself. Their duals could only raise the bound, and slow it.
        duals = duals._replace(budget=np.zeros_like(duals.budget))
    known = relaxation.best_columns(duals, 1, linear).value.ravel()
    branch = replace(relaxation.branch, may_serve=network.may_serve)
    return LagrangianBound(network, linear, branch, duals, known)


def cut_of(relaxation: Relaxation, linear: LinearObjective, bound: LagrangianBound) -> Cut:
    """A bound's cut. The relaxation gets the columns that exact pricing has met."""
    relaxation.add_columns(bound.columns)
    return Cut(linear.per_bit + relaxation.centre.target, linear.per_watt, bound.value)


def search_below(relaxation: Relaxation, start: Allocation | None) -> Allocation | None:
    """A short search with the columns that exact pricing has added."""
    relaxation.solve(20)
    return improve(relaxation, start, FRONT).best


def report(objective: Objective, bound: LagrangianBound, steps: int) -> None:
    text = "%s: Lagrangian %.6g to %.6g; %d subchannels open after %d steps each"
    _log.info(text, objective, bound.reached, bound.value, (~bound.is_closed).sum(), steps)
