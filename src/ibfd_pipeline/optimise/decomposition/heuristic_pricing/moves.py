"""Local search on one column: change the user or direction of a slot, and settle the powers."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inner_kernel, kernel
from ibfd_pipeline.model.network import TwoWay
from ibfd_pipeline.optimise.decomposition.heuristic_pricing.water_filling import (
    Active,
    Market,
    endpoints,
    load,
    response,
    reward,
    scratch,
    settle,
)

_SAME_USER, _TWO_USERS = int(TwoWay.SAME_USER), int(TwoWay.TWO_USERS)
_TRIAL_SWEEPS, FINAL_SWEEPS = 4, 10
_PASSES = 4


class Work(NamedTuple):
    """Scratch space for `improve`."""

    on: Active
    #: [link]: the column on trial.
    user: IntArray
    power: FloatArray
    #: [direction, user]: what a newcomer to one cell promises, and the power that it starts with.
    promise: FloatArray
    offer: FloatArray


@kernel
def workspace(links: int, users: int) -> Work:
    """Room for the search on any column."""
    user, power = np.zeros(links, np.int64), np.zeros(links)
    return Work(scratch(links), user, power, np.zeros((2, users)), np.zeros((2, users)))


@inner_kernel
def improve(
    market: Market, user: IntArray, power: FloatArray, work: Work, first: int, width: int
) -> float:
    """Improve a column in place, cell by cell from `first`, until none gains. Returns its worth.

    In each cell and direction, the `width` most promising users get a trial.
    """
    cells, quiet = len(user) // 2, 0
    worth = settle(market, user, power, work.on, -1, 0)
    for visit in range(_PASSES * cells):
        before = worth
        worth = _improve_cell(market, user, power, work, (first + visit) % cells, width, worth)
        quiet = 1 if worth > before + 1e-3 * abs(before) else quiet + 1
        if quiet >= cells:
            break
    return settle(market, user, power, work.on, -1, FINAL_SWEEPS)


@inner_kernel
def _improve_cell(
    market: Market,
    user: IntArray,
    power: FloatArray,
    work: Work,
    cell: int,
    width: int,
    worth: float,
) -> float:
    cells, promise = len(user) // 2, work.promise
    for link in (cell, cells + cell):
        _appraise(market, user, power, work, link)
    if user[cell] >= 0 or user[cells + cell] >= 0:
        worth = _try(market, user, power, work, cell, -1, -1, worth)
    if market.two_way == _SAME_USER:
        for n in (_best_two_way(market, promise, cell), max(user[cell], user[cells + cell])):
            if n >= 0 and _is_two_way(market, promise, cell, n):
                worth = _try(market, user, power, work, cell, n, n, worth)
    for direction in range(2):
        if direction and market.two_way == _TWO_USERS:
            _appraise(market, user, power, work, cells + cell)
        for _ in range(width):
            n = _best_other(promise, direction, user[direction * cells + cell])
            if n < 0:
                break
            promise[direction, n] = -np.inf
            partner = user[(1 - direction) * cells + cell]
            if market.two_way == _TWO_USERS and partner >= 0 and partner != n:
                down, up = (partner, n) if direction else (n, partner)
                worth = _try(market, user, power, work, cell, down, up, worth)
            down, up = (-1, n) if direction else (n, -1)
            worth = _try(market, user, power, work, cell, down, up, worth)
    down, up = user[cell], user[cells + cell]
    if down >= 0 and up >= 0:
        worth = _try(market, user, power, work, cell, down, -1, worth)
        if user[cells + cell] >= 0 or user[cell] != down:
            worth = _try(market, user, power, work, cell, -1, up, worth)
    for link in range(cell, len(user) if width > 1 else 0, cells):
        for factor in (30.0, 1 / 30):
            if user[link] >= 0:
                worth = _try_scaled(market, user, power, work, link, factor, worth)
    return worth


@inner_kernel
def _appraise(market: Market, user: IntArray, power: FloatArray, work: Work, link: int) -> None:
    """What each user would add on a link, if it were free and the other links stood still.

    The slot's other link is taken away too, unless it could stay with a user of its own.
    """
    cells, on = len(user) // 2, work.on
    direction, cell = divmod(link, cells)
    for other in range(len(user)):
        is_cleared = other == link or (other % cells == cell and market.two_way != _TWO_USERS)
        work.user[other] = -1 if is_cleared else user[other]
    count = load(market, work.user, power, on)
    for n in range(work.promise.shape[1]):
        work.promise[direction, n] = -np.inf
        if not market.allowed[link, n]:
            continue
        sender, receiver = endpoints(link, n, cells)
        noise, harm = 1.0, market.price[sender]
        for i in range(count):
            if work.user[on.link[i]] != n:
                noise += market.gain[on.sender[i], receiver] * on.power[i]
                harm += market.gain[sender, on.receiver[i]] * on.tax[i]
        need, most = noise / market.gain[sender, receiver], market.power_max[sender]
        sent = min(response(market, link, n, need, harm), most)
        if sent > 0:
            gained = reward(market, link, n, np.log1p(sent / need)) - harm * sent
        else:
            # Ranked by how near it comes: the others may yet make room for it.
            gained = (market.weight + market.bonus[link, n]) / (harm * need + 1e-300) - 1
        work.promise[direction, n] = gained - market.toll[cell, n]
        bold = market.cap_sinr[link, n] if market.bonus[link, n] > 0 else 1.0
        work.offer[direction, n] = min(max(sent, bold * need), most)


@inner_kernel
def _best_other(promise: FloatArray, direction: int, present: int) -> int:
    best, highest = -1, -np.inf
    for n in range(promise.shape[1]):
        if promise[direction, n] > highest and n != present:
            best, highest = n, promise[direction, n]
    return best


@inner_kernel
def _is_two_way(market: Market, promise: FloatArray, cell: int, n: int) -> bool:
    """Whether self-interference leaves room for both directions."""
    if promise[0, n] + promise[1, n] == -np.inf:
        return False
    gain, node = market.gain, len(market.toll) + n
    return gain[cell, node] * gain[node, cell] > 0.01 * gain[cell, cell] * gain[node, node]


@inner_kernel
def _best_two_way(market: Market, promise: FloatArray, cell: int) -> int:
    best, highest = -1, -np.inf
    for n in range(promise.shape[1]):
        both = promise[0, n] + promise[1, n]
        if both > highest and _is_two_way(market, promise, cell, n):
            best, highest = n, both
    return best


@inner_kernel
def _try(
    market: Market,
    user: IntArray,
    power: FloatArray,
    work: Work,
    cell: int,
    down: int,
    up: int,
    worth: float,
) -> float:
    """Give the cell's slot to these users if that is worth more. Returns the column's worth."""
    cells, last = len(user) // 2, cell
    if user[cell] == down and user[cells + cell] == up:
        return worth
    for link in range(len(user)):
        taken = user[link] == down or user[link] == up
        work.user[link], work.power[link] = -1 if taken else user[link], power[link]
    for direction, n in enumerate((down, up)):
        link = direction * cells + cell
        work.user[link] = n
        if n >= 0 and n != user[link]:
            work.power[link], last = work.offer[direction, n], link
    return _judge(market, user, power, work, last, worth)


@inner_kernel
def _try_scaled(
    market: Market,
    user: IntArray,
    power: FloatArray,
    work: Work,
    link: int,
    factor: float,
    worth: float,
) -> float:
    """The same users can have several local maxima. Seek one where this link leads or yields."""
    for other in range(len(user)):
        work.user[other], work.power[other] = user[other], power[other]
    sender = endpoints(link, user[link], len(user) // 2)[0]
    work.power[link] = min(factor * power[link], market.power_max[sender])
    return _judge(market, user, power, work, link, worth)


@inner_kernel
def _judge(
    market: Market, user: IntArray, power: FloatArray, work: Work, changed: int, worth: float
) -> float:
    """Settle the column on trial, the `changed` link last, and keep it if it is worth more."""
    trial = settle(market, work.user, work.power, work.on, changed, _TRIAL_SWEEPS)
    if not trial > worth:
        return worth
    for link in range(len(user)):
        user[link], power[link] = work.user[link], work.power[link]
    return trial
