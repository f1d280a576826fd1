"""The lowest corner of a box: the least powers that reach its floors.

That is lemma 2 of docs/methods/proof.md.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.optimise.pricing.blocks.exact.boxes import FLOOR, USER
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem

#: The corner is placed this far down, so that rounding cannot lift it above the true one.
BELOW = 1 - 1e-10


class Corner(NamedTuple):
    """The decided links of a box at their floors. Each array is over those links."""

    link: IntArray
    sender: IntArray
    receiver: IntArray
    user: IntArray
    #: [receiving, transmitting], with 0 on the diagonal.
    cross_gain: FloatArray
    #: [i, j]: the watts that link i must add, to keep its SINR, when j is given one more.
    response: FloatArray
    #: The floor over the own gain: the watts for each unit of interference plus noise.
    unit_power: FloatArray
    power: FloatArray


def empty_corner(links: int) -> Corner:
    ints, square = np.zeros((4, links), np.int64), np.zeros((2, links, links))
    each = np.zeros((2, links))
    return Corner(ints[0], ints[1], ints[2], ints[3], square[0], square[1], each[0], each[1])


@inlined
def place_corner(problem: PricingProblem, box: FloatArray, corner: Corner) -> int:
    """Find the least powers that reach the floors. Returns how many, or -1 if no powers do."""
    link, sender, receiver, user, cross, response, unit_power, power = corner
    decided = 0
    for a in range(len(box)):
        if box[a, USER] >= 0:
            link[decided], user[decided] = a, int(box[a, USER])
            sender[decided], receiver[decided] = endpoints(a, user[decided], len(box) // 2)
            unit_power[decided] = BELOW * box[a, FLOOR] / problem.own_gain[a, user[decided]]
            decided += 1
    for i in range(decided):
        for j in range(decided):
            cross[i, j] = problem.cross_gain[sender[j], receiver[i]] if i != j else 0.0
            response[i, j] = -unit_power[i] * cross[i, j] if i != j else 1.0
    # Gauss-Jordan. The SINRs can be met if and only if every pivot is positive.
    for k in range(decided):
        if not response[k, k] > 0:
            return -1
        inverse, response[k, k] = 1 / response[k, k], 1.0
        for j in range(decided):
            response[k, j] *= inverse
        for i in range(decided):
            if i != k:
                factor, response[i, k] = response[i, k], 0.0
                for j in range(decided):
                    response[i, j] -= factor * response[k, j]
    for i in range(decided):
        power[i] = 0.0
        for j in range(decided):
            power[i] += response[i, j] * unit_power[j]
        if power[i] > problem.power_max[sender[i]]:
            return -1
    return decided
