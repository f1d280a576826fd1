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

#: The ends of a link's two chords.
_AT_FLOOR, _AT_KINK, _AT_TOP = range(3)


class Chords(NamedTuple):
    """Scratch space. Each array is over the decided links."""

    #: [link, end]: the SINR, its logarithm, its reward.
    sinr: FloatArray
    log_sinr: FloatArray
    reward: FloatArray
    interference_plus_noise: FloatArray
    #: How far the chords lie above the reward at the tangent's powers.
    excess: FloatArray


def empty_chords(links: int) -> Chords:
    return Chords(
        sinr=np.zeros((links, 3)),
        log_sinr=np.zeros((links, 3)),
        reward=np.zeros((links, 3)),
        interference_plus_noise=np.zeros(links),
        excess=np.zeros(links),
    )


@inlined
def draw_chords(
    problem: PricingProblem, box: FloatArray, corner: Corner, decided: int, chords: Chords
) -> None:
    """The reward of a rate is convex in log SINR on each side of its kink: two chords lie above."""
    for i in range(decided):
        link, n = corner.link[i], corner.user[i]
        floor = box[link, FLOOR]
        top = max(box[link, n], floor)
        has_kink = problem.min_rate_dual[link, n] > 0 and floor < problem.sinr_min[link, n] < top
        kink = problem.sinr_min[link, n] if has_kink else floor
        for end, sinr in enumerate((floor, kink, top)):
            chords.sinr[i, end] = sinr
            if end > 0 and sinr == chords.sinr[i, end - 1]:  # This saves two logarithms.
                chords.log_sinr[i, end] = chords.log_sinr[i, end - 1]
                chords.reward[i, end] = chords.reward[i, end - 1]
            else:
                chords.log_sinr[i, end] = np.log(sinr)
                chords.reward[i, end] = rate_reward(problem, link, n, sinr)
        box[link, POWER] = max(box[link, POWER], corner.power[i])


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
    i_plus_n = chords.interference_plus_noise
    for _ in range(sweeps):
        _add_up_interference(box, corner, decided, i_plus_n)
        for j in range(decided):
            link, n = corner.link[j], corner.user[j]
            budget = problem.power_max[corner.sender[j]]
            marginal_cost = problem.power_price[corner.sender[j]] + 1e-300
            for i in range(decided):
                marginal_cost += box[corner.link[i], SLOPE] * corner.cross_gain[i, j] / i_plus_n[i]
            effective_noise = i_plus_n[j] / problem.own_gain[link, n]
            # From the floor, climb each chord for as long as its slope pays for the watts.
            power = effective_noise * chords.sinr[j, _AT_FLOOR]
            slope = 0.0
            for end in range(_AT_KINK, _AT_TOP + 1):
                width = chords.log_sinr[j, end] - chords.log_sinr[j, end - 1]
                height = chords.reward[j, end] - chords.reward[j, end - 1]
                chord_slope = height / width if width > 0 else 0.0
                if chord_slope > marginal_cost * power:
                    power = min(chord_slope / marginal_cost, effective_noise * chords.sinr[j, end])
                    slope = chord_slope
            if power > budget:
                power = budget
                slope = max(slope, marginal_cost * power)
            else:
                slope = marginal_cost * power
            change = power - box[link, POWER]
            for i in range(decided):
                i_plus_n[i] = max(i_plus_n[i] + corner.cross_gain[i, j] * change, 1.0)
            steepest = 2 * (problem.rate_weight[link, n] + problem.min_rate_dual[link, n])
            box[link, POWER] = power
            box[link, SLOPE] = min(slope, steepest)


@inlined
def tangent_bound(
    problem: PricingProblem, box: FloatArray, corner: Corner, decided: int, chords: Chords
) -> tuple[float, float]:
    """A bound on the decided links' value, and their value at the tangent's powers."""
    i_plus_n = chords.interference_plus_noise
    _add_up_interference(box, corner, decided, i_plus_n)
    bound = 0.0
    value = 0.0
    for j in range(decided):
        link, n = corner.link[j], corner.user[j]
        power = box[link, POWER]
        slope = box[link, SLOPE]
        price = problem.power_price[corner.sender[j]]
        sinr = problem.own_gain[link, n] * power / i_plus_n[j]
        earned = rate_reward(problem, link, n, sinr)
        value += earned + block_reward(problem, link, n, sinr) - price * power

        # A step of the reward counts at the higher of its sides in the box.
        step_at_floor = block_reward(problem, link, n, chords.sinr[j, _AT_FLOOR])
        step_at_top = block_reward(problem, link, n, chords.sinr[j, _AT_TOP])
        bound += max(step_at_floor, step_at_top)

        # The lowest line of this slope that lies above the chords, at this SINR.
        log_sinr = np.log(sinr)
        line = -np.inf
        for end in range(3):
            line = max(line, chords.reward[j, end] + slope * (log_sinr - chords.log_sinr[j, end]))
        chords.excess[j] = line - earned

        # The slope of all links' lines in this link's log power, and the power that is best at it.
        net_slope = slope
        for i in range(decided):
            net_slope -= box[corner.link[i], SLOPE] * corner.cross_gain[i, j] * power / i_plus_n[i]
        best_power = corner.power[j]
        if net_slope > price * best_power:
            best_power = min(net_slope / price, problem.power_max[corner.sender[j]])
        bound += line + net_slope * np.log(best_power / power) - price * best_power
    return bound, value


@inlined
def _add_up_interference(
    box: FloatArray, corner: Corner, decided: int, i_plus_n: FloatArray
) -> None:
    for i in range(decided):
        i_plus_n[i] = 1.0
        for j in range(decided):
            i_plus_n[i] += corner.cross_gain[i, j] * box[corner.link[j], POWER]
