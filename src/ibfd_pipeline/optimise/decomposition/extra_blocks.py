"""A local search under load: give the flows whose rates cost most one more block.

A flow's power falls exponentially with its number of blocks. The annealing holds powers fixed, and
underrates that. Here each move is judged after power control.
"""

from collections.abc import Iterator

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum, best_powers

#: A flow tries so many subchannels, those of its highest gains, at this share of its mean power.
_SUBCHANNELS, _FIRST_POWER = 32, 1 / 8
#: A move must gain this share.
_LEAST_GAIN = 5e-4


def with_extra_blocks(objective: Objective, best: LocalOptimum, turns: int) -> LocalOptimum:
    """`best`, or better. In each turn, the costliest flow yet to fail tries a block."""
    network = objective.network
    has_tried = np.zeros(len(network.rate_min), dtype=bool)
    for _ in range(turns):
        cost = _cost_of_rates(objective, best) * ~has_tried
        if cost.max() <= 0 or deadline.has_passed():
            break
        flow, value = int(cost.argmax()), objective.value_of(best)
        trials = (best_powers(objective, trial) for trial in _trials(network, best, flow))
        point = objective.best(*trials)
        if point and objective.value_of(point) > value + _LEAST_GAIN * abs(value):
            best, has_tried[:] = point, False
        has_tried[flow] = True
    return best


def _cost_of_rates(objective: Objective, point: LocalOptimum) -> FloatArray:
    """[flow]: the rate that is asked of it, times its multiplier. A fair utility asks too."""
    network, scored = objective.network, objective.scored(point)
    cost = point.rate_duals[:-1] * network.rate_min
    if not network.utility.is_fair:
        return cost
    per_bit = objective.linearised(scored.utility, scored.amplifier_power).per_bit
    weight = point.rate_duals[:-1] + (per_bit + point.rate_duals[-1]) * point.slope
    return weight * np.r_[scored.rate_dl, scored.rate_ul]


def _trials(network: Network, point: Allocation, flow: int) -> Iterator[Allocation]:
    """The point, with the flow in one more block of its cell, in place of whom C5 forbids there."""
    direction, n = divmod(flow, network.users)
    cell = point.association(network.users)[:, n].argmax()
    link, opposite = direction * network.cells + cell, (1 - direction) * network.cells + cell
    is_own = point.user[:, link] == n
    if not is_own.any():
        return
    gain = network.usable_gain[:, link, n] * ~is_own
    for k in np.argsort(-gain, kind="stable")[: min(np.count_nonzero(gain), _SUBCHANNELS)]:
        user, power = point.user.copy(), point.power.copy()
        user[k, link], power[k, link] = n, _FIRST_POWER * power[is_own, link].mean()
        partner = TwoWay.SAME_USER if user[k, opposite] == n else TwoWay.TWO_USERS
        if network.two_way != partner:
            user[k, opposite], power[k, opposite] = -1, 0
        yield Allocation(user, power)
