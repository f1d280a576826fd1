"""Proportional fairness, as a convex problem in the logarithms x of the powers and y of the rates.

    minimise    b · ln(fixed power + cost · eˣ) - a · share · y
    such that   ln SINR(x) ≥ the logarithm of the SINR that the rate eʸ needs,
                ln(load · eˣ) ≤ 0,  share · y reaches any target,  and y keeps to its limits.

A primal-dual interior point method solves it. Its multipliers give a bound at each step: lemma 3.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.optimise.convex.links import FixedLinks, Optimum

#: It ends once the bound is within this share, times the largest multiplier, up to the second.
_GAP = 1e-8
_WIDEST_GAP = 1e-5
#: No constraint may then be broken by more than this.
_INFEASIBILITY = 1e-10
#: A multiplier of this size means that the constraints leave no room.
_HOPELESS = 1e10
_MOST_STEPS = 200
#: A link of a lower share of the utility is steered as if it had this one.
_LEAST_MATTER = 1e-4
#: A step aims at this share of the duality gap, and goes this share of the way to a boundary.
_CENTRING = 0.1
_TO_BOUNDARY = 0.99
#: The longest step in any logarithm.
_LONGEST_STEP = 2.0


class _Iterate(NamedTuple):
    #: x and then y.
    z: FloatArray
    #: [constraint]
    slack: FloatArray
    multiplier: FloatArray


class _Program:
    """Its rows are the constraints, each at most 0, and last the objective.

    A row is ln(offset + matrix @ eˣ) + linear @ z + constant. The first are those of the links,
    which also add the logarithm of the SINR that they need.
    """

    def __init__(self, links: FixedLinks, objective: Objective) -> None:
        count = len(links.share)
        for_utility, for_power = objective.exponents
        #: How much each link's rows matter, which spaces the central path evenly.
        matter = np.where(links.share > 0, links.share, 1 / count).clip(_LEAST_MATTER)
        of_y = np.eye(count)
        has_minimum = links.rate_min > 0
        has_cap = np.full(count, links.network.rate_cap < np.inf)
        has_target = np.full(1, objective.target > 0)
        with np.errstate(divide="ignore"):
            #: The limits of y. The upper one leaves room where a minimum rate equals the cap.
            self.low, self.high = np.log(links.rate_min), np.log(links.rate_max) + 1e-9
            target = np.log([objective.target / _unit(links)])
        # Each as: its coefficients of y, its constant, and its weight.
        limits = [
            (-of_y[has_minimum], self.low[has_minimum], matter[has_minimum]),
            (of_y[has_cap], -self.high[has_cap], matter[has_cap]),
            (-links.share[None][has_target], target[has_target], np.ones(has_target.sum())),
        ]
        in_y, constant, weight = map(np.concatenate, zip(*limits, strict=True))
        budgets = np.zeros(len(links.load))

        self.weight = np.r_[matter, (links.load > 0) @ matter, weight]
        self._matrix = np.vstack([links.coupling, links.load, 0 * in_y, for_power * links.cost])
        last = objective.fixed_power if for_power else 1
        self._offset = np.r_[np.ones(count), budgets, np.ones(len(in_y)), last]
        self._constant = np.r_[-np.log(links.own_gain), budgets, constant, 0]
        self._linear = np.zeros((len(self._offset), 2 * count))
        self._linear[:count, :count] = -np.eye(count)
        self._linear[count + len(budgets) :, count:] = np.vstack([in_y, -for_utility * links.share])

    def at(
        self, z: FloatArray, multiplier: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The rows' values and gradients, and the Hessian of their sum with these multipliers."""
        power, rate = np.split(np.exp(z), 2)
        link = np.arange(len(rate))
        total = self._offset + self._matrix @ power
        values = np.log(total) + self._linear @ z + self._constant
        values[link] += rate + np.log(-np.expm1(-rate))

        shares = self._matrix * power / total[:, None]
        gradients = self._linear.copy()
        gradients[:, : len(link)] += shares
        gradients[link, len(link) + link] = slope = rate / -np.expm1(-rate)

        in_y = multiplier[link] * slope * (1 - slope * np.exp(-rate))
        hessian = np.diag(np.concatenate([multiplier @ shares, in_y]))
        hessian[: len(link), : len(link)] -= (shares.T * multiplier) @ shares
        return values, gradients, hessian


