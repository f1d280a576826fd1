"""The integer search: from the master's fractional solution to one allocation.

It is a diving heuristic with limited discrepancy search. A dive follows the first child of each
branching, with more pricing in between. While the limits allow, the next dive starts from the open
branch that departs least from the master's shares.
"""

import heapq
from dataclasses import replace
from itertools import count

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.scoring import totals
from ibfd_pipeline.optimise.decomposition.limits import SearchLimits
from ibfd_pipeline.optimise.decomposition.master import MasterSolution
from ibfd_pipeline.optimise.decomposition.pool import Columns
from ibfd_pipeline.optimise.decomposition.relaxation import Branch, Relaxation
from ibfd_pipeline.optimise.power_control.multipliers import best_powers

#: A share above this counts as whole.
WHOLE = 0.99
#: The rounds beyond the limit, while no feasible allocation is known.
_EXTRA_ROUNDS = 200
#: A branch may need no pricing, and still costs an LP. So many use up one round of the limit.
_BRANCHES_PER_ROUND = 3


def dive(
    relaxation: Relaxation, root: MasterSolution, best: Allocation | None, limits: SearchLimits
) -> Allocation | None:
    """The best allocation found, or `best`."""
    network, objective = relaxation.network, relaxation.objective
    rounds_before, branches, order = relaxation.rounds, 0, count()
    margin = limits.dive_margin * limits.tolerance_factor * relaxation.tolerance(root)
    open_branches: list[tuple[float, int, float, Branch]] = []
    solution, discrepancy = root, 0.0

    def enter(branch: Branch, rounds: int, parent: float) -> MasterSolution:
        nonlocal branches
        branches += 1
        relaxation.restrict(branch)
        return relaxation.solve(rounds, limits.deep_branches, 3 * limits.tolerance_factor, parent)

    while True:
        cutoff = linear_value(relaxation, best) + margin
        while solution.value > cutoff and not solution.is_infeasible:
            children = _by_association(relaxation, solution) or _by_pattern(relaxation, solution)
            if not children:
                start = rounded(relaxation.pool.columns, solution, network.subchannels)
                best = objective.best(best, best_powers(objective, start))
                cutoff = linear_value(relaxation, best) + margin
                break
            for share, child in children[1:]:
                entry = discrepancy + 1 - share, next(order), solution.value, child
                heapq.heappush(open_branches, entry)
            solution = enter(children[0][1], limits.branch_rounds, solution.value)
        while open_branches and open_branches[0][2] <= cutoff:
            heapq.heappop(open_branches)
        spent = max(relaxation.rounds - rounds_before, branches // _BRANCHES_PER_ROUND)
        if not open_branches or spent >= limits.rounds + (_EXTRA_ROUNDS if best is None else 0):
            return best
        if deadline.has_passed():
            return best
        discrepancy, _, parent, branch = heapq.heappop(open_branches)
        solution = enter(branch, limits.branch_rounds + 2, parent)


def linear_value(relaxation: Relaxation, allocation: Allocation | None) -> float:
    """An allocation's value in the master's objective."""
    if allocation is None:
        return -np.inf
    scored, (per_bit, per_watt) = relaxation.objective.scored(allocation), relaxation.linear
    return per_bit * scored.utility - per_watt * scored.amplifier_power


def _by_association(relaxation: Relaxation, solution: MasterSolution) -> list[tuple[float, Branch]]:
    """Branch on the association. Each child comes with its share in the master.

    The first child puts every user in the cell of its largest share. Each other child bars one
    undecided user from that cell.
    """
    now, shares = relaxation.branch, solution.association
    if (now.may_serve.sum(axis=0) == 1).all():
        return []
    leading = solution.leading_cells(now.may_serve)
    lead = np.where(now.may_serve.sum(axis=0) > 1, shares.max(axis=0), np.inf)
    children, before = [(1.0, replace(now, may_serve=leading))], now.may_serve.copy()
    for user in np.argsort(lead)[: max(1, (lead < WHOLE).sum())]:
        other = before.copy()
        other[:, user] &= ~leading[:, user]
        children.append((1 - lead[user], replace(now, may_serve=other)))
        before[:, user] = leading[:, user]
    return children


def _by_pattern(relaxation: Relaxation, solution: MasterSolution) -> list[tuple[float, Branch]]:
    """Branch on the subchannels that mix several patterns.

    The first child fixes the most decided third of them at their leading patterns. Each other child
    gives one of those another of its patterns.
    """
    now, scores = relaxation.branch, _branching_score(relaxation, solution)
    subchannel, pattern, share = _patterns(relaxation.pool.columns, solution, scores)
    _, first = np.unique(subchannel, return_index=True)
    mixed = np.sort(first[share[first] < WHOLE])
    if not len(mixed):
        return []

    def fixing(chosen: IntArray) -> Branch:
        fixed = now.fixed.copy()
        fixed[subchannel[chosen]] = pattern[chosen]
        return replace(now, fixed=fixed)

    together = mixed[: 1 + len(mixed) // 3]
    children = [(1.0, fixing(together))]
    for place, leader in enumerate(together):
        for rival in np.flatnonzero(subchannel == subchannel[leader])[1:]:
            children.append((share[rival], fixing(np.append(together[:place], rival))))
    return children


def _branching_score(relaxation: Relaxation, solution: MasterSolution) -> FloatArray:
    """For each column in use, the part of its value that comes from the minimum-rate duals."""
    columns, links = relaxation.pool.columns, np.arange(2 * relaxation.network.cells)
    user, rate = columns.user[solution.columns], columns.rate[solution.columns]
    counted = np.minimum(rate, relaxation.rate_min[links, user])
    return (solution.duals.min_rate[links, user] * counted).sum(axis=1)


def _patterns(
    columns: Columns, solution: MasterSolution, branching_score: FloatArray | float = 0
) -> tuple[IntArray, IntArray, FloatArray]:
    """The subchannel, pattern and share of each pattern in use, the largest share first.

    `branching_score` moves a pattern up: hard users need their blocks while some are still free.
    """
    pattern, first, group = np.unique(columns.pattern[solution.columns], True, True)
    share = totals(group, solution.shares, len(pattern))
    priority = totals(group, solution.shares * (1 + branching_score), len(pattern))
    order = np.argsort(-priority, kind="stable")
    return columns.subchannel[solution.columns[first[order]]], pattern[order], share[order]


def rounded(columns: Columns, solution: MasterSolution, subchannels: int) -> Allocation:
    """The leading pattern of each subchannel, at the mean powers of its columns."""
    subchannel, pattern, _ = _patterns(columns, solution)
    leading = np.isin(columns.pattern[solution.columns], pattern[np.unique(subchannel, True)[1]])
    chosen, shares = solution.columns[leading], solution.shares[leading]
    user = np.full((subchannels, columns.user.shape[1]), -1)
    user[columns.subchannel[chosen]], power = columns.user[chosen], np.zeros(user.shape)
    np.add.at(power, columns.subchannel[chosen], shares[:, None] * columns.power[chosen])
    return Allocation(user, power)
