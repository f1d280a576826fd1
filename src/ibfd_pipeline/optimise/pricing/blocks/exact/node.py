"""One node of the search: bound its box, reduce the box, and choose where to branch."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined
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
_TANGENTS = 2
_SWEEPS = 5
#: An undecided link is split at this share of its top rate: a weak link disturbs others little.
_FIRST_SPLIT = 0.22
#: The share is higher for a one-way link among so many users a cell, whose best have high SINRs.
_CROWDED_SPLIT = 0.35
_CROWD = 3
#: A cell with few choices left goes first: its rise is divided by their number to this power.
_FEW_CHOICES = 0.2


class Rises(NamedTuple):
    """What links can add to the corner of a box."""

    #: [link, user]: by raising one link alone.
    alone: FloatArray
    #: [decided link]: its rise; and [cell]: what its undecided links add together.
    of_decided: FloatArray
    of_cell: FloatArray
    #: [link, user]: the most as the weaker of one user's two links, in any box.
    weaker_link_rewards: FloatArray


class Workspace(NamedTuple):
    """Scratch space for `bound_node`, on one pricing problem."""

    corner: corners.Corner
    response: LinkResponse
    chords: tangents.Chords
    contenders: shared_budgets.Contenders
    rises: Rises
    #: [link, user]: `rises.alone` under multipliers of the budgets.
    priced_rises: FloatArray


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
    return Workspace(
        corner=corners.empty_corner(links),
        response=empty_response(links, users),
        chords=tangents.empty_chords(links),
        contenders=shared_budgets.empty_contenders(links, users),
        rises=Rises(
            alone=np.zeros((links, users)),
            of_decided=np.zeros(links),
            of_cell=np.zeros(links // 2),
            weaker_link_rewards=weaker_link_rewards(problem),
        ),
        priced_rises=np.zeros((links, users)),
    )


@inlined
def bound_node(
    problem: PricingProblem, box: FloatArray, workspace: Workspace, cutoff: float
) -> NodeBound:
    """Bound the box, and shrink it by parts whose value cannot exceed `cutoff`.

    The lemmas are those of docs/methods/proof.md.
    """
    corner = workspace.corner
    response = workspace.response
    chords = workspace.chords
    rises = workspace.rises

    # Lemmas 2 and 3: the corner, and what each link adds to it.
    decided = corners.place_corner(problem, box, corner)
    if decided < 0:
        return _closed(-np.inf, True, -np.inf)
    linking = linking_cost(problem.linking_dual, box[:, USER])
    at_corner = raise_links(problem, box, corner, decided, response, rises.alone) - linking
    is_dominated = False
    for i in range(decided):
        is_dominated |= box[corner.link[i], corner.user[i]] < box[corner.link[i], FLOOR]

    # Lemma 6: the same with multipliers on the budgets.
    shared_bound = np.inf
    if not is_dominated:
        priced = workspace.priced_rises
        spare_value = shared_budgets.price_budgets(
            problem, box, corner, decided, response, rises.alone, workspace.contenders, priced
        )
        if spare_value < np.inf:
            all_priced, _ = _add_up(problem, box, corner, decided, priced, rises)
            shared_bound = spare_value + (at_corner + all_priced)
    all_rises, undecided_rises = _add_up(problem, box, corner, decided, rises.alone, rises)
    bound = at_corner + all_rises
    if min(bound, shared_bound) <= cutoff or is_dominated:
        return _closed(min(bound, shared_bound), is_dominated, -np.inf)

    # Lemma 4: tangents, for as long as a better one might close the box.
    value = -np.inf
    if decided > 0:
        _lift_floors(problem, box, corner, decided, rises.of_decided, bound - cutoff)
        tangents.draw_chords(problem, box, corner, decided, chords)
        for _ in range(_TANGENTS):
            tangents.move_tangent(problem, box, corner, decided, chords, _SWEEPS)
            tangent, at_tangent = tangents.tangent_bound(problem, box, corner, decided, chords)
            bound = min(bound, tangent - linking + undecided_rises)
            value = at_tangent - linking
            unconverged = tangent - at_tangent
            for i in range(decided):
                unconverged -= chords.excess[i]
            if bound <= cutoff or unconverged < 0.1 * (bound - cutoff):
                break
    if bound <= cutoff:
        return _closed(bound, False, value)

    # Lemma 5, and then where to branch.
    _strike_out(problem, box, rises, bound - cutoff)
    link, user, sinr = _split_at_step(problem, box, corner, decided)
    if link < 0:
        link, user = _branching_link(corner, decided, rises, chords.excess, shared_bound < bound)
        sinr = _splitting_sinr(box, rises, link, user, problem.two_way)
    return NodeBound(
        bound=min(bound, shared_bound),
        is_dominated=False,
        value=value,
        link=link,
        user=user,
        sinr=sinr,
    )


@inlined
def _closed(bound: float, is_dominated: bool, value: float) -> NodeBound:
    """The outcome for a box that will not be split."""
    return NodeBound(bound=bound, is_dominated=is_dominated, value=value, link=0, user=0, sinr=0.0)


@inlined
def _add_up(
    problem: PricingProblem,
    box: FloatArray,
    corner: corners.Corner,
    decided: int,
    alone: FloatArray,
    rises: Rises,
) -> tuple[float, float]:
    """The most that all links add, and the undecided ones, if each adds `alone` [link, user].

    Moves the decided links' entries of `alone` into `rises`, and fills in the cells'.
    """
    of_decided = 0.0
    for i in range(decided):
        link, n = corner.link[i], corner.user[i]
        rises.of_decided[i] = alone[link, n]
        alone[link, n] = 0.0
        of_decided += rises.of_decided[i]
    of_undecided = 0.0
    for cell in range(len(box) // 2):
        rises.of_cell[cell] = cell_rise(problem, box, alone, rises.weaker_link_rewards, cell)
        of_undecided += rises.of_cell[cell]
    return of_decided + of_undecided, of_undecided


@inlined
def _lift_floors(
    problem: PricingProblem,
    box: FloatArray,
    corner: corners.Corner,
    decided: int,
    decided_rises: FloatArray,
    gap: float,
) -> None:
    """Domain reduction: raise each floor below which the box cannot beat the cutoff.

    `gap` is the box's bound less the cutoff.
    """
    for i in range(decided):
        link, n = corner.link[i], corner.user[i]
        needed_rise = decided_rises[i] - gap
        if needed_rise > 0:
            floor = box[link, FLOOR]
            weight = problem.rate_weight[link, n]
            if floor <= 1.01 * problem.sinr_min[link, n]:
                weight += problem.min_rate_dual[link, n]
            lifted = rates.sinr_for(needed_rise / weight, floor)
            if problem.block_dual[link, n] > 0 and floor <= 1.01 * problem.sinr_counted:
                lifted = min(lifted, problem.sinr_counted)
            box[link, FLOOR] = max(floor, lifted * (1 - 1e-9))


@inlined
def _strike_out(problem: PricingProblem, box: FloatArray, rises: Rises, gap: float) -> None:
    """Reduced-cost fixing: drop each user of an undecided link with whom the box cannot win."""
    links, users = rises.alone.shape
    cells = links // 2
    for link in range(links):
        cell = link % cells
        opposite = (link + cells) % links
        needed_rise = rises.of_cell[cell] - gap
        if box[link, USER] >= 0 or needed_rise < 0:
            continue
        partner_rise = 0.0
        if problem.two_way == TwoWay.TWO_USERS:
            for n in range(users):
                partner_rise = max(partner_rise, rises.alone[opposite, n])
        for n in range(users):
            if box[link, n] > 0:
                if problem.two_way == TwoWay.SAME_USER:
                    most = pair_rise(rises.alone, rises.weaker_link_rewards, cell, n)
                else:
                    most = rises.alone[link, n] + partner_rise
                linking = 0.0 if box[opposite, USER] == n else problem.linking_dual[cell, n]
                if most - linking < needed_rise:
                    box[link, n] = 0.0
                    rises.alone[link, n] = 0.0


@inlined
def _split_at_step(
    problem: PricingProblem, box: FloatArray, corner: corners.Corner, decided: int
) -> tuple[int, int, float]:
    """The link, user and SINR of a step of the reward that the box spans. Else the link is -1."""
    for i in range(decided):
        link, n = corner.link[i], corner.user[i]
        step = problem.block_dual[link, n]
        # Cut a step off on its lower side, so that the other part has next to nothing of that.
        lower_side = problem.sinr_counted * (1 - 1e-9 * np.sign(step))
        if step != 0 and box[link, FLOOR] < lower_side < box[link, n]:
            return link, n, lower_side
    return -1, -1, 0.0


@inlined
def _branching_link(
    corner: corners.Corner, decided: int, rises: Rises, chord_excess: FloatArray, is_shared: bool
) -> tuple[int, int]:
    """The link and user that contribute most to the bound's overestimate.

    If the bound of the shared budgets is the lowest, the chords say nothing of that.
    """
    chosen_link, chosen_user = 0, 0
    largest = -1.0
    for i in range(decided):
        rise = rises.of_decided[i]
        overestimate = 0.6 * rise if is_shared else 0.05 * rise + min(chord_excess[i], rise)
        if overestimate > largest:
            chosen_link, chosen_user = corner.link[i], corner.user[i]
            largest = overestimate
    links, users = rises.alone.shape
    cells = links // 2
    for cell in range(cells):
        best_link, best_user = cell, 0
        choices = 0
        for link in (cell, cells + cell):
            for n in range(users):
                if rises.alone[link, n] > 0:
                    choices += 1
                if rises.alone[link, n] > rises.alone[best_link, best_user]:
                    best_link, best_user = link, n
        overestimate = rises.alone[best_link, best_user] / max(choices, 1) ** _FEW_CHOICES
        if overestimate > max(largest, 0.0):
            chosen_link, chosen_user = best_link, best_user
            largest = overestimate
    return chosen_link, chosen_user


@inlined
def _splitting_sinr(box: FloatArray, rises: Rises, link: int, user: int, two_way: int) -> float:
    """An SINR whose rate lies between those of the link's floor and top."""
    links, users = rises.alone.shape
    floor = box[link, FLOOR]
    top = box[link, user]
    is_one_way = (
        two_way == TwoWay.NOBODY
        or rises.weaker_link_rewards[link, user] < 0.1 * rises.alone[link, user]
    )
    is_crowded = users >= _CROWD * (links // 2)
    if floor > 0:
        share = 0.5
    elif is_one_way and is_crowded:
        share = _CROWDED_SPLIT
    else:
        share = _FIRST_SPLIT
    return rates.sinr_for((1 - share) * rates.nats(floor) + share * rates.nats(top))