def optimum(links: FixedLinks, objective: Objective) -> Optimum:
    """For an objective that asks for the utility. Any target must be within reach."""
    if links.least_powers(links.rate_min) is None:
        return Optimum(None, -np.inf)
    program = _Program(links, objective)
    power = links.power_max / (2 * links.load @ links.power_max).max()
    rate = np.minimum(
        np.log1p(links.own_gain * power / (1 + links.coupling @ power)), links.rate_max
    )
    point = _Iterate(np.log(np.r_[power, rate]), np.ones(len(program.weight)), program.weight)

    bound = np.inf
    for _ in range(_MOST_STEPS):
        multiplier = np.append(point.multiplier, 1)
        values, gradients, hessian = program.at(point.z, multiplier)
        power, rate = np.split(np.exp(point.z), 2)
        value = objective.at(_utility(links, np.log(rate)), links.drawn(power))
        residual = multiplier @ gradients
        lowest = multiplier @ values + _least_change(
            links, program, point.z, residual, objective.utility_to_beat(value)
        )
        # The objective is minus the logarithm of the value, or for a power that of its size.
        gain = np.clip(values[-1] - lowest, 0, np.inf)
        with np.errstate(over="ignore"):
            bound = min(bound, value * np.exp(gain if value > 0 else -gain))
        is_solved = (
            gain <= min(_GAP * multiplier.max(), _WIDEST_GAP)
            and values[:-1].max() <= _INFEASIBILITY
        )
        if is_solved or multiplier.max() > _HOPELESS or deadline.has_passed():
            break
        point = _stepped(point, program.weight, values[:-1], gradients[:-1], hessian, residual)
    trimmed = links.least_powers(np.clip(rate, links.rate_min, links.rate_max))
    return Optimum(
        power / max((links.load @ power).max(), 1) if trimmed is None else trimmed, bound
    )


def _unit(links: FixedLinks) -> float:
    """The utility in bit/s/Hz, if every rate is one nat."""
    return float(links.network.utility.weight.sum() / links.network.nats_per_bit)


def _utility(links: FixedLinks, y: FloatArray) -> float:
    return _unit(links) * float(np.exp(links.share @ y))


def _least_change(
    links: FixedLinks, program: _Program, z: FloatArray, slope: FloatArray, least_utility: float
) -> float:
    """Of a plane with this `slope`, from z to any feasible point of at least this utility."""
    spare = max(np.log(_utility(links, program.high) / least_utility), 1e-300)
    with np.errstate(divide="ignore"):
        low = np.maximum(program.low, program.high - spare / links.share)
    # An SINR is at least its rate in nats.
    lowest = np.r_[low - np.log(links.own_gain), low]
    highest = np.r_[np.log(links.power_max), program.high]
    return float(np.minimum(slope * (lowest - z), slope * (highest - z)).sum())


def _stepped(
    point: _Iterate,
    weight: FloatArray,
    values: FloatArray,
    normals: FloatArray,
    hessian: FloatArray,
    residual: FloatArray,
) -> _Iterate:
    """One of Newton's steps toward the central path. `residual` is the Lagrangian's gradient."""
    z, slack, multiplier = point
    infeasibility = values + slack
    gap = slack @ multiplier / weight.sum()
    # The gap must not close ahead of the residuals, or the iterates would stick to a boundary.
    behind = (np.abs(residual).sum() + multiplier @ np.abs(infeasibility)) / weight.sum()
    aim = weight * max(_CENTRING * gap, min(_CENTRING * behind, gap), 1e-4 * _GAP)
    shift = (aim + multiplier * infeasibility) / slack - multiplier

    matrix = hessian + (normals.T * (multiplier / slack)) @ normals
    scale = matrix.diagonal() ** -0.5
    matrix = matrix * scale * scale[:, None] + 1e-15 * np.eye(len(z))
    step = -scale * np.linalg.solve(matrix, scale * (residual + shift @ normals))
    slack_step = -infeasibility - normals @ step
    multiplier_step = shift + multiplier / slack * (normals @ step)

    nearing = -np.concatenate([slack_step / slack, multiplier_step / multiplier]).min()
    length = 1 / max(1, nearing / _TO_BOUNDARY, np.abs(step).max() / _LONGEST_STEP)
    return _Iterate(
        z + length * step, slack + length * slack_step, multiplier + length * multiplier_step
    )
