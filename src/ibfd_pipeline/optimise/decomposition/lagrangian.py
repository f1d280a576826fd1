"""The Lagrangian at given prices, bounded from above: lemma 1 of docs/certificates.md."""

from dataclasses import dataclass, replace

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.decomposition.duals import Prices
from ibfd_pipeline.optimise.decomposition.exact_pricing.boxes import LEAST, POWER, USER, Subchannel
from ibfd_pipeline.optimise.decomposition.exact_pricing.branch_and_bound import search
from ibfd_pipeline.optimise.estimates import own_gains

#: The share of the Lagrangian's largest terms that is added for rounding errors.
_ROUNDING = 1e-9
_BYTES_FOR_BOXES = 2e8
#: The (subchannel, link, user) at the paper's size, where a step is one box of each subchannel.
_PAPER_SIZE = 32 * 6 * 12


@dataclass(frozen=True, eq=False)
class Dual:
    """An upper bound on the Lagrangian, and the columns met that beat the known ones."""

    bound: float
    #: How much more than the known columns these are worth.
    surplus: float
    subchannel: IntArray
    user: IntArray
    power: FloatArray


def bound_lagrangian(
    network: Network,
    prices: Prices,
    objective: tuple[float, float],
    target: float,
    known: FloatArray,
    tolerance: float,
    steps: int,
) -> Dual:
    """Bound per_bit · rate - per_watt · drawn power, the `objective`, over all feasible points.

    `known` [subchannel] are worths that some column has. They steer the search alone: the bound
    holds whatever they are. It also holds for points that meet the constraints to 1e-6 only.
    """
    network = replace(
        network,
        rate_min=network.rate_min * (1 - TOLERANCE),
        power_max=network.power_max * (1 + TOLERANCE),
    )
    faced = prices.with_objective(network, *objective)
    gains = own_gains(network).reshape(network.subchannels, 2 * network.cells, network.users)
    steps = max(1, steps * _PAPER_SIZE // max(gains.size, _PAPER_SIZE))
    shape = 2 * network.cells, network.users - LEAST
    boxes = np.empty((min(steps, int(_BYTES_FOR_BOXES / 8 / np.prod(shape))) + 1, *shape))
    bounds, values, best = *np.zeros((2, len(gains))), np.zeros((len(gains), *shape))
    for k, gain in enumerate(gains):
        boxes[0] = whole_box(network, gain)
        term = subchannel_term(network, faced, k)
        bounds[k], values[k] = search(term, boxes, known[k], tolerance / len(gains), steps, best[k])

    constant = prices.constant(network, target / (1 + TOLERANCE), network.may_serve)
    magnitude = np.abs(bounds).sum() + prices.toll.sum() + (prices.watt * network.power_max).sum()
    magnitude += prices.weight * target + prices.bonus.sum() * network.rate_min.max()
    better = np.flatnonzero(values > known)
    user = best[better, :, USER].astype(np.int64, order="C")
    return Dual(
        bound=float(bounds.sum() + constant + _ROUNDING * magnitude),
        surplus=float((values - known).sum()),
        subchannel=better,
        user=user,
        power=np.ascontiguousarray(np.where(user >= 0, best[better, :, POWER], 0)),
    )


def whole_box(network: Network, own_gain: FloatArray) -> FloatArray:
    """The box of all choices on a subchannel with the gains `own_gain` [link, user]."""
    box = np.zeros((len(own_gain), network.users - LEAST))
    box[:, :LEAST] = own_gain * network.power_max[[0, -1]].repeat(network.cells)[:, None]
    box[:, USER] = -1
    return box


def subchannel_term(network: Network, prices: Prices, k: int) -> Subchannel:
    """Subchannel k's term of the Lagrangian, in nats."""
    cells, gain = network.cells, network.gain[k]
    weight, bonus = prices.weight / np.log(2), prices.bonus / np.log(2)
    cap = network.rate_min.reshape(2, -1).repeat(cells, axis=0) * np.log(2)
    # Whatever the powers, the SINRs of a user's two links multiply to less than this ratio.
    signal = gain[:cells, cells:] * gain[cells:, :cells].T
    echo = np.outer(gain.diagonal()[:cells], gain.diagonal()[cells:])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        rate = np.tile(np.log1p(np.sqrt(np.fmin(signal / echo, 1e300))), (2, 1))
        cap_sinr = np.expm1(cap)
    weaker = weight * rate + bonus * np.minimum(rate, cap)
    return Subchannel(
        gain, weight, bonus, cap, cap_sinr, prices.watt, network.power_max,
        prices.toll[k], weaker, int(network.two_way),
    )  # fmt: skip
