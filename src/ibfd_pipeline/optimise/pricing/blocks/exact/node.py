"""One node of the search: bound its box, reduce the box, and choose where to branch."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined, inlined_early
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.optimise.pricing.blocks.exact import corners, shared_budgets, tangents
from ibfd_pipeline.optimise.pricing.blocks.exact.boxes import FLOOR, USER
from ibfd_pipeline.optimise.pricing.blocks.exact.rises import (
    LinkResponse,
    cell_rise,
    empty_response,
    pair_rise,
    raise_links,
    weaker_link_rewards,
)
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem, linking_cost

#: The most tangents tried on a box, and the sweeps that move each.
_TANGENTS, _SWEEPS = 2, 5
#: An undecided link is split at this share of its top rate: a weak link disturbs others little.
#: The share is higher for a one-way link among so many users a cell, whose best have high SINRs.
_FIRST_SPLIT, _CROWDED_SPLIT, _CROWD = 0.22, 0.35, 3
#: A cell with few choices left goes first: its rise is divided by their number to this power.
_FEW_CHOICES = 0.2


class Workspace(NamedTuple):
    """Scratch space for `bound_node`, on one pricing problem."""

    corner: corners.Corner
    response: LinkResponse
    chords: tangents.Chords
    contenders: shared_budgets.Contenders
    #: [link, user]: what raising one link alone adds; and that under multipliers of the budgets.
    rises: FloatArray
    priced_rises: FloatArray
    weaker_link_rewards: FloatArray
    #: [decided link]: its rise; and [cell]: what its undecided links add together.
    decided_rises: FloatArray
    cell_rises: FloatArray


class NodeBound(NamedTuple):
    """What `bound_node` found. The box is to be split at this SINR of this link and user."""

    bound: float
    #: Whether each of its points is matched by one just below it, so that the search may drop it.
    is_dominated: bool
    #: Of the column of the decided links at the box's powers, or -inf.
    value: float
    link: int
    user: int
    sinr: float


def new_workspace(problem: PricingProblem) -> Workspace:
    links, users = problem.own_gain.shape
    rises, each = np.zeros((2, links, users)), np.zeros((2, links))
    return Workspace(
        corners.empty_corner(links), empty_response(links, users), tangents.empty_chords(links),
        shared_budgets.empty_contenders(links, users), rises[0], rises[1],
        weaker_link_rewards(problem), each[0], each[1],
    )  # fmt: skip


@inlined_early
def bound_node(
    problem: PricingProblem, box: FloatArray, workspace: Workspace, cutoff: float
) -> NodeBound:
    """Bound the box, and shrink it by parts whose value cannot exceed `cutoff`."""
    corner, response, chords, contenders, rises, priced = workspace[:6]
    decided = corners.place_corner(problem, box, corner)
    if decided < 0:
        return NodeBound(-np.inf, True, -np.inf, 0, 0, 0.0)
    linking = linking_cost(problem.linking_dual, box[:, USER])
    at_corner = raise_links(problem, box, corner, decided, response, rises) - linking
    is_dominated, value = False, -np.inf
    for i in range(decided):
        is_dominated |= box[corner.link[i], corner.user[i]] < box[corner.link[i], FLOOR]
    shared = np.inf
    if not is_dominated:
        shared = shared_budgets.price_budgets(
            problem, box, corner, decided, response, rises, contenders, priced
        )
    if shared < np.inf:
        shared += at_corner + _add_up(problem, box, workspace, decided, priced)[0]
    all_rises, undecided = _add_up(problem, box, workspace, decided, rises)
    bound = at_corner + all_rises
    if min(bound, shared) <= cutoff or is_dominated:
        return NodeBound(min(bound, shared), is_dominated, value, 0, 0, 0.0)

    _lift_floors(problem, box, workspace, decided, bound - cutoff)
    tangents.draw_chords(problem, box, corner, decided, chords)
    for _ in range(_TANGENTS if decided else 0):
        tangents.move_tangent(problem, box, corner, decided, chords, _SWEEPS)
        tangent, value = tangents.tangent_bound(problem, box, corner, decided, chords)
        bound, unconverged = min(bound, tangent - linking + undecided), tangent - value
        for i in range(decided):
            unconverged -= chords.excess[i]
        if bound <= cutoff or unconverged < 0.1 * (bound - cutoff):
            break
    if bound <= cutoff:
        return NodeBound(bound, False, value - linking, 0, 0, 0.0)
    _strike_out(problem, box, workspace, bound - cutoff)
    for i in range(decided):
        link, user = corner.link[i], corner.user[i]
        # Cut a step off on its lower side, so that the other part has next to nothing of that.
        beside = problem.sinr_counted * (1 - 1e-9 * np.sign(problem.block_dual[link, user]))
        if problem.block_dual[link, user] and box[link, FLOOR] < beside < box[link, user]:
            return NodeBound(min(bound, shared), False, value - linking, link, user, beside)
    link, user = _branching_link(workspace, decided, shared < bound)
    low, high = box[link, FLOOR], box[link, user]
    is_one_way = workspace.weaker_link_rewards[link, user] < 0.1 * rises[link, user]
    is_one_way |= problem.two_way == TwoWay.NOBODY
    is_crowded = rises.shape[1] >= _CROWD * (len(box) // 2)
    share = 0.5 if low > 0 else _CROWDED_SPLIT if is_one_way and is_crowded else _FIRST_SPLIT
    sinr = rates.sinr_for((1 - share) * rates.nats(low) + share * rates.nats(high))
    return NodeBound(min(bound, shared), False, value - linking, link, user, sinr)


@inlined
def _add_up(
    problem: PricingProblem, box: FloatArray, workspace: Workspace, decided: int, rises: FloatArray
) -> tuple[float, float]:
    """The most that all links add, and the undecided ones alone.

    Moves the decided links' entries of `rises` into the workspace, and fills in the cells'.
    """
    of_decided = of_undecided = 0.0
    for i in range(decided):
        a, n = workspace.corner.link[i], workspace.corner.user[i]
        workspace.decided_rises[i], rises[a, n] = rises[a, n], 0.0
        of_decided += workspace.decided_rises[i]
    for cell in range(len(box) // 2):
        most = cell_rise(problem, box, rises, workspace.weaker_link_rewards, cell)
        workspace.cell_rises[cell], of_undecided = most, of_undecided + most
    return of_decided + of_undecided, of_undecided


@inlined
def _lift_floors(
    problem: PricingProblem, box: FloatArray, workspace: Workspace, decided: int, gap: float
) -> None:
    """Domain reduction: raise each floor below which the box cannot beat the cutoff.

    `gap` is the box's bound less the cutoff.
    """
    for i in range(decided):
        a, n = workspace.corner.link[i], workspace.corner.user[i]
        excess, floor = workspace.decided_rises[i] - gap, box[a, FLOOR]
        if excess > 0:
            is_short = floor <= 1.01 * problem.sinr_min[a, n]
            weight = problem.rate_weight[a, n] + problem.min_rate_dual[a, n] * is_short
            lifted = rates.sinr_for(excess / weight, floor)
            if problem.block_dual[a, n] > 0 and floor <= 1.01 * problem.sinr_counted:
                lifted = min(lifted, problem.sinr_counted)
            box[a, FLOOR] = max(floor, lifted * (1 - 1e-9))


@inlined
def _strike_out(problem: PricingProblem, box: FloatArray, workspace: Workspace, gap: float) -> None:
    """Reduced-cost fixing: drop each user of an undecided link with whom the box cannot win."""
    cells, rises = len(box) // 2, workspace.rises
    for a in range(len(box)):
        cell, opposite = a % cells, (a + cells) % len(box)
        needed = workspace.cell_rises[cell] - gap
        if box[a, USER] >= 0 or needed < 0:
            continue
        partner = 0.0
        for n in range(rises.shape[1] if problem.two_way == TwoWay.TWO_USERS else 0):
            partner = max(partner, rises[opposite, n])
        for n in range(rises.shape[1]):
            if box[a, n] > 0:
                most = rises[a, n] + partner
                if problem.two_way == TwoWay.SAME_USER:
                    most = pair_rise(rises, workspace.weaker_link_rewards, cell, n)
                linking = 0.0 if box[opposite, USER] == n else problem.linking_dual[cell, n]
                if most - linking < needed:
                    box[a, n] = rises[a, n] = 0.0


@inlined
def _branching_link(workspace: Workspace, decided: int, is_shared: bool) -> tuple[int, int]:
    """The link and user that contribute most to the bound's overestimate.

    If the bound of the shared budgets is the lowest, the chords say nothing of that.
    """
    link, user, widest, rises = 0, 0, -1.0, workspace.rises
    for i in range(decided):
        rise = workspace.decided_rises[i]
        width = 0.6 * rise if is_shared else 0.05 * rise + min(workspace.chords.excess[i], rise)
        if width > widest:
            link, user, widest = workspace.corner.link[i], workspace.corner.user[i], width
    cells = len(rises) // 2
    for cell in range(cells):
        best_link, best_user, choices = cell, 0, 0
        for a in (cell, cells + cell):
            for n in range(rises.shape[1]):
                choices += rises[a, n] > 0
                if rises[a, n] > rises[best_link, best_user]:
                    best_link, best_user = a, n
        width = rises[best_link, best_user] / max(choices, 1) ** _FEW_CHOICES
        if width > max(widest, 0.0):
            link, user, widest = best_link, best_user, width
    return link, user
