"""The ways to split a branch: by the association, by the flows' numbers of blocks, by patterns.

A rule takes several decisions at once. Its first child has them all, and each other child departs
from them at one. A rule gives no children if the master leaves it nothing to decide.
"""

from dataclasses import replace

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


def by_association(relaxation: Relaxation) -> Children:
    """Put the most decided of the split users in their leading cells; if none is split, all."""
    now, solution = relaxation.branch, relaxation.solution
    leading, lead = solution.leading_cells(now.may_serve), solution.association.max(axis=0)
    users = np.argsort(-lead, kind="stable")
    users = users[now.may_serve.sum(axis=0)[users] > 1].tolist()
    split = [user for user in users if lead[user] < _WHOLE]
    others, rest = [], now.may_serve.copy()
    for user in _batch(split) or users:
        barred = rest.copy()
        barred[:, user] &= ~leading[:, user]
        others.append((1 - lead[user], replace(now, may_serve=barred)))
        rest[:, user] = leading[:, user]
    share = 1 - sum(share for share, _ in others)
    return [(share, replace(now, may_serve=rest)), *others] if others else []


def by_block_counts(relaxation: Relaxation) -> Children:
    """Round the most urgent of the fractional counts."""
    rest, counts = fractional_counts(relaxation)
    others = []
    for flow, blocks in _batch(counts):
        (_, rest), other = rounded_count(rest, flow, blocks)
        others.append(other)
    return [(0.0, rest), *others] if others else []


def fractional_counts(relaxation: Relaxation) -> tuple[Branch, list[tuple[int, float]]]:
    """The branch, with a rate from which links count; and each flow with its number of blocks.

    These are the flows that get just the rate that they need, on a fractional number of blocks.
    Power is exponential in a block's rate, so those with few blocks of high rates come first.
    """
    branch, solution, network = relaxation.branch, relaxation.solution, relaxation.network
    columns, flows = relaxation.pool.columns.take(solution.columns), 2 * network.users
    flow, share = columns.flow.clip(0), solution.shares[:, None] * (columns.flow >= 0)
    rate = totals(flow, share * columns.rate, flows)
    if branch.counted_rate == np.inf:
        branch = replace(branch, counted_rate=_COUNTED * rate.sum() / (share.sum() or 1))
    blocks = totals(flow, share * (columns.rate >= branch.counted_rate), flows)
    prices = relaxation.problems_at(solution.duals)
    per_rate = (prices.rate_weight + prices.min_rate_dual).reshape(2, network.cells, -1)
    per_rate = (per_rate * solution.association).sum(axis=1).ravel()
    fraction = np.abs(blocks - blocks.round())
    urgency = fraction * per_rate * (rate / blocks.clip(0.5)) ** 2 / blocks.clip(1)
    is_open = (fraction > 1 - _WHOLE) & (network.utility.is_fair | (rate < 1.01 * network.rate_min))
    return branch, [(f, blocks[f]) for f in np.argsort(-urgency, kind="stable") if is_open[f]]


def rounded_count(branch: Branch, flow: int, blocks: float) -> Children:
    """The two branches in which a flow has fewer `blocks`, or more. The likelier is first."""
    fewest, most = branch.fewest_blocks.copy(), branch.most_blocks.copy()
    most[flow], fraction = divmod(blocks, 1)
    fewest[flow] = most[flow] + 1
    down = 1 - fraction, replace(branch, most_blocks=most)
    up = fraction, replace(branch, fewest_blocks=fewest)
    return [down, up] if fraction < _ROUND_UP and blocks > 1 else [up, down]


def by_pattern(relaxation: Relaxation) -> Children:
    """Fix the most decided of the subchannels that mix several patterns.

    A pattern that serves costly minimum rates goes ahead, while blocks are still free for it.
    """
    solution, network = relaxation.solution, relaxation.network
    columns = relaxation.pool.columns.take(solution.columns)
    dual = solution.duals.min_rate[np.arange(2 * network.cells), columns.user]
    urgency = (dual * np.minimum(columns.rate, network.rate_min[columns.flow])).sum(axis=1)
    subchannel, pattern, share = patterns_in_use(relaxation.pool, solution, 1 + urgency)
    _, first = np.unique(subchannel, return_index=True)
    together = _batch(np.sort(first[share[first] < _WHOLE]).tolist())

    def fixing(chosen: list[int]) -> Branch:
        fixed = relaxation.branch.pattern.copy()
        fixed[subchannel[chosen]] = pattern[chosen]
        return replace(relaxation.branch, pattern=fixed)

    others = [
        (share[other], fixing([*together[:place], other]))
        for place, leader in enumerate(together)
        for other in np.flatnonzero(subchannel == subchannel[leader])[1:]
    ]
    return [(0.0, fixing(together)), *others] if together else []


def patterns_in_use(
    pool: Pool, solution: MasterSolution, weight: FloatArray | float = 1
) -> tuple[IntArray, IntArray, FloatArray]:
    """The subchannel, hash and share of each pattern, the largest share times `weight` first."""
    pattern, first, group = np.unique(pool.columns.pattern[solution.columns], True, True)
    share = totals(group, solution.shares, len(pattern))
    order = np.argsort(-totals(group, solution.shares * weight, len(pattern)), kind="stable")
    return pool.columns.subchannel[solution.columns[first[order]]], pattern[order], share[order]


def _batch(decisions: list) -> list:
    return decisions[: 1 + len(decisions) // _BATCHES]
