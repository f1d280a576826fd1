"""The ways to split a branch: by the association, by the flows' numbers of blocks, by patterns.

A rule takes several decisions at once. Its first child has them all, and each other child departs
from them at one. A rule gives no children if the master leaves it nothing to decide.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.scoring import totals
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.master import MasterSolution
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation

#: Branches, each after a share of the master's solution that it holds at least.
Children = list[tuple[float, Branch]]
#: A share above this counts as whole.
_WHOLE = 0.99
#: One branching takes about one in so many of the decisions that are open.
_BATCHES = 3
#: A link counts as a block of its flow from this share of the mean link's rate.
_COUNTED = 0.15
#: A count is rounded up from this fraction on. A block too few costs more than a block too many.
_ROUND_UP = 0.4


class Patterns(NamedTuple):
    """[pattern]: its subchannel, its hash, and its share in the master's solution."""

    subchannel: IntArray
    pattern: IntArray
    share: FloatArray

    @property
    def leaders(self) -> IntArray:
        """[subchannel]: the place of its first pattern."""
        return np.unique(self.subchannel, return_index=True)[1]


def by_association(relaxation: Relaxation) -> Children:
    """Put the most decided of the split users in their leading cells; if none is split, all."""
    branch, solution = relaxation.branch, relaxation.solution
    leading = solution.leading_cells(branch.may_serve)
    lead = solution.association.max(axis=0)
    has_choice = branch.may_serve.sum(axis=0) > 1
    users = [user for user in np.argsort(-lead, kind="stable") if has_choice[user]]
    if not users:
        return []
    split = [user for user in users if lead[user] < _WHOLE]
    decided = branch.may_serve.copy()
    others = []
    for user in _batch(split) or users:
        elsewhere = decided.copy()
        elsewhere[:, user] &= ~leading[:, user]
        others.append((1 - lead[user], replace(branch, may_serve=elsewhere)))
        decided[:, user] = leading[:, user]
    share = 1 - sum(share for share, _ in others)
    return [(share, replace(branch, may_serve=decided)), *others]


def by_block_counts(relaxation: Relaxation) -> Children:
    """Round the most urgent of the fractional counts."""
    decided, counts = fractional_counts(relaxation)
    if not counts:
        return []
    others = []
    for flow, blocks in _batch(counts):
        (_, decided), other = rounded_count(decided, flow, blocks)
        others.append(other)
    return [(0.0, decided), *others]


def fractional_counts(relaxation: Relaxation) -> tuple[Branch, list[tuple[int, float]]]:
    """The branch, with a rate from which links count; and each flow with its number of blocks.

    These are the flows that get just the rate that they need, on a fractional number of blocks.
    Power is exponential in a block's rate, so those with few blocks of high rates come first.
    """
    branch, solution, network = relaxation.branch, relaxation.solution, relaxation.network
    columns = relaxation.pool.columns.take(solution.columns)
    #: [column, link]
    share = solution.shares[:, None] * (columns.flow >= 0)

    def by_flow(of_link: np.ndarray) -> FloatArray:
        return totals(columns.flow.clip(0), share * of_link, 2 * network.users)

    rate = by_flow(columns.rate)
    if branch.counted_rate == np.inf:
        branch = replace(branch, counted_rate=_COUNTED * rate.sum() / (share.sum() or 1))
    blocks = by_flow(columns.rate >= branch.counted_rate)
    fraction = np.abs(blocks - blocks.round())

    prices = relaxation.prices(solution.duals)
    in_cell = (prices.per_nat + prices.per_nat_to_minimum) * solution.association
    price = in_cell.sum(axis=1).ravel()
    urgency = fraction * price * (rate / blocks.clip(0.5)) ** 2 / blocks.clip(1)
    has_no_surplus = network.utility.is_fair | (rate < 1.01 * network.rate_min)
    is_open = has_no_surplus & (fraction > 1 - _WHOLE)
    order = np.argsort(-urgency, kind="stable")
    return branch, [(flow, blocks[flow]) for flow in order if is_open[flow]]


def rounded_count(branch: Branch, flow: int, blocks: float) -> Children:
    """The two branches in which a flow has fewer `blocks`, or more. The likelier is first."""
    whole, fraction = divmod(blocks, 1)
    most = branch.most_blocks.copy()
    most[flow] = whole
    fewest = branch.fewest_blocks.copy()
    fewest[flow] = whole + 1
    down = 1 - fraction, replace(branch, most_blocks=most)
    up = fraction, replace(branch, fewest_blocks=fewest)
    return [down, up] if fraction < _ROUND_UP and blocks > 1 else [up, down]


def by_pattern(relaxation: Relaxation) -> Children:
    """Fix the most decided of the subchannels that mix several patterns.

    A pattern that serves costly minimum rates goes ahead, while blocks are still free for it.
    """
    solution = relaxation.solution
    columns = relaxation.pool.columns.take(solution.columns)
    to_minimum = np.minimum(columns.rate, relaxation.network.rate_min[columns.flow])
    urgency = (solution.duals.min_rate.take(columns.service) * to_minimum).sum(axis=1)
    in_use = patterns_in_use(relaxation.pool, solution, 1 + urgency)
    mixed = [place for place in np.sort(in_use.leaders) if in_use.share[place] < _WHOLE]
    if not mixed:
        return []

    def fixing(places: list[int]) -> Branch:
        fixed = relaxation.branch.pattern.copy()
        fixed[in_use.subchannel[places]] = in_use.pattern[places]
        return replace(relaxation.branch, pattern=fixed)

    decided = _batch(mixed)
    others = []
    for before, leader in enumerate(decided):
        rivals = np.flatnonzero(in_use.subchannel == in_use.subchannel[leader])[1:]
        others += [(in_use.share[rival], fixing([*decided[:before], rival])) for rival in rivals]
    return [(0.0, fixing(decided)), *others]


def patterns_in_use(
    pool: Pool, solution: MasterSolution, weight: FloatArray | float = 1
) -> Patterns:
    """The solution's patterns, the largest share times `weight` [column] first."""
    pattern, first, place = np.unique(
        pool.columns.pattern[solution.columns], return_index=True, return_inverse=True
    )
    subchannel = pool.columns.subchannel[solution.columns[first]]
    share = totals(place, solution.shares, len(pattern))
    order = np.argsort(-totals(place, solution.shares * weight, len(pattern)), kind="stable")
    return Patterns(subchannel[order], pattern[order], share[order])


def _batch(decisions: list) -> list:
    return decisions[: 1 + len(decisions) // _BATCHES]
