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
    #: The watts that are left in the sender's budget.
    spare_power: FloatArray


def empty_corner(links: int) -> Corner:
    return Corner(
        link=np.zeros(links, np.int64),
        sender=np.zeros(links, np.int64),
        receiver=np.zeros(links, np.int64),
        user=np.zeros(links, np.int64),
        cross_gain=np.zeros((links, links)),
        response=np.zeros((links, links)),
        unit_power=np.zeros(links),
        power=np.zeros(links),
        spare_power=np.zeros(links),
    )


@inlined
def place_corner(problem: PricingProblem, box: FloatArray, corner: Corner) -> int:
    """Find the least powers that reach the floors. Returns how many, or -1 if no powers do."""
    decided = 0
    for link in range(len(box)):
        if box[link, USER] >= 0:
            n = int(box[link, USER])
            corner.link[decided] = link
            corner.user[decided] = n
            corner.sender[decided], corner.receiver[decided] = endpoints(link, n, len(box) // 2)
            corner.unit_power[decided] = BELOW * box[link, FLOOR] / problem.own_gain[link, n]
            decided += 1
    # The powers solve (I - diag(unit_power) · cross_gain) · p = unit_power.
    for i in range(decided):
        for j in range(decided):
            gain = problem.cross_gain[corner.sender[j], corner.receiver[i]] if i != j else 0.0
            corner.cross_gain[i, j] = gain
            corner.response[i, j] = -corner.unit_power[i] * gain if i != j else 1.0
    # The SINRs can be met if and only if every pivot is positive.
    if not _invert(corner.response, decided):
        return -1
    for i in range(decided):
        corner.power[i] = 0.0
        for j in range(decided):
            corner.power[i] += corner.response[i, j] * corner.unit_power[j]
        corner.spare_power[i] = problem.power_max[corner.sender[i]] - corner.power[i]
        if corner.spare_power[i] < 0:
            return -1
    return decided


@inlined
def _invert(matrix: FloatArray, size: int) -> bool:
    """Gauss-Jordan elimination in place. It stops with False at a pivot that is not positive."""
    for k in range(size):
        if not matrix[k, k] > 0:
            return False
        inverse = 1 / matrix[k, k]
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] *= inverse
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return True
