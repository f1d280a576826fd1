"""The starts of a deep round of pricing."""

import numpy as np

from ibfd_pipeline.model.links import TwoWay, endpoints
from ibfd_pipeline.optimise.pricing.blocks.heuristic.multistart import Starts
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem

#: The starts of a round. The subchannels share them, so a small network is searched further.
_STARTS = 512
#: The powers of a random start lie within so many decades of the budgets. A third are at them.
_DECADES = 4


def varied_starts(problems: PricingProblem, known: Starts, seed: int) -> Starts:
    """`known`, and three more kinds: single links, other subchannels' best, and random columns."""
    (subchannels, links, users), rng = problems.own_gain.shape, np.random.default_rng(seed)
    each, cells = max(_STARTS // (4 * subchannels), 1), links // 2
    # Gains differ between subchannels only by their fading, so a good pattern is often good twice.
    other = rng.integers(subchannels, size=(subchannels, min(each, subchannels - 1)))

    shape = (subchannels, each, cells)
    strength = problems.own_gain.reshape(subchannels, 1, 2, cells, users).max(axis=2)
    with np.errstate(divide="ignore"):
        chosen = (np.log(strength) + 2 * rng.gumbel(size=(*shape, users))).argmax(axis=3)
    # A user keeps the first of its cells. A block is idle, downlink, uplink or two-way.
    is_repeated = np.triu(chosen[..., None] == chosen[..., None, :], 1).any(axis=2)
    use = rng.integers(3 + (problems.two_way == TwoWay.SAME_USER), size=shape) * ~is_repeated
    user = np.concatenate([np.where(use & way, chosen, -1) for way in (1, 2)], axis=2)
    # Powers have local optima too, so every other start keeps the users of a known column.
    user[:, 1::2] = known.user[:, np.arange(each // 2) % known.user.shape[1]]
    budget = problems.power_max[endpoints(np.arange(links), user, cells)[0]]
    power = budget * 10 ** rng.uniform(-_DECADES, _DECADES / 2, user.shape).clip(max=0)
    return Starts(
        np.concatenate([known.user, known.user[other, 0], user], axis=1),
        np.concatenate([known.power, known.power[other, 0], power], axis=1),
        2 * each,
        known.width,
    )
