"""The best powers for a column's users: iterative water-filling with interference prices."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined, subroutine
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.optimise.pricing.blocks.problem import (
    PricingProblem,
    linking_cost,
    reward,
)

#: A link that is held at its minimum rate aims this factor above its SINR, so as not to fall short.
_MARGIN = 1 + 5e-4
#: A link counts as capped from this share of the cap's SINR.
AT_CAP = 0.9
#: Its watts are then taken to cost this many times their price, with the harm that they do.
_CAP_COST = 2.0
#: The sweeps end once no power moves by more than this share.
_SETTLED = 3e-3
#: So many further sweeps only lift the links that others have pushed below their minimum rates.
_LIFTING_SWEEPS = 3


class Column(NamedTuple):
    """[link]: the user, or -1; and the power."""

    user: IntArray
    power: FloatArray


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


def empty_column(links: int) -> Column:
    return Column(user=np.zeros(links, np.int64), power=np.zeros(links))


def empty_active_links(links: int) -> ActiveLinks:
    return ActiveLinks(
        link=np.zeros(links, np.int64),
        sender=np.zeros(links, np.int64),
        receiver=np.zeros(links, np.int64),
        cross_gain=np.zeros((links, links)),
        own_gain=np.zeros(links),
        power=np.zeros(links),
        interference_plus_noise=np.zeros(links),
        interference_price=np.zeros(links),
    )


@inlined
def gather(problem: PricingProblem, user: IntArray, power: FloatArray, on: ActiveLinks) -> int:
    """Fill `on` with the links of a column that have a user. Returns how many."""
    count = 0
    for link in range(len(user)):
        if user[link] >= 0:
            on.link[count] = link
            on.sender[count], on.receiver[count] = endpoints(link, user[link], len(user) // 2)
            on.power[count] = power[link]
            count += 1
    for i in range(count):
        link = on.link[i]
        n = user[link]
        i_plus_n = 1.0
        for j in range(count):
            gain = problem.cross_gain[on.sender[j], on.receiver[i]] if i != j else 0.0
            on.cross_gain[j, i] = gain
            i_plus_n += gain * on.power[j]
        on.interference_plus_noise[i] = i_plus_n
        on.own_gain[i] = problem.own_gain[link, n]
        signal = on.own_gain[i] * on.power[i]
        weight = problem.rate_weight[link, n]
        if signal < 0.9 * problem.sinr_min[link, n] * i_plus_n:
            weight += problem.min_rate_dual[link, n]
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
    weight = problem.rate_weight[link, user]
    dual = problem.min_rate_dual[link, user]
    power = rates.water_filling_power(weight, marginal_cost, effective_noise)
    if dual > 0:
        while_short = rates.water_filling_power(weight + dual, marginal_cost, effective_noise)
        at_minimum = _MARGIN * problem.sinr_min[link, user] * effective_noise
        power = max(power, min(while_short, at_minimum))
    power = max(min(power, problem.sinr_max * effective_noise), 0.0)
    if problem.block_dual[link, user] != 0:
        # The reward has a step. The other local maximum lies at the step's higher side.
        side = _MARGIN if problem.block_dual[link, user] > 0 else 1 / _MARGIN
        at_step = problem.sinr_counted * side**10 * effective_noise
        more_reward = reward(problem, link, user, at_step / effective_noise)
        more_reward -= reward(problem, link, user, power / effective_noise)
        if more_reward > marginal_cost * (at_step - power):
            return at_step
    return power


@subroutine
def water_fill(
    problem: PricingProblem, column: Column, on: ActiveLinks, last_link: int, sweeps: int
) -> float:
    """Move the powers toward a local maximum, in place, and return the column's value.

    In turn, from the link after `last_link` on, each link takes its best response. Its marginal
    cost is the price of its power plus the interference prices of the links that it disturbs. A
    link whose best response is zero power is switched off.
    """
    user = column.user
    i_plus_n = on.interference_plus_noise
    count = gather(problem, user, column.power, on)
    first = 0
    while first < count and on.link[first] <= last_link:
        first += 1
    first_lifting = sweeps
    for sweep in range(sweeps + _LIFTING_SWEEPS):
        has_moved = False
        is_settled = True
        for turn in range(first, first + count):
            j = turn - count if turn >= count else turn
            link = on.link[j]
            n = user[link]
            old = on.power[j]
            budget = problem.power_max[on.sender[j]]
            dual = problem.min_rate_dual[link, n]
            effective_noise = i_plus_n[j] / on.own_gain[j]
            at_minimum = problem.sinr_min[link, n] * effective_noise
            if sweep >= first_lifting:
                is_just_short = dual > 0 and 0.8 * at_minimum < old < min(at_minimum, budget)
                if not is_just_short:
                    continue
                new = min(at_minimum * _MARGIN * (at_minimum / old) ** 0.5, budget)
            else:
                marginal_cost = problem.power_price[on.sender[j]]
                for i in range(count):
                    marginal_cost += on.cross_gain[j, i] * on.interference_price[i]
                new = best_response(problem, link, n, effective_noise, marginal_cost)
                if new > budget:
                    new = budget
                    weight = problem.rate_weight[link, n]
                    if budget < at_minimum:
                        weight += dual
                    marginal_cost = rates.marginal_reward(weight, budget, effective_noise)
                on.interference_price[j] = marginal_cost * new / i_plus_n[j]
            for i in range(count):
                i_plus_n[i] = max(i_plus_n[i] + on.cross_gain[j, i] * (new - old), 1.0)
            on.power[j] = new
            has_moved |= new != old
            is_settled &= abs(new - old) <= _SETTLED * old
        if not has_moved:
            break
        if is_settled:
            first_lifting = min(first_lifting, sweep + 1)

    value = 0.0
    for i in range(count):
        link = on.link[i]
        column.power[link] = on.power[i]
        if on.power[i] > 0:
            # Summed afresh, since the sweeps' updates gather rounding errors.
            exact_i_plus_n = 1.0
            for j in range(count):
                exact_i_plus_n += on.cross_gain[j, i] * on.power[j]
            value += reward(
                problem, link, user[link], on.own_gain[i] * on.power[i] / exact_i_plus_n
            )
            value -= problem.power_price[on.sender[i]] * on.power[i]
        else:
            user[link] = -1
    return value - linking_cost(problem.linking_dual, user)
