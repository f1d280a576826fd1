"""Local search on one column: change a resource block's user or direction, and water-fill.

A user's *promise* is an estimate of the value that it would add on a link.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined, subroutine
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import DOWNLINK, UPLINK, TwoWay, endpoints
from ibfd_pipeline.optimise.pricing.blocks.heuristic import powers
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem, reward

#: The sweeps of water-filling for a column on trial, and for one that is kept.
_TRIAL_SWEEPS = 4
_FINAL_SWEEPS = 10
#: The most visits to each cell.
_PASSES = 4
#: A user gets a trial if its promise is this share of that of the block's present user.
_RIVAL = 0.5
#: A block is tried idle unless its user's promise is this share of the mean cell's value.
_SAFE = 0.3
#: With the same users, a column within this share of another's value is at the same local maximum.
_ALIKE = 0.01
#: A lower SINR is worth a link only if it meets a minimum rate.
_USEFUL_SINR = 0.1
#: The user of an idle link.
_NOBODY = -1


class LocalSearch(NamedTuple):
    """The column that is being improved, and scratch space."""

    column: powers.Column
    trial: powers.Column
    on: powers.ActiveLinks
    #: [direction, user]: the value that each user would add in one cell, and the power to try.
    promise: FloatArray
    initial_power: FloatArray


def empty_local_search(links: int, users: int) -> LocalSearch:
    return LocalSearch(
        column=powers.empty_column(links),
        trial=powers.empty_column(links),
        on=powers.empty_active_links(links),
        promise=np.zeros((2, users)),
        initial_power=np.zeros((2, users)),
    )


@subroutine
def improve(
    problem: PricingProblem,
    search: LocalSearch,
    first_cell: int,
    width: int,
    is_stored: bool,
    known_values: FloatArray,
    known_users: IntArray,
) -> float:
    """Improve the column cell by cell, until no cell gains. Returns its value.

    In each cell and direction, the `width` most promising users get a trial; at 0, only the powers
    move. A column that `is_stored` first adapts its powers to the present duals. One that reaches
    a known local maximum of an earlier start ends there, with -inf.
    """
    cells = len(search.column.user) // 2
    first_sweeps = _FINAL_SWEEPS if is_stored else 0
    value = powers.water_fill(problem, search.column, search.on, -1, first_sweeps)
    if width == 0:
        return value
    settled_cells = 0
    for visit in range(_PASSES * cells):
        if _is_known(search.column.user, value, known_values, known_users):
            return -np.inf
        before = value
        value = _improve_cell(problem, search, (first_cell + visit) % cells, width, value)
        has_gained = value > before + 1e-3 * abs(before)
        settled_cells = 1 if has_gained else settled_cells + 1
        if settled_cells >= cells:
            break
    return powers.water_fill(problem, search.column, search.on, -1, _FINAL_SWEEPS)


@inlined
def are_same_users(user: IntArray, other: IntArray) -> bool:
    is_same = True
    for link in range(len(user)):
        is_same &= user[link] == other[link]
    return is_same


@inlined
def _is_known(user: IntArray, value: float, values: FloatArray, users: IntArray) -> bool:
    for i in range(len(values)):
        is_alike = (1 - _ALIKE) * values[i] < value <= values[i]
        if is_alike and are_same_users(user, users[i]):
            return True
    return False


@subroutine
def _improve_cell(
    problem: PricingProblem, search: LocalSearch, cell: int, width: int, value: float
) -> float:
    """Try other uses of one cell's resource block, and keep each that raises the `value`."""
    user = search.column.user
    promise = search.promise
    cells = len(user) // 2
    downlink, uplink = cell, cells + cell
    # With two users to a block, a newcomer need not replace the present one.
    has_two_users = problem.two_way == TwoWay.TWO_USERS

    present_promise = 0.0
    for direction, link in enumerate((downlink, uplink)):
        _estimate_promise(problem, search, link)
        if user[link] >= 0:
            present_promise = max(present_promise, promise[direction, user[link]])
    least_promise = -np.inf
    if present_promise > 0 and not has_two_users:
        least_promise = _RIVAL * present_promise

    # Leave the block idle.
    is_used = user[downlink] >= 0 or user[uplink] >= 0
    if is_used and present_promise <= _SAFE * value / cells:
        value = _try_users(problem, search, cell, _NOBODY, _NOBODY, value)

    # Serve one user both ways: the most promising, or the present one.
    if problem.two_way == TwoWay.SAME_USER:
        present = max(user[downlink], user[uplink])
        for n in (_best_two_way(problem, promise, cell), present):
            if n >= 0 and _can_be_two_way(problem, promise, cell, n):
                value = _try_users(problem, search, cell, n, n, value)

    # Serve another user one way: beside the user of the opposite link, and alone.
    for direction, link in enumerate((downlink, uplink)):
        is_uplink = link == uplink
        if is_uplink and has_two_users:
            _estimate_promise(problem, search, link)
        for _ in range(width):
            n = _best_other(promise, direction, user[link])
            if n < 0 or promise[direction, n] < least_promise:
                break
            promise[direction, n] = -np.inf
            partner = user[downlink if is_uplink else uplink]
            if has_two_users and partner >= 0 and partner != n:
                down, up = (partner, n) if is_uplink else (n, partner)
                value = _try_users(problem, search, cell, down, up, value)
            down, up = (_NOBODY, n) if is_uplink else (n, _NOBODY)
            value = _try_users(problem, search, cell, down, up, value)

    # Drop one of two directions.
    down, up = user[downlink], user[uplink]
    if down >= 0 and up >= 0:
        value = _try_users(problem, search, cell, down, _NOBODY, value)
        has_dropped_uplink = user[uplink] < 0 and user[downlink] == down
        if not has_dropped_uplink:
            value = _try_users(problem, search, cell, _NOBODY, up, value)

    # In a wide search, restart each power far above and far below.
    if width > 1:
        for link in (downlink, uplink):
            for factor in (30.0, 1 / 30):
                if user[link] >= 0:
                    value = _try_power(problem, search, link, factor, value)
    return value


