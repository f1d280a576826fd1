"""One round of pricing: on each subchannel, a local search from several starts."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.compiling import in_place_kernel, inlined
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.optimise.pricing.blocks.heuristic import moves, powers
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem, on_subchannel
from ibfd_pipeline.optimise.pricing.interface import Found

#: The columns that a subchannel may give in one round.
_KEPT = 3
#: A round looks at the clock, and for Ctrl-C, after so many starts · links² · users.
_WORK_BETWEEN_LOOKS = 20_000_000


class Starts(NamedTuple):
    """Where the local searches of one round begin."""

    #: [subchannel, start, link]: whole columns.
    user: IntArray
    power: FloatArray
    #: The further starts from a single link. Successive rounds take the links in turn.
    single_links: int
    #: The users on trial in each cell and direction.
    width: int


@inlined
def _start_alone(
    problem: PricingProblem, link: int, n: int, user: IntArray, power: FloatArray
) -> bool:
    """Make the column of one link. False if even that does not pay."""
    sender = endpoints(link, n, len(user) // 2)[0]
    effective_noise, price = 1 / problem.own_gain[link, n], problem.power_price[sender]
    sent = powers.best_response(problem, link, n, effective_noise, price)
    user[:] = -1
    user[link], power[link] = n, min(sent, problem.power_max[sender])
    return sent > 0


@inlined
def _keep(value: float, search: moves.LocalSearch, first: int, found: tuple) -> None:
    """Let a column replace a worse one with the same users, or else the subchannel's worst."""
    (user, power), (values, found_user, found_power) = search[:2], found
    place = first
    for other in range(first, first + _KEPT):
        same = True
        for link in range(len(user)):
            same &= found_user[other, link] == user[link]
        if same or values[other] < values[place]:
            place = other
        if same:
            break
    if value > values[place]:
        values[place] = value
        for link in range(len(user)):
            found_user[place, link] = user[link]
            found_power[place, link] = power[link] if user[link] >= 0 else 0.0


def find_columns(problems: PricingProblem, is_fixed: BoolArray, starts: Starts, turn: int) -> Found:
    """As `Pricing.search` describes it."""
    values, user, power = _found(problems, is_fixed, starts, turn)
    shape = len(is_fixed), _KEPT, -1
    return Found(values.reshape(shape[:2]), user.reshape(shape), power.reshape(shape))


def _found(
    problems: PricingProblem, is_fixed: BoolArray, starts: Starts, turn: int
) -> tuple[FloatArray, IntArray, FloatArray]:
    subchannels, links, users = problems.own_gain.shape
    size = subchannels * _KEPT
    user, power = np.full((size, links), -1), np.zeros((size, links))
    found = np.zeros(size), user, power
    search, choices = moves.empty_local_search(links, users), np.zeros(links * users, np.int64)
    work = links**2 * users * (starts.user.shape[1] + starts.single_links)
    width = max(_WORK_BETWEEN_LOOKS // work, 1)
    for low in range(0, subchannels, width):
        if low and deadline.has_passed():
            break
        span = low, min(low + width, subchannels)
        _search_subchannels(problems, span, is_fixed, starts, turn, search, choices, found)
    return found


@in_place_kernel
def _search_subchannels(
    problems: PricingProblem,
    span: tuple[int, int],
    is_fixed: BoolArray,
    starts: Starts,
    turn: int,
    search: moves.LocalSearch,
    choices: IntArray,
    found: tuple[FloatArray, IntArray, FloatArray],
) -> None:
    """Fill `found` with values, users and powers. `search` and `choices` are scratch space."""
    (_, links, users), (start_user, start_power) = problems.own_gain.shape, starts[:2]
    user, power, stored = search.user, search.power, start_user.shape[1]
    for k in range(span[0], span[1]):
        problem, usable = on_subchannel(problems, k), 0
        for link in range(links if starts.single_links else 0):
            for n in range(users):
                choices[usable] = link * users + n
                usable += problem.own_gain[link, n] > 0
        kept = slice(k * _KEPT, (k + 1) * _KEPT)
        optima = found[0][kept], found[1][kept]
        fresh = min(starts.single_links, usable)
        for start in range(1 if is_fixed[k] else stored + fresh):
            first = (turn + start) % (links // 2)
            if start < stored:
                is_empty = True
                for link in range(links):
                    n = start_user[k, start, link]
                    user[link] = n if n >= 0 and problem.own_gain[link, n] > 0 else -1
                    power[link] = start_power[k, start, link]
                    is_empty &= user[link] < 0
                if start and is_empty:
                    continue
            else:
                # A stride that is prime visits every link, and not cell by cell.
                link, n = divmod(choices[(turn * fresh + start + k) * 7919 % usable], users)
                if not _start_alone(problem, link, n, user, power):
                    continue
                # At its own best power, a link may leave no room for others to join it.
                first = link + 1
                power[link] /= 30 if (turn + start) % 2 else 1
            width = 0 if is_fixed[k] else starts.width
            value = moves.improve(problem, search, first, width, start < stored, optima)
            _keep(value, search, k * _KEPT, found)
