"""Newton's method on the augmented Lagrangian.

The Hessian is one small block a subchannel, plus a term of rank 1 for each active row that couples
subchannels. So a step factors the blocks, and then one matrix of the size of those rows (Woodbury's
identity).
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined, inlined_early
from ibfd_pipeline.model import rates
from ibfd_pipeline.optimise.power_control.lagrangian import Rows, Scheduled, State, state_at

#: The longest step in the logarithm of a power.
_LONGEST_STEP = 3.0
#: Below this decrease, rounding would decide a line search.
_ROUNDING = 1e-10


@inlined_early
def minimise(links: Scheduled, rows: Rows, start: State, enough: float) -> State:
    """Descend from `start` until a step's predicted decrease is below `enough`."""
    state = start
    for _ in range(12):
        step, decrease = _direction(links, rows, state)
        length = 1.0
        for change in step:
            length = min(length, _LONGEST_STEP / abs(change))
        for _ in range(20):
            power = np.zeros(len(step))
            for i in range(len(step)):
                power[i] = state.power[i] * np.exp(length * step[i])
            trial = state_at(links, rows, power, state.linear)
            if trial.value <= state.value - 0.01 * length * decrease + _ROUNDING:
                state = trial
                break
            length /= 3
        if not decrease > enough:
            break
    return state


@inlined_early
def _direction(links: Scheduled, rows: Rows, state: State) -> tuple[FloatArray, float]:
    """Newton's step in the logarithms, and the decrease that its slope predicts."""
    count, widest = links.cross_gain.shape
    # The rows that couple subchannels, and after them the curvature of the utility in each flow.
    curved, flows = rows.first_cap, state.flows
    place, active = np.full(curved + rows.target, -1), 0
    for row in range(len(place)):
        if (
            state.multiplier_estimate[row] if row < curved else flows.curvature[row - curved]
        ) > 1e-100:
            place[row], active = active, active + 1
    coupled, right_side, flat = np.zeros((active, active)), np.zeros(active), np.zeros(active)
    for row in range(len(place)):
        if place[row] >= 0 and row < curved:
            coupled[place[row], place[row]] = 1 / rows.penalty[row]
        elif place[row] >= 0:
            coupled[place[row], place[row]] = 1 / flows.curvature[row - curved]
            flat[place[row]] = flows.rate[row - curved]

    # For each subchannel: its factor L, then L⁻¹ times the gradient and times each active row.
    factors, gradient = np.zeros((count, widest)), np.zeros(count)
    normals, row_of = np.zeros((4 * count + 1, widest)), np.zeros(4 * count + 1, np.int64)
    ends, slopes = np.zeros(len(links.first), np.int64), np.zeros((widest, widest))
    for k in range(len(links.first) - 1):
        low, high = links.first[k], links.first[k + 1]
        size, factor, end = high - low, factors[low:high], ends[k]
        for exact in (True, False):
            _block(links, rows, state, k, exact, (factor, gradient, slopes))
            if _factorise(factor, size):
                break
        for i in range(size):
            for row in (place[links.flow[low + i]], place[curved + links.flow[low + i]]):
                if row >= 0:
                    for j in range(size):
                        normals[end, j] = -slopes[i, j]
                    row_of[end], end = row, end + 1
            row = place[links.budget_row[low + i]]
            if row >= 0:
                normals[end, i] = state.power[low + i] / links.budget[low + i]
                row_of[end], end = row, end + 1
        if size and place[rows.target] >= 0:
            for i in range(size):
                for j in range(size):
                    normals[end, j] -= flows.slope[links.flow[low + i]] * slopes[i, j]
            row_of[end], end = place[rows.target], end + 1
        _forward(factor, gradient[low:high], size)
        for a in range(ends[k], end):
            _forward(factor, normals[a], size)
        for a in range(ends[k], end):
            for j in range(size):
                right_side[row_of[a]] += normals[a, j] * gradient[low + j]
            for b in range(ends[k], end):
                for j in range(size):
                    coupled[row_of[a], row_of[b]] += normals[a, j] * normals[b, j]
        ends[k + 1] = end

    _factorise(coupled, active)
    _forward(coupled, right_side, active)
    _forward(coupled, flat, active)
    _project_out(flat, right_side)
    _backward(coupled, right_side, active)
    step, decrease = -gradient, 0.0
    for k in range(len(links.first) - 1):
        low, high = links.first[k], links.first[k + 1]
        for j in range(low, high):
            for a in range(ends[k], ends[k + 1]):
                step[j] += normals[a, j - low] * right_side[row_of[a]]
            decrease -= step[j] * gradient[j]
        _backward(factors[low:high], step[low:high], high - low)
    return step, decrease