@subroutine
def _estimate_promise(problem: PricingProblem, search: LocalSearch, link: int) -> None:
    """What each user would add on a link, if it were free and the other links kept their powers.

    The block's other link is taken away too, unless it could stay with a user of its own.
    """
    on = search.on
    others = search.trial.user
    cells = len(others) // 2
    direction, cell = divmod(link, cells)
    has_two_users = problem.two_way == TwoWay.TWO_USERS
    for other in range(len(others)):
        is_cleared = other == link or (other % cells == cell and not has_two_users)
        others[other] = -1 if is_cleared else search.column.user[other]
    count = powers.gather(problem, others, search.column.power, on)
    for n in range(problem.own_gain.shape[1]):
        search.promise[direction, n] = -np.inf
        if problem.own_gain[link, n] == 0:
            continue
        sender, receiver = endpoints(link, n, cells)
        i_plus_n = 1.0
        marginal_cost = problem.power_price[sender]
        for i in range(count):
            if others[on.link[i]] != n:
                i_plus_n += problem.cross_gain[on.sender[i], receiver] * on.power[i]
                harm = problem.cross_gain[sender, on.receiver[i]] * on.interference_price[i]
                marginal_cost += harm
        effective_noise = i_plus_n / problem.own_gain[link, n]
        budget = problem.power_max[sender]
        power = min(powers.best_response(problem, link, n, effective_noise, marginal_cost), budget)
        dual = problem.min_rate_dual[link, n]
        if power > 0:
            added = reward(problem, link, n, power / effective_noise) - marginal_cost * power
        else:
            # Ranked by how nearly its first watt pays: the others may yet make room for it.
            weight = problem.rate_weight[link, n] + dual
            first_watt = rates.marginal_reward(weight, 0.0, effective_noise)
            added = first_watt / (marginal_cost + 1e-300) - 1
        search.promise[direction, n] = added - problem.linking_dual[cell, n]
        least_sinr = problem.sinr_min[link, n] if dual > 0 else 1.0
        search.initial_power[direction, n] = min(max(power, least_sinr * effective_noise), budget)


