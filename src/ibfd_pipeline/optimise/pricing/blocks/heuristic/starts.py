"""The starts of a deep round of pricing."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.links import TwoWay, endpoints
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem
from ibfd_pipeline.optimise.pricing.interface import Starts

#: The starts of a round. The subchannels share them, so a small network is searched further.
_STARTS = 512
#: The powers of a random start lie within so many decades of the budgets. A third are at them.
_DECADES = 4
#: The uses of a resource block.
_IDLE, _DOWNLINK_ONLY, _UPLINK_ONLY, _BOTH_WAYS = range(4)


def varied_starts(problems: PricingProblem, known: Starts, seed: int) -> Starts:
    """`known`, and three more kinds: single links, other subchannels' best, and random columns."""
    rng = np.random.default_rng(seed)
    subchannels = len(problems.own_gain)
    each = max(_STARTS // (4 * subchannels), 1)
    # Gains differ between subchannels only by their fading, so a good pattern is often good twice.
    other = rng.integers(subchannels, size=(subchannels, min(each, subchannels - 1)))
    user = _random_patterns(problems, each, rng)
    # Powers have local optima too, so every other start keeps the users of a known column.
    user[:, 1::2] = known.choice[:, np.arange(each // 2) % known.choice.shape[1]]
    power = _random_powers(problems, user, rng)
    return Starts(
        choice=np.concatenate([known.choice, known.choice[other, 0], user], axis=1),
        power=np.concatenate([known.power, known.power[other, 0], power], axis=1),
        single_links=2 * each,
        width=known.width,
    )


def _random_patterns(problems: PricingProblem, count: int, rng: np.random.Generator) -> IntArray:
    """[subchannel, start, link]: random users, of whom the stronger are the likelier."""
    subchannels, links, users = problems.own_gain.shape
    cells = links // 2
    blocks = (subchannels, count, cells)
    strength = problems.own_gain.reshape(subchannels, 1, 2, cells, users).max(axis=2)
    with np.errstate(divide="ignore"):
        chosen = (np.log(strength) + 2 * rng.gumbel(size=(*blocks, users))).argmax(axis=3)
    uses = _BOTH_WAYS + 1 if problems.two_way == TwoWay.SAME_USER else _BOTH_WAYS
    use = rng.integers(uses, size=blocks)
    # A user keeps the first of its cells.
    is_repeated = np.triu(chosen[..., None] == chosen[..., None, :], 1).any(axis=2)
    use[is_repeated] = _IDLE
    downlink = np.where((use == _DOWNLINK_ONLY) | (use == _BOTH_WAYS), chosen, -1)
    uplink = np.where((use == _UPLINK_ONLY) | (use == _BOTH_WAYS), chosen, -1)
    return np.concatenate([downlink, uplink], axis=2)


def _random_powers(
    problems: PricingProblem, user: IntArray, rng: np.random.Generator
) -> FloatArray:
    links = user.shape[2]
    sender, _ = endpoints(np.arange(links), user, links // 2)
    decades = rng.uniform(-_DECADES, _DECADES / 2, user.shape).clip(max=0)
    return problems.power_max[sender] * 10**decades
