"""Boxes of SINRs: the parts into which branch and bound divides one subchannel's choices.

A box is an array [link, entry]. Entry n < N is the *top*: the highest SINR that the link may have
with user n, or 0 if it may not serve that user. The five entries below follow. A link is *decided*
once it has a user, and with that a *floor*, a least SINR above 0. Any other link may also be idle.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined
from ibfd_pipeline.model.links import TwoWay, endpoints
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem

#: The floor and the user (-1 if undecided). Then what a box hands on to its parts as a first guess:
#: the power and the slope of the last tangent, and the multiplier of the sender's budget.
FLOOR, USER, POWER, SLOPE, BUDGET_DUAL = range(-5, 0)


def whole_box(problem: PricingProblem) -> FloatArray:
    """The box of all choices: a top is the link's SINR alone at full power, or that of the cap."""
    links, users = problem.own_gain.shape
    sender, _ = endpoints(np.arange(links)[:, None], np.arange(users), links // 2)
    box = np.zeros((links, users - FLOOR))
    box[:, :FLOOR] = np.minimum(problem.own_gain * problem.power_max[sender], problem.sinr_max)
    box[:, USER] = -1
    return box


@inlined
def decide(box: FloatArray, link: int, user: int, two_way: int) -> None:
    """Give a link its user, and strike out what C5 and C7 then forbid."""
    cells = len(box) // 2
    users = box.shape[1] + FLOOR
    opposite = (link + cells) % len(box)
    for other in range(len(box)):
        may_keep_user = other == link or (other == opposite and two_way == TwoWay.SAME_USER)
        if not may_keep_user:
            box[other, user] = 0.0
    for n in range(users):
        if n != user:
            box[link, n] = 0.0
            if two_way != TwoWay.TWO_USERS:
                box[opposite, n] = 0.0
    box[link, USER] = user
