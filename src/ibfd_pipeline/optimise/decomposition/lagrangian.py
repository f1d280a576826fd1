"""The Lagrangian at given duals, bounded from above: lemma 1 of docs/certificates.md."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.decomposition.duals import Duals
from ibfd_pipeline.optimise.decomposition.exact_pricing.boxes import FLOOR, POWER, USER, whole_box
from ibfd_pipeline.optimise.decomposition.exact_pricing.branch_and_bound import bound_pricing
from ibfd_pipeline.optimise.decomposition.pricing import on_subchannel, pricing_problems

#: The share of the Lagrangian's largest terms that is added for rounding errors.
_ROUNDING = 1e-9
_BYTES_FOR_BOXES = 2e8
#: The (subchannel, link, user) at the paper's size, where a step is one box of each subchannel.
_PAPER_SIZE = 32 * 6 * 12


class LagrangianBound(NamedTuple):
    """An upper bound; and the subchannel, users and powers of columns that beat the known ones."""

    value: float
    columns: tuple[IntArray, IntArray, FloatArray]


def bound_lagrangian(
    network: Network,
    linear: LinearObjective,
    duals: Duals,
    known: FloatArray,
    tolerance: float,
    steps: int,
) -> LagrangianBound:
    """Bound `linear` plus `duals.target` times the utility, over all points that meet C1 to C7.

    `known` [subchannel] are values that some column has. They only steer the search: the bound
    holds whatever they are. It also holds for points that meet the constraints to 1e-6 only.
    """
    budgets = network.power_max * (1 + TOLERANCE)
    network = replace(network, rate_min=network.rate_min * (1 - TOLERANCE), power_max=budgets)
    duals = duals._replace(slope=network.utility.tangent(duals.slope))
    problems = pricing_problems(network, duals.with_objective(network, linear), network.usable_gain)
    steps = max(1, steps * _PAPER_SIZE // max(network.own_gain.size, _PAPER_SIZE))
    shape, count = (2 * network.cells, network.users - FLOOR), network.subchannels
    boxes = np.empty((min(steps, int(_BYTES_FOR_BOXES / 8 / np.prod(shape))) + 1, *shape))
    bounds, values, best, each = *np.zeros((2, count)), np.zeros((count, *shape)), tolerance / count
    for k in range(count):
        boxes[0] = whole_box(problem := on_subchannel(problems, k))
        bounds[k], values[k] = bound_pricing(problem, boxes, known[k], each, steps, best[k])

    constant = duals.constant(network, 0.0, network.may_serve)
    magnitude = np.abs(bounds).sum() + duals.linking.sum() + (duals.budget * budgets).sum()
    magnitude += duals.min_rate.sum() * network.rate_min.max()
    better = np.flatnonzero(values > known)
    user = best[better, :, USER].astype(np.int64, order="C")
    power = np.ascontiguousarray(np.where(user >= 0, best[better, :, POWER], 0))
    bound = float(bounds.sum() + constant + _ROUNDING * magnitude)
    return LagrangianBound(bound, (better, user, power))
