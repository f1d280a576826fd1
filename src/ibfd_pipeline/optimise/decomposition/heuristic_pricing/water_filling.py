"""One column under given prices: its worth, and its best powers.

A column is `user` and `power` over the links of one subchannel. In the kernels, rates are in nats.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import inner_kernel, kernel

#: A link that is held at its minimum rate aims this far above it: a hair short would not count.
_ABOVE = 1 + 5e-4


class Market(NamedTuple):
    """One subchannel's pricing problem: maximise Σ w·r + μ·min(r, R_min) - price·power - tolls."""

    #: [transmitting node, receiving node], over the noise.
    gain: FloatArray
    weight: float
    #: [link, user]: μ, R_min, the SINR that gives R_min, and whether the link may serve the user.
    bonus: FloatArray
    cap: FloatArray
    cap_sinr: FloatArray
    allowed: BoolArray
    #: [node]
    price: FloatArray
    power_max: FloatArray
    #: [cell, user]
    toll: FloatArray
    two_way: int


class Active(NamedTuple):
    """Scratch space for the links that are on. Each array is over those links."""

    link: IntArray
    sender: IntArray
    receiver: IntArray
    #: [transmitting, receiving], with 0 on the diagonal.
    cross: FloatArray
    own: FloatArray
    power: FloatArray
    #: With the interference.
    noise: FloatArray
    #: What the link loses for each unit of interference more.
    tax: FloatArray


@kernel
def scratch(links: int) -> Active:
    """Room for any column."""
    whole, real = np.zeros((3, links), np.int64), np.zeros((4, links))
    cross = np.zeros((links, links))
    return Active(whole[0], whole[1], whole[2], cross, real[0], real[1], real[2], real[3])


@inner_kernel
def endpoints(link: int, user: int, cells: int) -> tuple[int, int]:
    """The transmitting and the receiving node."""
    return (link, cells + user) if link < cells else (cells + user, link - cells)


@inner_kernel
def load(market: Market, user: IntArray, power: FloatArray, on: Active) -> int:
    """Gather the links that are on, with their noise and taxes. Returns how many."""
    count = 0
    for link in range(len(user)):
        if user[link] >= 0:
            on.sender[count], on.receiver[count] = endpoints(link, user[link], len(user) // 2)
            on.link[count], on.power[count] = link, power[link]
            count += 1
    for i in range(count):
        noise = 1.0
        for j in range(count):
            on.cross[j, i] = market.gain[on.sender[j], on.receiver[i]] if i != j else 0.0
            noise += on.cross[j, i] * on.power[j]
        on.own[i], on.noise[i] = market.gain[on.sender[i], on.receiver[i]], noise
        signal, link = on.own[i] * on.power[i], on.link[i]
        short = signal < 0.9 * market.cap_sinr[link, user[link]] * noise
        weight = market.weight + (market.bonus[link, user[link]] if short else 0.0)
        on.tax[i] = weight * signal / (noise * (signal + noise))
    return count


@inner_kernel
def response(market: Market, link: int, user: int, need: float, harm: float) -> float:
    """Water-filling: the best power where an SINR of 1 takes `need` watts, each at `harm`."""
    level = 1 / (harm + 1e-300)
    power, bonus = market.weight * level - need, market.bonus[link, user]
    if bonus > 0:
        at_cap = _ABOVE * market.cap_sinr[link, user] * need
        power = max(power, min((market.weight + bonus) * level - need, at_cap))
    return max(power, 0.0)


@inner_kernel
def reward(market: Market, link: int, user: int, rate: float) -> float:
    """w·r + μ·min(r, R_min)."""
    return market.weight * rate + market.bonus[link, user] * min(rate, market.cap[link, user])


@inner_kernel
def tolls(toll: FloatArray, user: IntArray) -> float:
    """What a column pays for its users. One that is served both ways pays once."""
    cells, total = len(user) // 2, 0.0
    for cell in range(cells):
        down, up = user[cell], user[cells + cell]
        total += toll[cell, down] if down >= 0 else 0.0
        total += toll[cell, up] if up >= 0 and up != down else 0.0
    return total


@inner_kernel
def settle(
    market: Market, user: IntArray, power: FloatArray, on: Active, last: int, sweeps: int
) -> float:
    """Move the powers toward a local maximum, in place, and return the column's worth.

    In turn, from the link after `last` on, each link answers the price of its power and the taxes
    of those that it disturbs. One that answers with no power loses its user.
    """
    count, first = load(market, user, power, on), 0
    while first < count and on.link[first] <= last:
        first += 1
    for sweep in range(sweeps + 3):
        # The last sweeps only lift the links that others have pushed below their minimum rates.
        lifting, moved = sweep >= sweeps, False
        for turn in range(first, first + count):
            j = turn - count if turn >= count else turn
            link, need, old = on.link[j], on.noise[j] / on.own[j], on.power[j]
            n, most = user[link], market.power_max[on.sender[j]]
            if lifting:
                at_cap = market.cap_sinr[link, n] * need
                if not (market.bonus[link, n] > 0 and 0.8 * at_cap < old < min(at_cap, most)):
                    continue
                new = min(at_cap * _ABOVE * (at_cap / old) ** 0.5, most)
            else:
                harm = market.price[on.sender[j]]
                for i in range(count):
                    harm += on.cross[j, i] * on.tax[i]
                new = response(market, link, n, need, harm)
                if new > most:
                    new, short = most, most < market.cap_sinr[link, n] * need
                    harm = (market.weight + market.bonus[link, n] * short) / (most + need)
                on.tax[j] = harm * new / on.noise[j]
            for i in range(count):
                on.noise[i] = max(on.noise[i] + on.cross[j, i] * (new - old), 1.0)
            on.power[j], moved = new, moved or new != old
        if not moved:
            break

    worth = 0.0
    for i in range(count):
        link, noise = on.link[i], 1.0
        power[link] = on.power[i]
        if on.power[i] > 0:
            for j in range(count):
                noise += on.cross[j, i] * on.power[j]
            rate = np.log1p(on.own[i] * on.power[i] / noise)
            worth += reward(market, link, user[link], rate)
            worth -= market.price[on.sender[i]] * on.power[i]
        else:
            user[link] = -1
    return worth - tolls(market.toll, user)
