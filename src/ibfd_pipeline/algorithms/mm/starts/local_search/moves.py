"""The moves of one cell: its resource blocks change hands, and all powers on them follow.

An *occupant* is what a resource block carries: a user, in one direction or both. It is one that
holds a block now and would move, or a new one, or nobody. A *trial* puts one occupant on one
subchannel, and a *move* is a list of trials on different subchannels.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from ibfd_pipeline.algorithms.mm.starts.guesses import ONE_OR_TWO_WAY, ONE_WAY
from ibfd_pipeline.algorithms.mm.starts.local_search.state import LocalSearchState
from ibfd_pipeline.algorithms.mm.starts.local_search.trials import Trials
from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.model.scoring import totals

_POWER_UPDATES = 16
#: A move must add this share of a block's rate to the value.
_LEAST_IMPROVEMENT = 1e-3


def reassign(state: LocalSearchState, cell: int, members: IntArray, subchannels: IntArray) -> bool:
    """Make the moves that pay, among the cell's blocks on `subchannels`. Whether any did."""
    moves = _Moves(state, cell, members, subchannels)
    for move in moves.chains():
        moves.make_if_better(move)
    for move in moves.swaps_and_replacements():
        moves.make_if_better(move)
    return not moves.is_untouched.all()


class _Moves:
    """Every occupant tried on every block. `trial` [block, occupant] numbers the trials."""

    def __init__(
        self, state: LocalSearchState, cell: int, members: IntArray, subchannels: IntArray
    ) -> None:
        self.state = state
        #: [block]
        self.subchannels = subchannels
        blocks = len(subchannels)
        links = np.array([cell, state.network.cells + cell])
        # [block, direction]
        present_users = state.user[links][:, subchannels].T
        #: The blocks that are in use.
        self.held = np.flatnonzero((present_users >= 0).any(axis=1))

        # [occupant, direction]: those that hold a block come first, then new ones, then nobody.
        directions = ONE_OR_TWO_WAY if state.network.two_way == TwoWay.SAME_USER else ONE_WAY
        new = np.where(directions, members[:, None, None], -1).reshape(-1, 2)
        occupants = np.concatenate([present_users[self.held], new, [[-1, -1]]])
        self.nobody = len(occupants) - 1
        #: [block]: its present occupant, and whether no move has changed it yet.
        self.present = np.full(blocks, self.nobody)
        self.present[self.held] = np.arange(len(self.held))
        self.is_untouched = np.ones(blocks, dtype=bool)

        self.trial = np.arange(blocks * len(occupants)).reshape(blocks, -1)
        #: [trial]
        self.block, occupant = np.divmod(self.trial.ravel(), len(occupants))
        self.stays = occupant == self.present[self.block]
        #: [flow]: after the moves made so far.
        self.flow_rate = state.flow_rate
        self._solve_trials(links, occupant, entering=occupants.T[:, occupant])

    def _solve_trials(self, links: IntArray, occupant: IntArray, entering: IntArray) -> None:
        """Set each trial's powers and value, with the users `entering` on the cell's `links`."""
        state = self.state
        k = self.subchannels[self.block]
        #: [link, trial], as are `flow`, `power` and `rate`.
        self.user = state.user.take(k, axis=1)

        # A link's flow gives up the rate that it has here, or where it moves from.
        given_up = state.rate.take(k, axis=1)
        given_up[links] = np.where(self.user[links] == entering, given_up[links], 0)
        is_moving = occupant < len(self.held)
        origin = self.subchannels[self.held[occupant[is_moving]]]
        given_up[np.ix_(links, is_moving)] = state.rate[np.ix_(links, origin)]
        self.user[links] = entering

        trials = Trials(state.network, k, self.user, state.price)
        self.flow = trials.flow
        hinge = state.penalty.hinge.on_links(self.flow, self.flow_rate[self.flow] - given_up)
        power = state.power.take(k, axis=1)
        first_power = np.where(entering >= 0, state.first_power[trials.sender[links]], 0)
        power[links] = np.where(self.stays, power[links], first_power)
        self.power = trials.better_powers(power, hinge.marginal_value, _POWER_UPDATES)
        self.rate = trials.rate(self.power)

        cost = (trials.price * self.power).sum(axis=0)
        present_cost = (state.price[state.sender] * state.power).sum(axis=0)
        self.added_cost = cost - present_cost[k]
        reward = (hinge.value(self.rate) - hinge.value(0)).sum(axis=0)
        #: [block, occupant]: the value of each trial, if it were the only change to its flows.
        self.value = (reward - cost)[self.trial]

    def chains(self) -> Iterator[IntArray]:
        """The best linear assignment of occupants to blocks, split into its paths and cycles."""
        blocks, occupants = self.value.shape
        over_nobody = (self.value[:, : self.nobody] - self.value[:, self.nobody, None]).clip(0)
        block, occupant = linear_sum_assignment(over_nobody, maximize=True)
        chosen = np.full(blocks, self.nobody)
        chosen[block] = np.where(over_nobody[block, occupant] > 0, occupant, self.nobody)
        # [block]: the block that its chosen occupant comes from, or -1.
        home = np.full(occupants, -1)
        home[: len(self.held)] = self.held
        origin = home[chosen].tolist()
        # A path begins at a block whose occupant goes nowhere. What is left then are cycles.
        seen = {-1}
        for at in sorted(range(blocks), key=lambda one: one in origin):
            chain = []
            while at not in seen:
                seen.add(at)
                chain.append(at)
                at = origin[at]
            if chain:
                yield self.trial[chain, chosen[chain]]

    def swaps_and_replacements(self) -> Iterator[IntArray]:
        """The most promising moves of two blocks or one, since a long chain may fail as a whole."""
        present = self.present
        blocks = len(present)
        first_new = len(self.held)
        # [block, occupant]
        over_present = self.value - self.value[np.arange(blocks), present, None]
        over_present[~self.is_untouched] = 0
        # [block, other block]
        swap = np.triu(over_present[:, present] + over_present[:, present].T, 1)
        swap[~self.is_untouched] = 0
        swap[:, ~self.is_untouched] = 0
        # [block, move]: the swaps, and then the replacements by a new occupant or by nobody.
        improvement = np.hstack([swap, over_present[:, first_new:]])
        for best in np.argsort(-improvement, axis=None, kind="stable")[: 2 * blocks].tolist():
            block, other = divmod(best, improvement.shape[1])
            if improvement[block, other] <= _LEAST_IMPROVEMENT * self.state.penalty.block_rate:
                return
            if other < blocks:
                yield self.trial[[block, other], present[[other, block]]]
            else:
                yield self.trial[[block], first_new + other - blocks]

    def make_if_better(self, move: IntArray) -> None:
        """Judge the move by its joint effect on every flow, after the moves made so far."""
        block = self.block[move]
        if self.stays[move].all() or not self.is_untouched[block].all():
            return
        state = self.state
        hinge = state.penalty.hinge
        k = self.subchannels[block]
        flows = len(self.flow_rate)
        flow_rate = self.flow_rate + totals(self.flow[:, move], self.rate[:, move], flows)
        flow_rate -= totals(state.flow[:, k], state.rate[:, k], flows)
        added_reward = (hinge.value(flow_rate) - hinge.value(self.flow_rate)).sum()
        improvement = added_reward - self.added_cost[move].sum()
        if improvement > _LEAST_IMPROVEMENT * state.penalty.block_rate:
            state.user[:, k] = self.user[:, move]
            state.flow[:, k] = self.flow[:, move]
            state.power[:, k] = self.power[:, move]
            state.rate[:, k] = self.rate[:, move]
            self.flow_rate = flow_rate
            self.is_untouched[block] = False