@inlined
def _best_other(promise: FloatArray, direction: int, present: int) -> int:
    """The most promising user but the `present` one, or -1."""
    best = -1
    highest = -np.inf
    for n in range(promise.shape[1]):
        if promise[direction, n] > highest and n != present:
            best = n
            highest = promise[direction, n]
    return best


@inlined
def _can_be_two_way(problem: PricingProblem, promise: FloatArray, cell: int, n: int) -> bool:
    """Whether self-interference leaves user n room for both directions.

    The product of their SINRs stays below that of the gains over that of the two residuals.
    """
    if promise[DOWNLINK, n] + promise[UPLINK, n] == -np.inf:
        return False
    cells = len(problem.linking_dual)
    own_gains = 1.0
    needed = problem.cross_gain[cell, cell] * problem.cross_gain[cells + n, cells + n]
    for link in (cell, cells + cell):
        own_gains *= problem.own_gain[link, n]
        sinr_min = problem.sinr_min[link, n]
        needed *= min(sinr_min, _USEFUL_SINR) if sinr_min != 0 else _USEFUL_SINR
    return own_gains > needed


@inlined
def _best_two_way(problem: PricingProblem, promise: FloatArray, cell: int) -> int:
    """The most promising user for both directions, or -1."""
    best = -1
    highest = -np.inf
    for n in range(promise.shape[1]):
        both = promise[DOWNLINK, n] + promise[UPLINK, n]
        if both > highest and _can_be_two_way(problem, promise, cell, n):
            best = n
            highest = both
    return best


@subroutine
def _try_users(
    problem: PricingProblem, search: LocalSearch, cell: int, down: int, up: int, value: float
) -> float:
    """Give the cell's block to these users if that raises the column's value, and return that."""
    user = search.column.user
    trial = search.trial
    cells = len(user) // 2
    if user[cell] == down and user[cells + cell] == up:
        return value
    for link in range(len(user)):
        is_moving = user[link] == down or user[link] == up
        trial.user[link] = -1 if is_moving else user[link]
        trial.power[link] = search.column.power[link]
    changed_link = cell
    for direction, n in enumerate((down, up)):
        link = direction * cells + cell
        trial.user[link] = n
        if n >= 0 and n != user[link]:
            trial.power[link] = search.initial_power[direction, n]
            changed_link = link
    trial_value = powers.water_fill(problem, trial, search.on, changed_link, _TRIAL_SWEEPS)
    return _accept_if_better(trial, trial_value, search.column, value)


@subroutine
def _try_power(
    problem: PricingProblem, search: LocalSearch, link: int, factor: float, value: float
) -> float:
    """Restart one link's power far away: the same users can have several local maxima."""
    trial = search.trial
    _copy(search.column, trial)
    sender, _ = endpoints(link, trial.user[link], len(trial.user) // 2)
    trial.power[link] = min(factor * trial.power[link], problem.power_max[sender])
    trial_value = powers.water_fill(problem, trial, search.on, link, _TRIAL_SWEEPS)
    return _accept_if_better(trial, trial_value, search.column, value)


@inlined
def _accept_if_better(
    trial: powers.Column, trial_value: float, column: powers.Column, value: float
) -> float:
    """Returns the value of the column that stays."""
    if trial_value > value:
        _copy(trial, column)
        return trial_value
    return value


@inlined
def _copy(source: powers.Column, target: powers.Column) -> None:
    for link in range(len(source.user)):
        target.user[link] = source.user[link]
        target.power[link] = source.power[link]
