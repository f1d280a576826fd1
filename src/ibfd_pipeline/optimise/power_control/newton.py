"""Newton's method on the augmented Lagrangian.

The Hessian is one small block a subchannel, plus a term of rank 1 for each active row that couples
subchannels. So a step factors the blocks, and then one matrix of the size of those rows (Woodbury's
identity).
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined, subroutine
from ibfd_pipeline.model import rates
from ibfd_pipeline.optimise.power_control.lagrangian import (
    Iterate,
    Linear,
    Rows,
    Scheduled,
    Totals,
    evaluate,
)

_NEWTON_STEPS = 12
#: The longest step in the logarithm of a power.
_LONGEST_STEP = 3.0
#: A line search tries so many lengths, for this share of the predicted decrease (Armijo's rule).
_BACKTRACKS = 20
_SUFFICIENT_DECREASE = 0.01
#: Below this decrease, rounding would decide a line search.
_ROUNDING = 1e-10


class Normals(NamedTuple):
    """The gradients of the terms of rank 1, in parts that each lie in one subchannel."""

    #: [row, and then flow]: the number of its term, or -1 if it has none.
    term_of_row: IntArray
    #: [part, link of its subchannel]; and [part]: the term that it belongs to.
    part: FloatArray
    term_of_part: IntArray
    #: Subchannel k has the parts from first[k] to first[k + 1].
    first: IntArray


class Workspace(NamedTuple):
    """Scratch space for `minimise`."""

    #: [link]: the powers that a step starts from, the gradient, and the step.
    origin: FloatArray
    gradient: FloatArray
    step: FloatArray
    #: [link, link of its subchannel]: the blocks of the Hessian, and then their Cholesky factors L.
    blocks: FloatArray
    #: [link, link] of one subchannel: the derivative of a rate in the logarithm of a power.
    slopes: FloatArray
    normals: Normals
    #: Woodbury's system: room for its matrix, and [term] its right side.
    capacitance: FloatArray
    right_side: FloatArray
    #: [term]: the direction in which the utility has no curvature.
    flat: FloatArray


def new_workspace(links: Scheduled, rows: Rows) -> Workspace:
    count, widest = links.cross_gain.shape
    terms = rows.first_cap + rows.target
    # A link has a part for its minimum rate, its flow's curvature, and at most C0.
    budget_parts = min(links.filling.size, rows.first_cap * (len(links.first) - 1))
    parts = 3 * count + budget_parts
    return Workspace(
        origin=np.empty(count),
        gradient=np.empty(count),
        step=np.empty(count),
        blocks=np.empty((count, widest)),
        slopes=np.empty((widest, widest)),
        normals=Normals(
            term_of_row=np.empty(terms, np.int64),
            part=np.empty((parts, widest)),
            term_of_part=np.empty(parts, np.int64),
            first=np.zeros(len(links.first), np.int64),
        ),
        capacitance=np.empty(terms**2),
        right_side=np.empty(terms),
        flat=np.empty(terms),
    )


@subroutine
def minimise(
    links: Scheduled,
    rows: Rows,
    linear: Linear,
    iterate: Iterate,
    workspace: Workspace,
    enough: float,
) -> Totals:
    """Move the iterate downhill until a step's predicted decrease is below `enough`."""
    power = iterate.power
    origin = workspace.origin
    step = workspace.step
    totals = evaluate(links, rows, linear, iterate)
    for _ in range(_NEWTON_STEPS):
        decrease = _find_step(links, rows, linear, iterate, workspace)
        length = 1.0
        for i in range(len(power)):
            origin[i] = power[i]
            length = min(length, _LONGEST_STEP / abs(step[i]))
        for _ in range(_BACKTRACKS):
            for i in range(len(power)):
                power[i] = origin[i] * np.exp(length * step[i])
            trial = evaluate(links, rows, linear, iterate)
            sufficient = totals.lagrangian - _SUFFICIENT_DECREASE * length * decrease
            if trial.lagrangian <= sufficient + _ROUNDING:
                totals = trial
                break
            length /= 3
        else:  # No length would do.
            for i in range(len(power)):
                power[i] = origin[i]
            evaluate(links, rows, linear, iterate)
        if not decrease > enough:
            break
    return totals


