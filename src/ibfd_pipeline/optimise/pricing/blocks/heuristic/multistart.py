"""One round of pricing: on each subchannel, a local search from several starts."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import in_place_kernel, inlined
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.optimise.pricing.blocks.heuristic import moves, powers
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem, on_subchannel
from ibfd_pipeline.optimise.pricing.interface import Found, Starts

#: The columns that a subchannel may give in one round.
_KEPT = 3
#: A round looks at the clock, and for Ctrl-C, after so many starts · links² · users.
_WORK_BETWEEN_LOOKS = 20_000_000
#: Single links are taken at this stride. A prime visits every link, and not cell by cell.
_STRIDE = 7919


class _Found(NamedTuple):
    """The best columns so far. Subchannel k has the places from k · _KEPT on."""

    #: [place]; and [place, link].
    value: FloatArray
    user: IntArray
    power: FloatArray


@inlined
def _list_usable(own_gain: FloatArray, usable: IntArray) -> int:
    """Fill `usable` with link · users + user, wherever a link may serve. Returns how many."""
    links, users = own_gain.shape
    count = 0
    for link in range(links):
        for n in range(users):
            if own_gain[link, n] > 0:
                usable[count] = link * users + n
                count += 1
    return count


@inlined
def _start_stored(
    own_gain: FloatArray, starts: Starts, k: int, start: int, column: powers.Column
) -> bool:
    """Make the column of a start, less the users that it may not serve. False if none is left."""
    has_user = False
    for link in range(len(column.user)):
        n = starts.choice[k, start, link]
        may_serve = n >= 0 and own_gain[link, n] > 0
        column.user[link] = n if may_serve else -1
        column.power[link] = starts.power[k, start, link]
        has_user |= may_serve
    return has_user


@inlined
def _start_alone(problem: PricingProblem, link: int, n: int, column: powers.Column) -> bool:
    """Make the column of one link. False if even that does not pay."""
    sender, _ = endpoints(link, n, len(column.user) // 2)
    effective_noise = 1 / problem.own_gain[link, n]
    power = powers.best_response(problem, link, n, effective_noise, problem.power_price[sender])
    for other in range(len(column.user)):
        column.user[other] = -1
    column.user[link] = n
    column.power[link] = min(power, problem.power_max[sender])
    return power > 0


@inlined
def _keep(value: float, column: powers.Column, kept: _Found) -> None:
    """Let a column replace a worse one with the same users, or else the subchannel's worst."""
    place = 0
    for other in range(_KEPT):
        if moves.are_same_users(column.user, kept.user[other]):
            place = other
            break
        if kept.value[other] < kept.value[place]:
            place = other
    if value > kept.value[place]:
        kept.value[place] = value
        for link in range(len(column.user)):
            kept.user[place, link] = column.user[link]
            kept.power[place, link] = column.power[link] if column.user[link] >= 0 else 0.0


def find_columns(problems: PricingProblem, is_fixed: BoolArray, starts: Starts, turn: int) -> Found:
    """As `Pricing.search` describes it."""
    subchannels, links, users = problems.own_gain.shape
    places = subchannels * _KEPT
    found = _Found(
        value=np.zeros(places),
        user=np.full((places, links), -1),
        power=np.zeros((places, links)),
    )
    search = moves.empty_local_search(links, users)
    usable = np.zeros(links * users, np.int64)
    work = links**2 * users * (starts.choice.shape[1] + starts.single_links)
    at_once = max(_WORK_BETWEEN_LOOKS // work, 1)
    for low in range(0, subchannels, at_once):
        if low > 0 and deadline.has_passed():
            break
        high = min(low + at_once, subchannels)
        _search_subchannels(problems, low, high, is_fixed, starts, turn, search, usable, found)
    return Found(
        value=found.value.reshape(subchannels, _KEPT),
        choice=found.user.reshape(subchannels, _KEPT, links),
        power=found.power.reshape(subchannels, _KEPT, links),
    )


@in_place_kernel
def _search_subchannels(
    problems: PricingProblem,
    low: int,
    high: int,
    is_fixed: BoolArray,
    starts: Starts,
    turn: int,
    search: moves.LocalSearch,
    usable: IntArray,
    found: _Found,
) -> None:
    """Fill `found` for the subchannels from `low` to `high`. `search` and `usable` are scratch."""
    _, links, users = problems.own_gain.shape
    stored_starts = starts.choice.shape[1]
    for k in range(low, high):
        problem = on_subchannel(problems, k)
        own = slice(k * _KEPT, (k + 1) * _KEPT)
        kept = _Found(value=found.value[own], user=found.user[own], power=found.power[own])
        usable_count = _list_usable(problem.own_gain, usable) if starts.single_links > 0 else 0
        single_links = min(starts.single_links, usable_count)
        start_count = 1 if is_fixed[k] else stored_starts + single_links
        width = 0 if is_fixed[k] else starts.width
        for start in range(start_count):
            is_stored = start < stored_starts
            if is_stored:
                has_user = _start_stored(problem.own_gain, starts, k, start, search.column)
                if start > 0 and not has_user:
                    continue
                first_cell = (turn + start) % (links // 2)
            else:
                choice = (turn * single_links + start + k) * _STRIDE % usable_count
                link, n = divmod(usable[choice], users)
                if not _start_alone(problem, link, n, search.column):
                    continue
                # At its own best power, a link may leave no room for others to join it.
                if (turn + start) % 2 == 1:
                    search.column.power[link] /= 30
                first_cell = link + 1
            value = moves.improve(
                problem, search, first_cell, width, is_stored, kept.value, kept.user
            )
            _keep(value, search.column, kept)
