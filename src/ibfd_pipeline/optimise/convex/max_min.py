"""Max-min fairness and a demand. The utility fixes each link's rate, and so the least powers."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.optimise.convex.links import FixedLinks, Optimum

#: The bisection ends when its ends are this share apart. A bound adds it once more, for rounding.
_PRECISION = 1e-9


def optimum(links: FixedLinks, objective: Objective) -> Optimum:
    """Lemma 2: bisection on the utility, in which the objective has one peak."""
    low = objective.target
    power = links.least_powers(_rates(links, low))
    if power is None:
        return Optimum(None, -np.inf)
    if not (objective.exponents[0] and links.share.any()):
        return Optimum(power, objective.at(links.network.constant_utility, links.drawn(power)))

    counts = links.share > 0
    high = (links.rate_max[counts] / links.share[counts]).min() / links.network.nats_per_bit
    while high - low > _PRECISION * high:
        middle = (low + high) / 2
        needed = links.least_powers(_rates(links, middle))
        if needed is not None and _is_rising(links, objective, middle, needed):
            low, power = middle, needed
        else:
            high = middle
    return Optimum(power, objective.at(high * (1 + _PRECISION), links.drawn(power)))


def _rates(links: FixedLinks, utility: float) -> FloatArray:
    return np.maximum(links.rate_min, utility * links.network.nats_per_bit * links.share)


def _is_rising(links: FixedLinks, objective: Objective, utility: float, power: FloatArray) -> bool:
    """Whether the objective grows with the utility there. `power` holds its least powers."""
    if not objective.exponents[1]:
        return True
    rate = _rates(links, utility)
    alone = np.expm1(rate) / links.own_gain
    # Derivatives in the utility's logarithm: of the powers at fixed interference, and in all.
    direct = np.where(rate > links.rate_min, rate * np.exp(rate) / links.own_gain, 0.0)
    direct *= 1 + links.coupling @ power
    growth = direct + alone * links.balanced(alone, links.coupling @ direct)
    return links.drawn(growth) < objective.fixed_power + links.drawn(power)