@inlined
def _block(
    links: Scheduled, rows: Rows, state: State, k: int, exact: bool, out: tuple[FloatArray, ...]
) -> None:
    """Fill `out` with subchannel k's Hessian, its gradient, and its rates' slopes [link, power].

    Unless `exact`, each rate counts as linear in log SINR, for a positive definite Hessian.
    """
    (hessian, gradient, slopes), (_, per_watt) = out, state.linear
    low, size = links.first[k], links.first[k + 1] - links.first[k]
    power, i_plus_n, _, estimate = state[:4]
    for j in range(size):
        price = per_watt * links.cost[low + j]
        price += estimate[links.budget_row[low + j]] / links.budget[low + j]
        for m in range(size):
            hessian[j, m] = 0.0
        hessian[j, j] = gradient[low + j] = price * power[low + j]
    for i in range(size):
        signal = links.own_gain[low + i] * power[low + i]
        slope, curvature = rates.log_slopes(signal, i_plus_n[low + i])
        flow, cap = links.flow[low + i], links.cap_row[low + i]
        weight = (state.flows.value[flow] + estimate[flow] - estimate[cap]) * slope
        bend = weight if exact else max(weight, 0.0)
        along_rate = -weight * curvature if exact else 0.0
        along_rate += rows.penalty[cap] * slope**2 if estimate[cap] > 0 else 0.0
        # The slopes of log SINR: 1 in its own power, and minus their share in the others'.
        for j in range(size):
            slopes[i, j] = -links.cross_gain[low + i, j] * power[low + j] / i_plus_n[low + i]
            hessian[j, j] -= bend * slopes[i, j]
            for m in range(j + 1):
                hessian[j, m] -= bend * slopes[i, j] * slopes[i, m]
        slopes[i, i] = 1.0
        for j in range(size):
            gradient[low + j] -= weight * slopes[i, j]
            for m in range(j + 1):
                hessian[j, m] += along_rate * slopes[i, j] * slopes[i, m]
        for j in range(size):
            slopes[i, j] *= slope
    for j in range(size):
        # Damping that vanishes at a solution.
        hessian[j, j] += abs(gradient[low + j]) / _LONGEST_STEP + 1e-12


@inlined
def _project_out(direction: FloatArray, vector: FloatArray) -> None:
    along = length = 0.0
    for i in range(len(vector)):
        along, length = along + direction[i] * vector[i], length + direction[i] ** 2
    for i in range(len(vector) if length else 0):
        vector[i] -= along / length * direction[i]


@inlined
def _factorise(matrix: FloatArray, size: int) -> bool:
    """Cholesky's factor, in place in the lower triangle. False unless it is positive definite."""
    positive = True
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= matrix[i, m] * matrix[j, m]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            else:
                positive &= rest > 0
                matrix[i, i] = np.sqrt(rest) if rest > 0 else 1.0
    return positive


@inlined
def _forward(factor: FloatArray, vector: FloatArray, size: int) -> None:
    for i in range(size):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] /= factor[i, i]


@inlined
def _backward(factor: FloatArray, vector: FloatArray, size: int) -> None:
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]
