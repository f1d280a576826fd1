"""The pricing problem: the column of the highest value on one subchannel, at given duals.

A column is `user` and `power` over the subchannel's links. Its value is its term of the Lagrangian:

    Σ over links [ reward(rate) - power_price · power ] - Σ over served users linking_dual

`heuristic` finds good columns, and `exact` proves a bound on the best.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model import rates

if TYPE_CHECKING:
    from ibfd_pipeline.model.network import Network
    from ibfd_pipeline.model.objective import LinearObjective
    from ibfd_pipeline.optimise.subchannels.branch import Branch
    from ibfd_pipeline.optimise.subchannels.duals import Duals


class PricingProblem(NamedTuple):
    """The data of one subchannel's problem, with rates in nats."""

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


def pricing_problems(network: "Network", branch: "Branch") -> PricingProblem:
    """All subchannels' problems in one, whose first three arrays have a leading axis for them.

    It has no prices until `at_duals` adds them.
    """
    rate_min = network.by_link(np.minimum(network.rate_min, network.rate_cap)) * rates.NATS_PER_BIT
    with np.errstate(over="ignore"):
        sinr_min = rates.sinr_for(rate_min)
    own_gain, unset = network.usable_gain, np.empty(0)
    if (branch.may_serve != network.may_serve).any():
        own_gain = own_gain * np.tile(branch.may_serve, (2, 1))
    sinr_counted = float(rates.sinr_for(branch.counted_rate * rates.NATS_PER_BIT))
    return PricingProblem(
        own_gain, network.cross_gain, unset, unset, unset, rate_min, sinr_min, unset, sinr_counted,
        unset, network.power_max, int(network.two_way), network.sinr_max,
    )  # fmt: skip


def at_duals(
    problems: PricingProblem, duals: "Duals", linear: "LinearObjective", network: "Network"
) -> PricingProblem:
    """The problems with the coefficients of the Lagrangian: these duals, and the objective's."""
    per_nat = (duals.target + linear.per_bit) / rates.NATS_PER_BIT
    return problems._replace(
        linking_dual=duals.linking,
        rate_weight=network.by_link(per_nat * duals.slope),
        min_rate_dual=duals.min_rate / rates.NATS_PER_BIT,
        block_dual=network.by_link(duals.blocks),
        power_price=duals.budget + linear.per_watt * network.power.per_watt,
    )


@inlined
def on_subchannel(problems: PricingProblem, k: int) -> PricingProblem:
    """Subchannel k's problem, out of `pricing_problems`."""
    own_gain, cross_gain, linking_dual = problems[:3]
    return PricingProblem(own_gain[k], cross_gain[k], linking_dual[k], *problems[3:])


@inlined
def reward(problem: PricingProblem, link: int, user: int, sinr: float) -> float:
    """What a link is worth at this SINR."""
    return rate_reward(problem, link, user, sinr) + block_reward(problem, link, user, sinr)


@inlined
def rate_reward(problem: PricingProblem, link: int, user: int, sinr: float) -> float:
    """What its rate is worth."""
    return value_of_rate(problem, link, user, rates.scalar_nats(min(sinr, problem.sinr_max)))


@inlined
def value_of_rate(problem: PricingProblem, link: int, user: int, rate: float) -> float:
    """rate_weight · r + min_rate_dual · min(r, rate_min), for the rate r."""
    counted = min(rate, problem.rate_min[link, user])
    return problem.rate_weight[link, user] * rate + problem.min_rate_dual[link, user] * counted


@inlined
def block_reward(problem: PricingProblem, link: int, user: int, sinr: float) -> float:
    """A step: what it earns or pays as one of its flow's resource blocks."""
    return problem.block_dual[link, user] if sinr >= problem.sinr_counted else 0.0


@inlined
def linking_cost(linking_dual: FloatArray, user: np.ndarray) -> float:
    """The linking duals of a column's users, summed. One that is served both ways counts once."""
    cells, total = len(user) // 2, 0.0
    for cell in range(cells):
        down, up = int(user[cell]), int(user[cells + cell])
        total += linking_dual[cell, down] if down >= 0 else 0.0
        total += linking_dual[cell, up] if up >= 0 and up != down else 0.0
    return total
