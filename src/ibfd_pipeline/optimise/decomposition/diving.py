"""From the master's mixture to one allocation: dive, and go back while the budget lasts."""

import heapq
from dataclasses import replace
from itertools import count

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.scoring import score, totals
from ibfd_pipeline.optimise.decomposition.limits import Thoroughness
from ibfd_pipeline.optimise.decomposition.master import Mixture
from ibfd_pipeline.optimise.decomposition.pool import Columns
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation, Restriction
from ibfd_pipeline.optimise.power_control.multipliers import best_powers

#: A share above this counts as whole.
_WHOLE = 0.99
#: A branch must promise this many of the relaxation's tolerances over the best allocation.
_WORTHWHILE = 2
#: The rounds beyond the budget, while no feasible allocation is known.
_OVERTIME = 200


def branch_and_price(
    relaxation: Relaxation, root: Mixture, best: Allocation | None, care: Thoroughness
) -> Allocation | None:
    """The best allocation found, or `best`.

    A dive follows the first child of each branching. The next dive starts from the branch that
    departs least from the master's shares.
    """
    network, goal = relaxation.network, relaxation.goal
    end, order = relaxation.rounds + care.budget, count()
    margin = _WORTHWHILE * care.slackness * relaxation.tolerance(root)
    waiting: list[tuple[float, int, float, Restriction]] = []
    mixture, detours = root, 0.0

    def enter(branch: Restriction, rounds: int, parent: float) -> Mixture:
        relaxation.restrict(branch)
        return relaxation.solve(
            rounds, deep=care.deep_branches, slackness=3 * care.slackness, ceiling=parent
        )

    while True:
        floor = _value(relaxation, best) + margin
        while mixture.value > floor and mixture.slack < 0.01:
            children = _by_association(relaxation, mixture) or _by_pattern(relaxation, mixture)
            if not children:
                start = _rounded(relaxation.pool.columns, mixture, network.subchannels)
                best = goal.best(network, best, best_powers(network, goal, start))
                floor = _value(relaxation, best) + margin
                break
            for share, child in children[1:]:
                heapq.heappush(waiting, (detours + 1 - share, next(order), mixture.value, child))
            mixture = enter(children[0][1], care.branch_rounds, mixture.value)
        while waiting and waiting[0][2] <= floor:
            heapq.heappop(waiting)
        if not waiting or relaxation.rounds >= end + (_OVERTIME if best is None else 0):
            return best
        detours, _, parent, branch = heapq.heappop(waiting)
        mixture = enter(branch, care.branch_rounds + 2, parent)


def _value(relaxation: Relaxation, allocation: Allocation | None) -> float:
    if allocation is None:
        return -np.inf
    scored, (per_bit, per_watt) = score(relaxation.network, allocation), relaxation.weights
    return per_bit * scored.sum_rate - per_watt * scored.power_drawn


def _by_association(relaxation: Relaxation, mixture: Mixture) -> list[tuple[float, Restriction]]:
    """Each user in the cell of its largest share; or else the least decided one not there."""
    now, shares = relaxation.restriction, mixture.association
    if (now.may_serve.sum(axis=0) == 1).all():
        return []
    leading = np.arange(len(shares))[:, None] == np.where(now.may_serve, shares, -1).argmax(axis=0)
    lead = np.where(now.may_serve.sum(axis=0) > 1, shares.max(axis=0), np.inf)
    children, before = [(1.0, replace(now, may_serve=leading))], now.may_serve.copy()
    for user in np.argsort(lead)[: max(1, (lead < _WHOLE).sum())]:
        other = before.copy()
        other[:, user] &= ~leading[:, user]
        children.append((1 - lead[user], replace(now, may_serve=other)))
        before[:, user] = leading[:, user]
    return children


def _by_pattern(relaxation: Relaxation, mixture: Mixture) -> list[tuple[float, Restriction]]:
    """The most decided of the mixed subchannels at their leading patterns; or one at another."""
    now = relaxation.restriction
    subchannel, pattern, share = _patterns(
        relaxation.pool.columns, mixture, _dearness(relaxation, mixture)
    )
    _, first = np.unique(subchannel, return_index=True)
    mixed = np.sort(first[share[first] < _WHOLE])
    if not len(mixed):
        return []

    def fixing(chosen: IntArray) -> Restriction:
        fixed = now.fixed.copy()
        fixed[subchannel[chosen]] = pattern[chosen]
        return replace(now, fixed=fixed)

    together = mixed[: 1 + len(mixed) // 3]
    children = [(1.0, fixing(together))]
    for place, leader in enumerate(together):
        for rival in np.flatnonzero(subchannel == subchannel[leader])[1:]:
            children.append((share[rival], fixing(np.append(together[:place], rival))))
    return children


def _dearness(relaxation: Relaxation, mixture: Mixture) -> FloatArray:
    """For each column in use, the bonus that it earns, in subchannels' worth."""
    columns, links = relaxation.pool.columns, np.arange(2 * relaxation.network.cells)
    user, rate = columns.user[mixture.columns], columns.rate[mixture.columns]
    counted = np.minimum(rate, relaxation.pool.rate_min[links, user])
    return (mixture.prices.bonus[links, user] * counted).sum(axis=1)


def _patterns(
    columns: Columns, mixture: Mixture, dearness: FloatArray | float = 0
) -> tuple[IntArray, IntArray, FloatArray]:
    """The subchannel, pattern and share of each pattern in use, the largest share first.

    Dearness counts toward a share: a user who is hard to serve needs slots while some are free.
    """
    pattern, first, group = np.unique(
        columns.pattern[mixture.columns], return_index=True, return_inverse=True
    )
    share = totals(group, mixture.shares, len(pattern))
    order = np.argsort(-totals(group, mixture.shares * (1 + dearness), len(pattern)), kind="stable")
    return columns.subchannel[mixture.columns[first[order]]], pattern[order], share[order]


def _rounded(columns: Columns, mixture: Mixture, subchannels: int) -> Allocation:
    """The leading pattern of each subchannel, at the mean powers of its columns."""
    subchannel, pattern, _ = _patterns(columns, mixture)
    leading = np.isin(columns.pattern[mixture.columns], pattern[np.unique(subchannel, True)[1]])
    chosen, shares = mixture.columns[leading], mixture.shares[leading]
    user = np.full((subchannels, columns.user.shape[1]), -1)
    user[columns.subchannel[chosen]], power = columns.user[chosen], np.zeros(user.shape)
    np.add.at(power, columns.subchannel[chosen], shares[:, None] * columns.power[chosen])
    return Allocation(user, power)
