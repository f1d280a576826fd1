"""Local search on one column: change a resource block's user or direction, and water-fill."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined, inlined_early
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import TwoWay, endpoints
from ibfd_pipeline.optimise.pricing.blocks.heuristic import powers
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem, reward

_TRIAL_SWEEPS, _FINAL_SWEEPS = 4, 10
_PASSES = 4
#: A user gets a trial if its estimated gain is this share of that of the block's present user.
_RIVAL = 0.5
#: A block is tried empty unless its user's estimated gain is this share of the mean cell's value.
_SAFE = 0.3
#: With the same users, a column within this share of another's value is at the same local maximum.
_ALIKE = 0.01
#: A lower SINR is worth a link only if it meets a minimum rate.
_USEFUL_SINR = 0.1


class LocalSearch(NamedTuple):
    """The column that is being improved, and scratch space."""

    #: [link]
    user: IntArray
    power: FloatArray
    trial_user: IntArray
    trial_power: FloatArray
    on: powers.ActiveLinks
    #: [direction, user]: what each user would add in one cell, and the power to try it with.
    estimated_gain: FloatArray
    initial_power: FloatArray


def empty_local_search(links: int, users: int) -> LocalSearch:
    user, power = np.zeros((2, links), np.int64), np.zeros((2, links))
    on, each = powers.empty_active_links(links), np.zeros((2, 2, users))
    return LocalSearch(user[0], power[0], user[1], power[1], on, each[0], each[1])


@inlined_early
def improve(
    problem: PricingProblem, search: LocalSearch, first: int, width: int, is_stored: bool,
    optima: tuple[FloatArray, IntArray],
) -> float:  # fmt: skip
    """Improve the column cell by cell, from `first`, until no cell gains. Returns its value.

    In each cell and direction, the `width` users of the highest estimated gain get a trial; at 0,
    only the powers move. A column that `is_stored` first adapts its powers to the present duals.
    One that reaches one of `optima`, the values and users of earlier starts, ends there with -inf.
    """
    cells, unchanged, sweeps = len(search.user) // 2, 0, _FINAL_SWEEPS * is_stored
    value = powers.water_fill(problem, search.user, search.power, search.on, -1, sweeps)
    if not width:
        return value
    for visit in range(_PASSES * cells):
        if _is_among(optima, search.user, value):
            return -np.inf
        before = value
        value = _improve_cell(problem, search, (first + visit) % cells, width, value)
        unchanged = 1 if value > before + 1e-3 * abs(before) else unchanged + 1
        if unchanged >= cells:
            break
    return powers.water_fill(problem, search.user, search.power, search.on, -1, _FINAL_SWEEPS)


@inlined
def _is_among(optima: tuple[FloatArray, IntArray], user: IntArray, value: float) -> bool:
    values, users = optima
    for i in range(len(values)):
        is_same = (1 - _ALIKE) * values[i] < value <= values[i]
        for link in range(len(user)):
            is_same &= users[i, link] == user[link]
        if is_same:
            return True
    return False


@inlined_early
def _improve_cell(
    problem: PricingProblem, search: LocalSearch, cell: int, width: int, value: float
) -> float:
    user, gains, cells = search.user, search.estimated_gain, len(search.user) // 2
    for link in (cell, cells + cell):
        _estimate_gains(problem, search, link)
    held = 0.0
    for direction in range(2):
        if user[direction * cells + cell] >= 0:
            held = max(held, gains[direction, user[direction * cells + cell]])
    # With two users to a block, a newcomer need not replace the present one.
    least = _RIVAL * held if held > 0 and problem.two_way != TwoWay.TWO_USERS else -np.inf
    if max(user[cell], user[cells + cell]) >= 0 and held <= _SAFE * value / cells:
        value = _try_users(problem, search, cell, -1, -1, value)
    if problem.two_way == TwoWay.SAME_USER:
        for n in (_best_two_way(problem, gains, cell), max(user[cell], user[cells + cell])):
            if n >= 0 and _can_be_two_way(problem, gains, cell, n):
                value = _try_users(problem, search, cell, n, n, value)
    for direction in range(2):
        if direction and problem.two_way == TwoWay.TWO_USERS:
            _estimate_gains(problem, search, cells + cell)
        for _ in range(width):
            n = _best_other(gains, direction, user[direction * cells + cell])
            if n < 0 or gains[direction, n] < least:
                break
            gains[direction, n] = -np.inf
            partner = user[(1 - direction) * cells + cell]
            if problem.two_way == TwoWay.TWO_USERS and partner >= 0 and partner != n:
                down, up = (partner, n) if direction else (n, partner)
                value = _try_users(problem, search, cell, down, up, value)
            down, up = (-1, n) if direction else (n, -1)
            value = _try_users(problem, search, cell, down, up, value)
    down, up = user[cell], user[cells + cell]
    if down >= 0 and up >= 0:
        value = _try_users(problem, search, cell, down, -1, value)
        if user[cells + cell] >= 0 or user[cell] != down:
            value = _try_users(problem, search, cell, -1, up, value)
    for link in range(cell, len(user) if width > 1 else 0, cells):
        for factor in (30.0, 1 / 30):
            if user[link] >= 0:
                value = _try_power(problem, search, link, factor, value)
    return value


@inlined
def _estimate_gains(problem: PricingProblem, search: LocalSearch, link: int) -> None:
    """What each user would add on a link, if it were free and the other links kept their powers.

    The block's other link is taken away too, unless it could stay with a user of its own.
    """
    cells, on, others = len(search.user) // 2, search.on, search.trial_user
    (direction, cell), is_paired = divmod(link, cells), problem.two_way == TwoWay.TWO_USERS
    for other in range(len(others)):
        is_cleared = other == link or (other % cells == cell and not is_paired)
        others[other] = -1 if is_cleared else search.user[other]
    count = powers.gather(problem, others, search.power, on)
    for n in range(problem.own_gain.shape[1]):
        search.estimated_gain[direction, n] = -np.inf
        if not problem.own_gain[link, n]:
            continue
        sender, receiver = endpoints(link, n, cells)
        i_plus_n, cost = 1.0, problem.power_price[sender]
        for i in range(count):
            if others[on.link[i]] != n:
                i_plus_n += problem.cross_gain[on.sender[i], receiver] * on.power[i]
                cost += problem.cross_gain[sender, on.receiver[i]] * on.interference_price[i]
        effective_noise, budget = i_plus_n / problem.own_gain[link, n], problem.power_max[sender]
        power = min(powers.best_response(problem, link, n, effective_noise, cost), budget)
        dual = problem.min_rate_dual[link, n]
        if power > 0:
            gain = reward(problem, link, n, power / effective_noise) - cost * power
        else:
            # Ranked by how nearly its first watt pays: the others may yet make room for it.
            weight = problem.rate_weight[link, n] + dual
            gain = rates.marginal_reward(weight, 0.0, effective_noise) / (cost + 1e-300) - 1
        search.estimated_gain[direction, n] = gain - problem.linking_dual[cell, n]
        least = (problem.sinr_min[link, n] if dual > 0 else 1.0) * effective_noise
        search.initial_power[direction, n] = min(max(power, least), budget)


@inlined
def _best_other(gains: FloatArray, direction: int, present: int) -> int:
    best, highest = -1, -np.inf
    for n in range(gains.shape[1]):
        if gains[direction, n] > highest and n != present:
            best, highest = n, gains[direction, n]
    return best


@inlined
def _can_be_two_way(problem: PricingProblem, gains: FloatArray, cell: int, n: int) -> bool:
    """Whether self-interference leaves user n room for both directions.

    The product of their SINRs stays below that of the gains over that of the two residuals.
    """
    if gains[0, n] + gains[1, n] == -np.inf:
        return False
    own, cross, cells = problem.own_gain, problem.cross_gain, len(problem.linking_dual)
    signal, needed = 1.0, cross[cell, cell] * cross[cells + n, cells + n]
    for link in (cell, cells + cell):
        signal *= own[link, n]
        needed *= min(problem.sinr_min[link, n] or _USEFUL_SINR, _USEFUL_SINR)
    return signal > needed


@inlined
def _best_two_way(problem: PricingProblem, gains: FloatArray, cell: int) -> int:
    best, highest = -1, -np.inf
    for n in range(gains.shape[1]):
        both = gains[0, n] + gains[1, n]
        if both > highest and _can_be_two_way(problem, gains, cell, n):
            best, highest = n, both
    return best


@inlined
def _try_users(
    problem: PricingProblem, search: LocalSearch, cell: int, down: int, up: int, value: float
) -> float:
    """Give the cell's block to these users if that raises the column's value, and return that."""
    user, power, trial_user, trial_power = search[:4]
    cells, changed = len(user) // 2, cell
    if user[cell] == down and user[cells + cell] == up:
        return value
    for link in range(len(user)):
        is_moving = user[link] == down or user[link] == up
        trial_user[link], trial_power[link] = -1 if is_moving else user[link], power[link]
    for direction, n in enumerate((down, up)):
        link = direction * cells + cell
        trial_user[link] = n
        if n >= 0 and n != user[link]:
            trial_power[link], changed = search.initial_power[direction, n], link
    return _accept_if_better(problem, search, changed, value)


@inlined
def _try_power(
    problem: PricingProblem, search: LocalSearch, link: int, factor: float, value: float
) -> float:
    """Restart one link's power far away: the same users can have several local maxima."""
    user, power, trial_user, trial_power = search[:4]
    for other in range(len(user)):
        trial_user[other], trial_power[other] = user[other], power[other]
    sender = endpoints(link, user[link], len(user) // 2)[0]
    trial_power[link] = min(factor * power[link], problem.power_max[sender])
    return _accept_if_better(problem, search, link, value)


@inlined
def _accept_if_better(
    problem: PricingProblem, search: LocalSearch, changed: int, value: float
) -> float:
    """Water-fill the trial column, the `changed` link last, and keep it if it beats `value`."""
    user, power, trial_user, trial_power = search[:4]
    trial = powers.water_fill(problem, trial_user, trial_power, search.on, changed, _TRIAL_SWEEPS)
    if not trial > value:
        return value
    for link in range(len(user)):
        user[link], power[link] = trial_user[link], trial_power[link]
    return trial
