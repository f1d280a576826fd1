"""Diving: follow the first child of each branching, and then round the master."""

from collections.abc import Callable, Iterator

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.optimise.subchannels import branching
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation
from ibfd_pipeline.optimise.subchannels.state import SearchState


def dive_on_association(state: SearchState) -> Iterator[Allocation]:
    """Until each user has one cell."""
    return _dive(state, branching.by_association)


def dive_on_block_counts(state: SearchState) -> Iterator[Allocation]:
    """Until each flow that just meets its need has a whole number of resource blocks."""
    return _dive(state, branching.by_block_counts)


def dive_on_patterns(state: SearchState) -> Iterator[Allocation]:
    """Until each subchannel has one pattern."""
    return _dive(state, branching.by_pattern)


def _dive(
    state: SearchState, rule: Callable[[Relaxation], branching.Children]
) -> Iterator[Allocation]:
    while state.is_promising and not state.is_finished:
        children = rule(state.node)
        if not children:
            yield rounded(state.node)
            return
        state.descend(children)


def rounded(relaxation: Relaxation) -> Allocation:
    """The leading pattern of each subchannel, at the mean powers of its columns."""
    solution = relaxation.solution
    in_use = branching.patterns_in_use(relaxation.pool, solution)
    leading = in_use.pattern[in_use.leaders]
    columns = relaxation.pool.columns.take(solution.columns)
    is_leading = columns.pattern == leading[columns.subchannel]
    subchannel = columns.subchannel[is_leading]
    schedule = Allocation.silent(relaxation.network)
    schedule.choice[subchannel] = columns.choice[is_leading]
    np.add.at(schedule.power, subchannel, (solution.shares[:, None] * columns.power)[is_leading])
    return schedule
