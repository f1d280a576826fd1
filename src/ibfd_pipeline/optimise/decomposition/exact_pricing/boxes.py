"""Boxes of SINRs: the parts into which the search divides one subchannel's choices.

A box is an array [link, column]. Column n < N is the highest SINR that the link may have with
user n, or 0 if they are barred. The four columns below follow. A link is *decided* once it
has a user, and with that a least SINR above 0. Any other link may also be idle.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inner_kernel, kernel
from ibfd_pipeline.model.network import TwoWay

#: The least SINR and the user (-1 if undecided); the power and slope of the last tangent.
LEAST, USER, POWER, SLOPE = -4, -3, -2, -1
_SAME_USER, _TWO_USERS = int(TwoWay.SAME_USER), int(TwoWay.TWO_USERS)


class Subchannel(NamedTuple):
    """One term of the Lagrangian: the sum over links of `reward` less the priced power and tolls.

    Nodes and links are numbered as in `Network`. Rates are in nats.
    """

    #: [transmitting node, receiving node], over the noise.
    gain: FloatArray
    #: The worth of a nat.
    weight: float
    #: [link, user], the further worth of a nat up to `cap`, the minimum rate, and its SINR.
    bonus: FloatArray
    cap: FloatArray
    cap_sinr: FloatArray
    #: [node], the price of a watt, and the most watts.
    price: FloatArray
    power_max: FloatArray
    #: [cell, user], the price of serving the user at all.
    toll: FloatArray
    #: [link, user], the most that a link earns as the weaker of one user's two.
    weaker: FloatArray
    two_way: int


class Corner(NamedTuple):
    """The decided links of a box at their least SINRs. Each array is over those links."""

    link: IntArray
    sender: IntArray
    receiver: IntArray
    user: IntArray
    #: [receiving, transmitting], the gains between them, with 0 on the diagonal.
    cross: FloatArray
    #: The watts that each needs for a unit of noise and interference.
    need: FloatArray
    #: [i, j], the watts that link i must add, to keep its SINR, when j is given one more.
    response: FloatArray
    power: FloatArray


@kernel
def empty_corner(links: int) -> Corner:
    """Room for the corner of any box."""
    return Corner(
        np.zeros(links, np.int64),
        np.zeros(links, np.int64),
        np.zeros(links, np.int64),
        np.zeros(links, np.int64),
        np.zeros((links, links)),
        np.zeros(links),
        np.zeros((links, links)),
        np.zeros(links),
    )


@inner_kernel
def endpoints(link: int, user: int, cells: int) -> tuple[int, int]:
    """The transmitting and the receiving node of a link."""
    return (link, cells + user) if link < cells else (cells + user, link - cells)


@inner_kernel
def toll_due(sub: Subchannel, box: FloatArray, cell: int, user: int) -> float:
    """A user's toll, unless a decided link of the cell has paid it."""
    is_paid = box[cell, USER] == user or box[cell + len(box) // 2, USER] == user
    return 0.0 if is_paid else sub.toll[cell, user]


@inner_kernel
def reward(weight: float, bonus: float, cap: float, rate: float) -> float:
    """w·r + μ·min(r, R_min)."""
    return weight * rate + bonus * min(rate, cap)


@inner_kernel
def decide(box: FloatArray, link: int, user: int, two_way: int) -> None:
    """Give a link its user, and strike out what C5 and C7 then forbid."""
    cells, users = len(box) // 2, box.shape[1] + LEAST
    opposite = (link + cells) % len(box)
    for other in range(len(box)):
        if other != link and (other != opposite or two_way != _SAME_USER):
            box[other, user] = 0.0
    for n in range(users):
        if n != user:
            box[link, n] = 0.0
            if two_way != _TWO_USERS:
                box[opposite, n] = 0.0
    box[link, USER] = user