@subroutine
def _find_step(
    links: Scheduled, rows: Rows, linear: Linear, iterate: Iterate, workspace: Workspace
) -> float:
    """Fill in Newton's step in the logarithms. Returns the decrease that its slope predicts."""
    normals = workspace.normals
    gradient = workspace.gradient
    right_side = workspace.right_side
    flat = workspace.flat

    # The terms of rank 1: the active rows that couple subchannels, and then the curvature of the
    # utility in each flow. Woodbury's matrix starts with the inverses of their weights.
    terms = 0
    for row in range(len(normals.term_of_row)):
        if row < rows.first_cap:
            is_active = iterate.multiplier_estimate[row] > 1e-100
        else:
            is_active = iterate.flows.curvature[row - rows.first_cap] > 1e-100
        normals.term_of_row[row] = terms if is_active else -1
        if is_active:
            terms += 1
    capacitance = workspace.capacitance[: terms * terms].reshape((terms, terms))
    for row in range(len(normals.term_of_row)):
        term = normals.term_of_row[row]
        if term < 0:
            continue
        for other in range(terms):
            capacitance[term, other] = 0.0
        right_side[term] = 0.0
        if row < rows.first_cap:
            capacitance[term, term] = 1 / rows.penalty[row]
            flat[term] = 0.0
        else:
            capacitance[term, term] = 1 / iterate.flows.curvature[row - rows.first_cap]
            flat[term] = iterate.flows.rate[row - rows.first_cap]

    # Factor each block, multiply its gradient and normals by L⁻¹, and add up their products.
    for k in range(len(links.first) - 1):
        low, high = links.first[k], links.first[k + 1]
        size = high - low
        block = workspace.blocks[low:high]
        for is_exact in (True, False):
            _fill_block(
                links, rows, linear, iterate, low, is_exact, block, gradient, workspace.slopes
            )
            if _factorise(block, size):
                break
        _fill_normals(links, rows, iterate, k, workspace.slopes, normals)
        _substitute_forward(block, gradient[low:high], size)
        parts = range(normals.first[k], normals.first[k + 1])
        for a in parts:
            _substitute_forward(block, normals.part[a], size)
        for a in parts:
            term = normals.term_of_part[a]
            for j in range(size):
                right_side[term] += normals.part[a, j] * gradient[low + j]
            for b in parts:
                other = normals.term_of_part[b]
                for j in range(size):
                    capacitance[term, other] += normals.part[a, j] * normals.part[b, j]

    # Solve Woodbury's system, in place of its right side.
    _factorise(capacitance, terms)
    _substitute_forward(capacitance, right_side, terms)
    _substitute_forward(capacitance, flat, terms)
    _project_out(flat, right_side, terms)
    _substitute_backward(capacitance, right_side, terms)

    step = workspace.step
    decrease = 0.0
    for k in range(len(links.first) - 1):
        low, high = links.first[k], links.first[k + 1]
        for j in range(low, high):
            step[j] = -gradient[j]
            for a in range(normals.first[k], normals.first[k + 1]):
                step[j] += normals.part[a, j - low] * right_side[normals.term_of_part[a]]
            decrease -= step[j] * gradient[j]
        _substitute_backward(workspace.blocks[low:high], step[low:high], high - low)
    return decrease


