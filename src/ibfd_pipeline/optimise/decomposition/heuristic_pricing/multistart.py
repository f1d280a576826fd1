"""Pricing: on each subchannel, a local search from several starts for the best columns."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.optimise.decomposition.duals import Prices
from ibfd_pipeline.optimise.decomposition.heuristic_pricing.moves import (
    FINAL_SWEEPS,
    improve,
    workspace,
)
from ibfd_pipeline.optimise.decomposition.heuristic_pricing.water_filling import (
    Market,
    endpoints,
    response,
    settle,
)

#: The columns that a subchannel may give in one round.
_KEPT = 3


class Effort(NamedTuple):
    """How hard a round searches."""

    #: The starts from the best columns so far.
    stored_starts: int
    #: The starts from a single link. Successive rounds take the links in turn.
    fresh_starts: int
    #: The users on trial in each cell and direction.
    width: int


@kernel
def price(
    gain: FloatArray,
    power_max: FloatArray,
    rate_min: FloatArray,
    two_way: int,
    prices: Prices,
    allowed: BoolArray,
    is_fixed: BoolArray,
    start_user: IntArray,
    start_power: FloatArray,
    effort: Effort,
    turn: int,
) -> tuple[IntArray, IntArray, FloatArray]:
    """The subchannel, users and powers of the best columns found, no two with the same users.

    rate_min: [link, user]. allowed: [subchannel, link, user]. start_*: [subchannel, start, link].
    On a subchannel that `is_fixed`, only the powers of the first start move.
    """
    subchannels, links, users = allowed.shape
    work, cap = workspace(links, users), rate_min * np.log(2)
    weight, bonus, cap_sinr = prices.weight / np.log(2), prices.bonus / np.log(2), np.expm1(cap)
    found_user = np.full((subchannels * _KEPT, links), -1)
    found_power, worths = np.zeros(found_user.shape), np.zeros(len(found_user))
    user, power = np.zeros(links, np.int64), np.zeros(links)
    for k in range(subchannels):
        market = Market(
            gain[k], weight, bonus, cap, cap_sinr, allowed[k], prices.watt, power_max,
            prices.toll[k], two_way,
        )  # fmt: skip
        choices, stored = np.flatnonzero(allowed[k]), start_user.shape[1]
        fresh = min(effort.fresh_starts, len(choices))
        for start in range(1 if is_fixed[k] else stored + fresh):
            first = (turn + start) % (links // 2)
            if start < stored:
                for link in range(links):
                    user[link], power[link] = (
                        start_user[k, start, link],
                        start_power[k, start, link],
                    )
                if start and user.max() < 0:
                    continue
            else:
                # A stride that is prime visits every link, and not cell by cell.
                choice = choices[(turn * fresh + start + k) * 7919 % len(choices)]
                if not _start_alone(market, choice // users, choice % users, user, power):
                    continue
                # At its own best power, a link may leave no room for others to join it.
                first = choice // users + 1
                power /= 30 if (turn + start) % 2 else 1
            if start < stored:
                worth = settle(market, user, power, work.on, -1, FINAL_SWEEPS)
            if not is_fixed[k]:
                worth = improve(market, user, power, work, first, effort.width)
            _keep(worth, user, power, k * _KEPT, worths, found_user, found_power)
    kept = np.flatnonzero(worths > 0)
    return kept // _KEPT, found_user[kept], found_power[kept]


@kernel
def _start_alone(market: Market, link: int, n: int, user: IntArray, power: FloatArray) -> bool:
    """Make the column of one link. False if even that does not pay."""
    sender, receiver = endpoints(link, n, len(user) // 2)
    sent = response(market, link, n, 1 / market.gain[sender, receiver], market.price[sender])
    user[:] = -1
    user[link], power[link] = n, min(sent, market.power_max[sender])
    return sent > 0


@kernel
def _keep(
    worth: float,
    user: IntArray,
    power: FloatArray,
    first: int,
    worths: FloatArray,
    found_user: IntArray,
    found_power: FloatArray,
) -> None:
    """Let a column replace a worse one with the same users, or else the subchannel's worst."""
    place = first
    for other in range(first, first + _KEPT):
        same = True
        for link in range(len(user)):
            same &= found_user[other, link] == user[link]
        if same or worths[other] < worths[place]:
            place = other
        if same:
            break
    if worth > worths[place]:
        worths[place] = worth
        for link in range(len(user)):
            found_user[place, link] = user[link]
            found_power[place, link] = power[link] if user[link] >= 0 else 0.0
