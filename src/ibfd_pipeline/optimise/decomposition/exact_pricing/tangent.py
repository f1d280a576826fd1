"""The bound of a box's decided links in the log domain: lemma 4 of docs/certificates.md.

Where interference outweighs noise, the corner's bound closes only as fast as the box shrinks.
This one is nearly exact at high SINRs, however wide the box.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inner_kernel, kernel
from ibfd_pipeline.optimise.decomposition.exact_pricing.boxes import (
    LEAST,
    POWER,
    SLOPE,
    Corner,
    Subchannel,
    reward,
)


class Chords(NamedTuple):
    """Scratch space. Each array is over the decided links."""

    #: [link, 3]: at the least SINR, the kink and the top: the SINR, its logarithm, its reward.
    sinr: FloatArray
    log: FloatArray
    earns: FloatArray
    noise: FloatArray
    #: How far the chords lie above the reward at the tangent's powers.
    excess: FloatArray


@kernel
def empty_chords(links: int) -> Chords:
    """Room for the chords of any box."""
    ends, each = np.zeros((3, links, 3)), np.zeros((2, links))
    return Chords(ends[0], ends[1], ends[2], each[0], each[1])


@inner_kernel
def draw_chords(sub: Subchannel, box: FloatArray, corner: Corner, decided: int, to: Chords) -> None:
    """A reward is convex in log SINR on each side of its kink, so two chords lie above it."""
    for i in range(decided):
        a, n = corner.link[i], corner.user[i]
        low, high = box[a, LEAST], max(box[a, n], box[a, LEAST])
        kink = (
            sub.cap_sinr[a, n] if sub.bonus[a, n] > 0 and low < sub.cap_sinr[a, n] < high else low
        )
        for end, at in enumerate((low, kink, high)):
            to.sinr[i, end] = at
            if end > 0 and at == to.sinr[i, end - 1]:
                to.log[i, end], to.earns[i, end] = to.log[i, end - 1], to.earns[i, end - 1]
            else:
                to.log[i, end] = np.log(at)
                to.earns[i, end] = reward(sub.weight, sub.bonus[a, n], sub.cap[a, n], np.log1p(at))
        box[a, POWER] = max(box[a, POWER], corner.power[i])


@inner_kernel
def move_tangent(
    sub: Subchannel, box: FloatArray, corner: Corner, decided: int, chords: Chords, sweeps: int
) -> None:
    """Move the box's powers and slopes toward those of the lowest bound. Any would be valid."""
    link, cross, (sinr, log, earns, noise, _) = corner.link, corner.cross, chords
    for _ in range(sweeps):
        _hear(box, corner, decided, noise)
        for j in range(decided):
            sender = corner.sender[j]
            harm = sub.price[sender] + 1e-300
            for i in range(decided):
                harm += box[link[i], SLOPE] * cross[i, j] / noise[i]
            need = noise[j] / sub.gain[sender, corner.receiver[j]]
            power, slope = need * sinr[j, 0], 0.0
            for end in range(1, 3):
                width = log[j, end] - log[j, end - 1]
                chord = (earns[j, end] - earns[j, end - 1]) / width if width > 0 else 0.0
                if chord > harm * power:
                    power, slope = min(chord / harm, need * sinr[j, end]), chord
            if power > sub.power_max[sender]:
                power = sub.power_max[sender]
                slope = max(slope, harm * power)
            else:
                slope = harm * power
            for i in range(decided):
                noise[i] = max(noise[i] + cross[i, j] * (power - box[link[j], POWER]), 1.0)
            steepest = 2 * (sub.weight + sub.bonus[link[j], corner.user[j]])
            box[link[j], POWER], box[link[j], SLOPE] = power, min(slope, steepest)


@inner_kernel
def tangent_bound(
    sub: Subchannel, box: FloatArray, corner: Corner, decided: int, chords: Chords
) -> tuple[float, float]:
    """A bound on the decided links' value, and their value at the tangent's powers; no tolls."""
    _hear(box, corner, decided, chords.noise)
    bound = value = 0.0
    for j in range(decided):
        a, n, sender = corner.link[j], corner.user[j], corner.sender[j]
        power, slope, price = box[a, POWER], box[a, SLOPE], sub.price[sender]
        reached = sub.gain[sender, corner.receiver[j]] * power / chords.noise[j]
        earned = reward(sub.weight, sub.bonus[a, n], sub.cap[a, n], np.log1p(reached))
        value += earned - price * power
        at, above = np.log(reached), -np.inf
        for end in range(3):
            above = max(above, chords.earns[j, end] + slope * (at - chords.log[j, end]))
        chords.excess[j] = above - earned
        for i in range(decided):
            slope -= box[corner.link[i], SLOPE] * corner.cross[i, j] * power / chords.noise[i]
        best = corner.power[j]
        if slope > price * best:
            best = min(slope / price, sub.power_max[sender])
        bound += above + slope * np.log(best / power) - price * best
    return bound, value


@inner_kernel
def _hear(box: FloatArray, corner: Corner, decided: int, noise: FloatArray) -> None:
    for i in range(decided):
        noise[i] = 1.0
        for j in range(decided):
            noise[i] += corner.cross[i, j] * box[corner.link[j], POWER]
