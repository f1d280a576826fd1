"""The bound of a box's decided links in the log domain: lemma 4 of docs/certificates.md.

Where interference outweighs noise, the corner's bound closes only as fast as the box shrinks.
This one is nearly exact at high SINRs, however wide the box.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.certificate.boxes import LEAST, POWER, SLOPE, USER, Corner, Subchannel, reward
from ibfd_pipeline.compiling import kernel

_SWEEPS = 4


@kernel
def tangent_bound(
    sub: Subchannel, box: FloatArray, corner: Corner, decided: int, work: FloatArray, _SWEEPS: int
) -> tuple[float, float]:
    """A bound on the decided links' value, and the value that they have at the tangent's powers.

    Any powers and any slopes of 0 or more give a bound. A few sweeps move those in the box toward
    the best. work: [10, link], scratch.
    """
    gain, weight, bonus, cap, cap_sinr, price, power_max, _ = sub
    link, sender, receiver, flow, cross, _, _, least_power = corner
    # The ends and the kink of each link's SINRs, their logarithms and rewards.
    sinr, log, earns, noise = 0, 3, 6, 9
    for i in range(decided):
        a, f = link[i], flow[i]
        low = box[a, LEAST]
        high = max(box[a, int(box[a, USER])], low)
        kink = cap_sinr[f] if bonus[f] > 0 and low < cap_sinr[f] < high else low
        for j, at in enumerate((low, kink, high)):
            work[sinr + j, i] = at
            if j > 0 and at == work[sinr + j - 1, i]:
                work[log + j, i], work[earns + j, i] = work[log + j - 1, i], work[earns + j - 1, i]
            else:
                work[log + j, i] = np.log(at)
                work[earns + j, i] = reward(weight, bonus[f], cap[f], np.log1p(at))
        box[a, POWER] = max(box[a, POWER], least_power[i])

    for sweep in range(_SWEEPS + 1):
        for i in range(decided):
            work[noise, i] = 1.0
            for j in range(decided):
                work[noise, i] += cross[i, j] * box[link[j], POWER]
        for j in range(decided if sweep < _SWEEPS else 0):
            harm = price[sender[j]] + 1e-300
            for i in range(decided):
                harm += box[link[i], SLOPE] * cross[i, j] / work[noise, i]
            need = work[noise, j] / gain[sender[j], receiver[j]]
            power, slope = need * work[sinr, j], 0.0
            for end in range(1, 3):
                width = work[log + end, j] - work[log + end - 1, j]
                if width > 0:
                    chord = (work[earns + end, j] - work[earns + end - 1, j]) / width
                    if chord > harm * power:
                        power, slope = min(chord / harm, need * work[sinr + end, j]), chord
            if power > power_max[sender[j]]:
                power = power_max[sender[j]]
                slope = max(slope, harm * power)
            else:
                slope = harm * power
            change = power - box[link[j], POWER]
            for i in range(decided):
                work[noise, i] = max(work[noise, i] + cross[i, j] * change, 1.0)
            box[link[j], POWER], box[link[j], SLOPE] = (
                power,
                min(slope, 2 * (weight + bonus[flow[j]])),
            )

    bound = value = 0.0
    for j in range(decided):
        f, tx = flow[j], sender[j]
        power, slope = box[link[j], POWER], box[link[j], SLOPE]
        reached = gain[tx, receiver[j]] * power / work[noise, j]
        earned = reward(weight, bonus[f], cap[f], np.log1p(reached))
        value += earned - price[tx] * power
        at, above = np.log(reached), -np.inf
        for end in range(3):
            above = max(above, work[earns + end, j] + slope * (at - work[log + end, j]))
        work[10, j] = above - earned
        for i in range(decided):
            slope -= box[link[i], SLOPE] * cross[i, j] * power / work[noise, i]
        best = least_power[j]
        if slope > price[tx] * best:
            best = min(slope / price[tx], power_max[tx])
        bound += above + slope * np.log(best / power) - price[tx] * best
    return bound, value
