"""The bound of a box's decided links in the log domain: lemma 4 of docs/methods/proof.md.

Where interference outweighs noise, the corner's bound closes only as fast as the box shrinks.
This one is nearly exact at high SINRs, however wide the box.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.optimise.pricing.blocks.exact.boxes import FLOOR, POWER, SLOPE
from ibfd_pipeline.optimise.pricing.blocks.exact.corners import Corner
from ibfd_pipeline.optimise.pricing.blocks.problem import (
    PricingProblem,
    block_reward,
    rate_reward,
)


class Chords(NamedTuple):
    """Scratch space. Each array is over the decided links."""

    #: [link, 3]: at the floor, the kink and the top: the SINR, its logarithm, its reward.
    sinr: FloatArray
    log: FloatArray
    rewards: FloatArray
    interference_plus_noise: FloatArray
    #: How far the chords lie above the reward at the tangent's powers.
    excess: FloatArray


def empty_chords(links: int) -> Chords:
    ends, each = np.zeros((3, links, 3)), np.zeros((2, links))
    return Chords(ends[0], ends[1], ends[2], each[0], each[1])


@inlined
def draw_chords(
    problem: PricingProblem, box: FloatArray, corner: Corner, decided: int, to: Chords
) -> None:
    """The reward of a rate is convex in log SINR on each side of its kink: two chords lie above."""
    for i in range(decided):
        a, n = corner.link[i], corner.user[i]
        low, high = box[a, FLOOR], max(box[a, n], box[a, FLOOR])
        has_kink = problem.min_rate_dual[a, n] > 0 and low < problem.sinr_min[a, n] < high
        kink = problem.sinr_min[a, n] if has_kink else low
        for end, at in enumerate((low, kink, high)):
            to.sinr[i, end] = at
            if end > 0 and at == to.sinr[i, end - 1]:
                to.log[i, end], to.rewards[i, end] = to.log[i, end - 1], to.rewards[i, end - 1]
            else:
                to.log[i, end] = np.log(at)
                to.rewards[i, end] = rate_reward(problem, a, n, at)
        box[a, POWER] = max(box[a, POWER], corner.power[i])


@inlined
def move_tangent(
    problem: PricingProblem,
    box: FloatArray,
    corner: Corner,
    decided: int,
    chords: Chords,
    sweeps: int,
) -> None:
    """Move the box's powers and slopes toward those of the lowest bound. Any would be valid."""
    link, cross, (sinr, log, rewards, i_plus_n, _) = corner.link, corner.cross_gain, chords
    for _ in range(sweeps):
        _add_up_interference(box, corner, decided, i_plus_n)
        for j in range(decided):
            a, n, sender = link[j], corner.user[j], corner.sender[j]
            marginal_cost = problem.power_price[sender] + 1e-300
            for i in range(decided):
                marginal_cost += box[link[i], SLOPE] * cross[i, j] / i_plus_n[i]
            effective_noise = i_plus_n[j] / problem.own_gain[a, n]
            power, slope = effective_noise * sinr[j, 0], 0.0
            for end in range(1, 3):
                width = log[j, end] - log[j, end - 1]
                chord = (rewards[j, end] - rewards[j, end - 1]) / width if width > 0 else 0.0
                if chord > marginal_cost * power:
                    power, slope = min(chord / marginal_cost, effective_noise * sinr[j, end]), chord
            if power > problem.power_max[sender]:
                power = problem.power_max[sender]
                slope = max(slope, marginal_cost * power)
            else:
                slope = marginal_cost * power
            for i in range(decided):
                i_plus_n[i] = max(i_plus_n[i] + cross[i, j] * (power - box[a, POWER]), 1.0)
            steepest = 2 * (problem.rate_weight[a, n] + problem.min_rate_dual[a, n])
            box[a, POWER], box[a, SLOPE] = power, min(slope, steepest)


@inlined
def tangent_bound(
    problem: PricingProblem, box: FloatArray, corner: Corner, decided: int, chords: Chords
) -> tuple[float, float]:
    """A bound on the decided links' value, and their value at the tangent's powers."""
    i_plus_n = chords.interference_plus_noise
    _add_up_interference(box, corner, decided, i_plus_n)
    bound = value = 0.0
    for j in range(decided):
        a, n, sender = corner.link[j], corner.user[j], corner.sender[j]
        power, slope, price = box[a, POWER], box[a, SLOPE], problem.power_price[sender]
        reached = problem.own_gain[a, n] * power / i_plus_n[j]
        earned = rate_reward(problem, a, n, reached)
        value += earned + block_reward(problem, a, n, reached) - price * power
        # A step of the reward counts at the higher of its sides in the box.
        low, high = chords.sinr[j, 0], chords.sinr[j, 2]
        bound += max(block_reward(problem, a, n, low), block_reward(problem, a, n, high))
        at, above = np.log(reached), -np.inf
        for end in range(3):
            above = max(above, chords.rewards[j, end] + slope * (at - chords.log[j, end]))
        chords.excess[j] = above - earned
        for i in range(decided):
            slope -= box[corner.link[i], SLOPE] * corner.cross_gain[i, j] * power / i_plus_n[i]
        best = corner.power[j]
        if slope > price * best:
            best = min(slope / price, problem.power_max[sender])
        bound += above + slope * np.log(best / power) - price * best
    return bound, value


@inlined
def _add_up_interference(
    box: FloatArray, corner: Corner, decided: int, i_plus_n: FloatArray
) -> None:
    for i in range(decided):
        i_plus_n[i] = 1.0
        for j in range(decided):
            i_plus_n[i] += corner.cross_gain[i, j] * box[corner.link[j], POWER]
