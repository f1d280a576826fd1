"""One box: its bound, the best point seen in it, and where to cut it."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inner_kernel, kernel
from ibfd_pipeline.optimise.decomposition.exact_pricing.boxes import (
    LEAST,
    Corner,
    Subchannel,
    empty_corner,
)
from ibfd_pipeline.optimise.decomposition.exact_pricing.corner import (
    cell_gain,
    place_corner,
    raise_links,
    tolls_paid,
)
from ibfd_pipeline.optimise.decomposition.exact_pricing.tangent import (
    Chords,
    draw_chords,
    empty_chords,
    move_tangent,
    tangent_bound,
)

#: The most tangents tried on a box, and the sweeps that move each.
_TANGENTS, _SWEEPS = 2, 5
#: An undecided link is cut at this share of its top rate: a weak link disturbs others little.
_FIRST_CUT = 0.22


class Desk(NamedTuple):
    """Scratch space for `examine`."""

    corner: Corner
    chords: Chords
    #: [link, user] for the undecided links, and [decided link]: what raising it alone adds.
    gains: FloatArray
    rises: FloatArray


class Verdict(NamedTuple):
    """What `examine` found. The cut is at this SINR of this link and user."""

    bound: float
    #: Whether each of its points is matched by one just below it, so that the search may drop it.
    is_dominated: bool
    #: Of the decided links at the box's powers, or -inf.
    value: float
    link: int
    user: int
    sinr: float


@kernel
def empty_desk(links: int, users: int) -> Desk:
    """Room for any box."""
    return Desk(empty_corner(links), empty_chords(links), np.zeros((links, users)), np.zeros(links))


@inner_kernel
def examine(sub: Subchannel, box: FloatArray, desk: Desk, enough: float) -> Verdict:
    """Bound the box, and shrink it by what cannot be worth more than `enough`."""
    corner, chords, gains, rises = desk
    decided = place_corner(sub, box, corner)
    if decided < 0:
        return Verdict(-np.inf, True, -np.inf, 0, 0, 0.0)
    tolls = tolls_paid(sub, box)
    bound, is_dominated = raise_links(sub, box, corner, decided, gains) - tolls, False
    for i in range(decided):
        a, n = corner.link[i], corner.user[i]
        rises[i], gains[a, n] = gains[a, n], 0.0
        bound += rises[i]
        is_dominated |= box[a, n] < box[a, LEAST]
    undecided = 0.0
    for cell in range(len(box) // 2):
        undecided += cell_gain(sub, box, gains, cell)
    bound, value = bound + undecided, -np.inf
    if bound <= enough or is_dominated:
        return Verdict(bound, is_dominated, value, 0, 0, 0.0)

    _lift_floors(sub, box, corner, decided, rises, bound - enough)
    draw_chords(sub, box, corner, decided, chords)
    for _ in range(_TANGENTS if decided else 0):
        move_tangent(sub, box, corner, decided, chords, _SWEEPS)
        tangent, value = tangent_bound(sub, box, corner, decided, chords)
        bound, unsettled = min(bound, tangent - tolls + undecided), tangent - value
        for i in range(decided):
            unsettled -= chords.excess[i]
        if bound <= enough or unsettled < 0.1 * (bound - enough):
            break
    link, user = _widest(box, desk, decided)
    low, high = box[link, LEAST], box[link, user]
    share = 0.5 if low > 0 else _FIRST_CUT
    sinr = np.expm1((1 - share) * np.log1p(low) + share * np.log1p(high))
    return Verdict(bound, False, value - tolls, link, user, sinr)


@inner_kernel
def _lift_floors(
    sub: Subchannel, box: FloatArray, corner: Corner, decided: int, rises: FloatArray, spare: float
) -> None:
    """A link whose rise is more than the bound can spare must make up the difference."""
    for i in range(decided):
        a, n = corner.link[i], corner.user[i]
        if rises[i] > spare:
            worth = sub.weight + (
                sub.bonus[a, n] if box[a, LEAST] <= 1.01 * sub.cap_sinr[a, n] else 0.0
            )
            lifted = box[a, LEAST] + (1 + box[a, LEAST]) * np.expm1((rises[i] - spare) / worth)
            box[a, LEAST] = max(box[a, LEAST], lifted * (1 - 1e-9))


@inner_kernel
def _widest(box: FloatArray, desk: Desk, decided: int) -> tuple[int, int]:
    """The link and user that leave the most open."""
    link, user, widest = 0, 0, -1.0
    for i in range(decided):
        rise = desk.rises[i]
        width = 0.05 * rise + min(desk.chords.excess[i], rise)
        if width > widest:
            link, user, widest = desk.corner.link[i], desk.corner.user[i], width
    for a in range(len(box)):
        for n in range(desk.gains.shape[1]):
            if desk.gains[a, n] > max(widest, 0.0):
                link, user, widest = a, n, desk.gains[a, n]
    return link, user
