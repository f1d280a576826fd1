"""The pricing problem: the column of the highest value on one subchannel, at given duals.

A column is `user` and `power` over the subchannel's links. Its value is its term of the Lagrangian:

    Σ over links [ reward(rate) - power_price · power ] - Σ over served users linking_dual

`heuristic_pricing` finds good columns, and `exact_pricing` proves a bound on the best.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model import rates

if TYPE_CHECKING:
    from ibfd_pipeline.model.network import Network
    from ibfd_pipeline.optimise.decomposition.duals import Duals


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
    #: [node]
    power_price: FloatArray
    power_max: FloatArray
    two_way: int
    #: The SINR at which a link's rate is capped.
    sinr_max: float


def pricing_problems(network: "Network", duals: "Duals", own_gain: FloatArray) -> PricingProblem:
    """All subchannels' problems in one, whose first three arrays have a leading axis for them.

    `duals` include the objective's coefficients.
    """
    rate_min = network.by_link(np.minimum(network.rate_min, network.rate_cap)) * rates.NATS_PER_BIT
    with np.errstate(over="ignore"):
        sinr_min = rates.sinr_for(rate_min)
    return PricingProblem(
        own_gain, network.cross_gain, duals.linking,
        duals.target / rates.NATS_PER_BIT * network.by_link(duals.slope),
        duals.min_rate / rates.NATS_PER_BIT, rate_min, sinr_min,
        duals.budget, network.power_max, int(network.two_way), network.sinr_max,
    )  # fmt: skip


@inlined
def on_subchannel(problems: PricingProblem, k: int) -> PricingProblem:
    """Subchannel k's problem, out of `pricing_problems`."""
    own_gain, cross_gain, linking_dual = problems[:3]
    return PricingProblem(own_gain[k], cross_gain[k], linking_dual[k], *problems[3:])


@inlined
def reward(problem: PricingProblem, link: int, user: int, sinr: float) -> float:
    """What a link's rate r is worth: rate_weight · r + min_rate_dual · min(r, rate_min)."""
    rate = rates.nats(min(sinr, problem.sinr_max))
    counted = min(rate, problem.rate_min[link, user])
    return problem.rate_weight[link, user] * rate + problem.min_rate_dual[link, user] * counted


@inlined
def linking_cost(linking_dual: FloatArray, user: np.ndarray) -> float:
    """The linking duals of a column's users, summed. One that is served both ways counts once."""
    cells, total = len(user) // 2, 0.0
    for cell in range(cells):
        down, up = int(user[cell]), int(user[cells + cell])
        total += linking_dual[cell, down] if down >= 0 else 0.0
        total += linking_dual[cell, up] if up >= 0 and up != down else 0.0
    return total
