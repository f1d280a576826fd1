"""The best powers for a column's users: iterative water-filling with interference prices."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.optimise.pricing.blocks.problem import (
    PricingProblem,
    linking_cost,
    reward,
)

#: A link that is held at its minimum rate aims this factor above its SINR, so as not to fall short.
_MARGIN = 1 + 5e-4
#: A link counts as capped from this share of the cap's SINR. Its watts are then taken to cost this
#: many times their price, with the harm that they do.
AT_CAP, _CAP_COST = 0.9, 2.0
#: The sweeps end once no power moves by more than this share.
_SETTLED = 3e-3


class ActiveLinks(NamedTuple):
    """Scratch space for the links that are on. Each array is over those links."""

    link: IntArray
    sender: IntArray
    receiver: IntArray
    #: [transmitting, receiving], with 0 on the diagonal.
    cross_gain: FloatArray
    own_gain: FloatArray
    power: FloatArray
    interference_plus_noise: FloatArray
    interference_price: FloatArray


def empty_active_links(links: int) -> ActiveLinks:
    ints, floats = np.zeros((3, links), np.int64), np.zeros((4, links))
    cross = np.zeros((links, links))
    return ActiveLinks(ints[0], ints[1], ints[2], cross, floats[0], floats[1], floats[2], floats[3])


@inlined
def gather(problem: PricingProblem, user: IntArray, power: FloatArray, on: ActiveLinks) -> int:
    """Fill `on` with the links of a column that have a user. Returns how many."""
    count = 0
    for link in range(len(user)):
        if user[link] >= 0:
            on.sender[count], on.receiver[count] = endpoints(link, user[link], len(user) // 2)
            on.link[count], on.power[count] = link, power[link]
            count += 1
    for i in range(count):
        link, n, i_plus_n = on.link[i], user[on.link[i]], 1.0
        for j in range(count):
            gain = problem.cross_gain[on.sender[j], on.receiver[i]] if i != j else 0.0
            on.cross_gain[j, i], i_plus_n = gain, i_plus_n + gain * on.power[j]
        on.own_gain[i], on.interference_plus_noise[i] = problem.own_gain[link, n], i_plus_n
        signal = on.own_gain[i] * on.power[i]
        is_short = signal < 0.9 * problem.sinr_min[link, n] * i_plus_n
        weight = problem.rate_weight[link, n] + problem.min_rate_dual[link, n] * is_short
        on.interference_price[i] = rates.interference_price(weight, signal, i_plus_n)
        if signal > AT_CAP * problem.sinr_max * i_plus_n:
            # A link at the cap keeps its rate, and pays for the watts that this takes.
            in_watts = problem.power_price[on.sender[i]] * on.power[i] / i_plus_n
            on.interference_price[i] = min(on.interference_price[i], _CAP_COST * in_watts)
    return count


@inlined
def best_response(
    problem: PricingProblem, link: int, user: int, effective_noise: float, marginal_cost: float
) -> float:
    """The power that maximises a link's reward less `marginal_cost` a watt, with no budget."""
    weight, dual = problem.rate_weight[link, user], problem.min_rate_dual[link, user]
    power = rates.water_filling_power(weight, marginal_cost, effective_noise)
    if dual > 0:
        while_short = rates.water_filling_power(weight + dual, marginal_cost, effective_noise)
        at_minimum = _MARGIN * problem.sinr_min[link, user] * effective_noise
        power = max(power, min(while_short, at_minimum))
    power = max(min(power, problem.sinr_max * effective_noise), 0.0)
    if problem.block_dual[link, user]:
        side = _MARGIN if problem.block_dual[link, user] > 0 else 1 / _MARGIN
        at_step = problem.sinr_counted * side**10 * effective_noise
        gain = reward(problem, link, user, at_step / effective_noise)
        gain -= reward(problem, link, user, power / effective_noise)
        if gain > marginal_cost * (at_step - power):
            return at_step
    return power


@inlined
def water_fill(
    problem: PricingProblem,
    user: IntArray,
    power: FloatArray,
    on: ActiveLinks,
    last: int,
    sweeps: int,
) -> float:
    """Move the powers toward a local maximum, in place, and return the column's value.

    In turn, from the link after `last` on, each link takes its best response. Its marginal cost is
    the price of its power plus the interference prices of the links that it disturbs. A link whose
    best response is zero power is switched off.
    """
    count, first, i_plus_n = gather(problem, user, power, on), 0, on.interference_plus_noise
    while first < count and on.link[first] <= last:
        first += 1
    for sweep in range(sweeps + 3):
        # The last sweeps only lift the links that others have pushed below their minimum rates.
        lifting, moved, is_settled = sweep >= sweeps, False, True
        for turn in range(first, first + count):
            j = turn - count if turn >= count else turn
            link, effective_noise, old = on.link[j], i_plus_n[j] / on.own_gain[j], on.power[j]
            n, budget = user[link], problem.power_max[on.sender[j]]
            dual = problem.min_rate_dual[link, n]
            at_minimum = problem.sinr_min[link, n] * effective_noise
            if lifting:
                if not (dual > 0 and 0.8 * at_minimum < old < min(at_minimum, budget)):
                    continue
                new = min(at_minimum * _MARGIN * (at_minimum / old) ** 0.5, budget)
            else:
                marginal_cost = problem.power_price[on.sender[j]]
                for i in range(count):
                    marginal_cost += on.cross_gain[j, i] * on.interference_price[i]
                new = best_response(problem, link, n, effective_noise, marginal_cost)
                if new > budget:
                    new = budget
                    weight = problem.rate_weight[link, n] + dual * (budget < at_minimum)
                    marginal_cost = rates.marginal_reward(weight, budget, effective_noise)
                on.interference_price[j] = marginal_cost * new / i_plus_n[j]
            for i in range(count):
                i_plus_n[i] = max(i_plus_n[i] + on.cross_gain[j, i] * (new - old), 1.0)
            on.power[j], moved = new, moved or new != old
            is_settled &= abs(new - old) <= _SETTLED * old
        if not moved:
            break
        if is_settled:
            sweeps = min(sweeps, sweep + 1)

    value = 0.0
    for i in range(count):
        link, total = on.link[i], 1.0
        power[link] = on.power[i]
        if on.power[i] > 0:
            for j in range(count):
                total += on.cross_gain[j, i] * on.power[j]
            value += reward(problem, link, user[link], on.own_gain[i] * on.power[i] / total)
            value -= problem.power_price[on.sender[i]] * on.power[i]
        else:
            user[link] = -1
    return value - linking_cost(problem.linking_dual, user)