@inlined
def _fill_block(
    links: Scheduled,
    rows: Rows,
    linear: Linear,
    iterate: Iterate,
    low: int,
    is_exact: bool,
    hessian: FloatArray,
    gradient: FloatArray,
    slopes: FloatArray,
) -> None:
    """Fill in the Hessian, the gradient and the slopes of the subchannel that starts at link `low`.

    Unless `is_exact`, each rate counts as linear in log SINR, for a positive definite Hessian.
    """
    size = len(hessian)
    power = iterate.power
    estimate = iterate.multiplier_estimate
    for j in range(size):
        price = linear.per_watt * links.cost[low + j]
        for entry in range(links.filling.shape[1]):
            price += estimate[links.budget_row[low + j, entry]] / links.filling[low + j, entry]
        for m in range(size):
            hessian[j, m] = 0.0
        gradient[low + j] = price * power[low + j]
        hessian[j, j] = gradient[low + j]
    for i in range(size):
        signal = links.own_gain[low + i] * power[low + i]
        i_plus_n = iterate.interference_plus_noise[low + i]
        slope, curvature = rates.log_slopes(signal, i_plus_n)
        flow = links.flow[low + i]
        cap = links.cap_row[low + i]
        # What a unit of log SINR is worth. It weighs the two curvatures: that of log SINR in the
        # log powers, and that of the rate in log SINR.
        weight = (iterate.flows.value[flow] + estimate[flow] - estimate[cap]) * slope
        sinr_weight = weight if is_exact else max(weight, 0.0)
        rate_curvature = -weight * curvature if is_exact else 0.0
        if estimate[cap] > 0:
            rate_curvature += rows.penalty[cap] * slope**2
        # The slope of log SINR in a power is minus its share of the interference, plus 1 if own.
        for j in range(size):
            slopes[i, j] = -links.cross_gain[low + i, j] * power[low + j] / i_plus_n
            hessian[j, j] -= sinr_weight * slopes[i, j]
            for m in range(j + 1):
                hessian[j, m] -= sinr_weight * slopes[i, j] * slopes[i, m]
        slopes[i, i] += 1.0
        for j in range(size):
            gradient[low + j] -= weight * slopes[i, j]
            for m in range(j + 1):
                hessian[j, m] += rate_curvature * slopes[i, j] * slopes[i, m]
        for j in range(size):
            slopes[i, j] *= slope
    for j in range(size):
        # Damping that vanishes at a solution.
        hessian[j, j] += abs(gradient[low + j]) / _LONGEST_STEP + 1e-12


@inlined
def _fill_normals(
    links: Scheduled, rows: Rows, iterate: Iterate, k: int, slopes: FloatArray, normals: Normals
) -> None:
    """Append subchannel k's parts to `normals`, from the `slopes` of its rates."""
    low = links.first[k]
    size = links.first[k + 1] - low
    end = normals.first[k]
    for i in range(size):
        flow = links.flow[low + i]
        for row in (flow, rows.first_cap + flow):
            if normals.term_of_row[row] >= 0:
                for j in range(size):
                    normals.part[end, j] = -slopes[i, j]
                normals.term_of_part[end] = normals.term_of_row[row]
                end += 1
        for entry in range(links.filling.shape[1]):
            term = normals.term_of_row[links.budget_row[low + i, entry]]
            if term < 0:
                continue
            # The links of a subchannel that draw on one budget share its part.
            part = normals.first[k]
            while part < end and normals.term_of_part[part] != term:
                part += 1
            if part == end:
                for j in range(size):
                    normals.part[part, j] = 0.0
                normals.term_of_part[part] = term
                end += 1
            normals.part[part, i] += iterate.power[low + i] / links.filling[low + i, entry]
    target_term = normals.term_of_row[rows.target]
    if size > 0 and target_term >= 0:
        for j in range(size):
            normals.part[end, j] = 0.0
            for i in range(size):
                normals.part[end, j] -= iterate.flows.slope[links.flow[low + i]] * slopes[i, j]
        normals.term_of_part[end] = target_term
        end += 1
    normals.first[k + 1] = end


@inlined
def _project_out(direction: FloatArray, vector: FloatArray, size: int) -> None:
    """Take from `vector` its component along `direction`, unless that is 0."""
    along = 0.0
    squared_length = 0.0
    for i in range(size):
        along += direction[i] * vector[i]
        squared_length += direction[i] ** 2
    if squared_length != 0:
        for i in range(size):
            vector[i] -= along / squared_length * direction[i]


@inlined
def _factorise(matrix: FloatArray, size: int) -> bool:
    """Cholesky's factor, in place in the lower triangle. False unless it is positive definite."""
    is_positive = True
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= matrix[i, m] * matrix[j, m]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            else:
                is_positive &= rest > 0
                matrix[i, i] = np.sqrt(rest) if rest > 0 else 1.0
    return is_positive


@inlined
def _substitute_forward(factor: FloatArray, vector: FloatArray, size: int) -> None:
    """Multiply `vector` by L⁻¹."""
    for i in range(size):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] /= factor[i, i]


@inlined
def _substitute_backward(factor: FloatArray, vector: FloatArray, size: int) -> None:
    """Multiply `vector` by the transpose of L⁻¹."""
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]
