"""The pricing problem: the column of the highest value on one subchannel, at given duals.

A column is `user` and `power` over the subchannel's links. Its value is its term of the Lagrangian:

    Σ over links [ reward(rate) - power_price · power ] - Σ over served users linking_dual

`heuristic` finds good columns, and `exact` proves a bound on the best.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model import rates


class PricingProblem(NamedTuple):
    """The data of one subchannel's problem, with rates in nats.

    For all subchannels together, the first three arrays have a leading axis over them.
    """

    #: [link, user], with 0 where the link may not serve the user; and [node, node].
    own_gain: FloatArray
    cross_gain: FloatArray
    #: [cell, user]
    linking_dual: FloatArray
    #: [link, user]: the value of a nat, and its further value up to the minimum rate.
    rate_weight: FloatArray
    min_rate_dual: FloatArray
    #: [link, user]: the minimum rate, or the cap if that is lower; and the SINR that gives it.
    rate_min: FloatArray
    sinr_min: FloatArray
    #: [link, user]: what a link earns, or pays, for counting as one of its flow's resource blocks.
    block_dual: FloatArray
    #: The SINR from which it counts.
    sinr_counted: float
    #: [node]
    power_price: FloatArray
    power_max: FloatArray
    two_way: int
    #: The SINR at which a link's rate is capped.
    sinr_max: float


@inlined
def on_subchannel(problems: PricingProblem, k: int) -> PricingProblem:
    """Subchannel k's problem, out of those of all subchannels."""
    return PricingProblem(
        problems.own_gain[k], problems.cross_gain[k], problems.linking_dual[k], *problems[3:]
    )


@inlined
def reward(problem: PricingProblem, link: int, user: int, sinr: float) -> float:
    """What a link is worth at this SINR."""
    return rate_reward(problem, link, user, sinr) + block_reward(problem, link, user, sinr)


@inlined
def rate_reward(problem: PricingProblem, link: int, user: int, sinr: float) -> float:
    """What its rate r is worth: rate_weight · r + min_rate_dual · min(r, rate_min)."""
    rate = rates.scalar_nats(min(sinr, problem.sinr_max))
    counted = min(rate, problem.rate_min[link, user])
    return problem.rate_weight[link, user] * rate + problem.min_rate_dual[link, user] * counted


@inlined
def block_reward(problem: PricingProblem, link: int, user: int, sinr: float) -> float:
    """A step: what it earns or pays as one of its flow's resource blocks."""
    return problem.block_dual[link, user] if sinr >= problem.sinr_counted else 0.0


@inlined
def linking_cost(linking_dual: FloatArray, user: np.ndarray) -> float:
    """The linking duals of a column's users, summed. One that is served both ways counts once."""
    cells = len(user) // 2
    total = 0.0
    for cell in range(cells):
        down, up = int(user[cell]), int(user[cells + cell])
        if down >= 0:
            total += linking_dual[cell, down]
        if up >= 0 and up != down:
            total += linking_dual[cell, up]
    return total
