"""The moves of one cell: its resource blocks change hands, and all powers on them follow.

An *occupant* is what a resource block carries: a user, in one direction or both. It is one that
holds a block now and would move, or a new one, or nobody. A *trial* puts one occupant on one
subchannel, and a *move* is a list of trials on different subchannels.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from ibfd_pipeline.algorithms.mm.starts.local_search.state import LocalSearchState
from ibfd_pipeline.algorithms.mm.starts.local_search.trials import Trials
from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.model.scoring import totals
from ibfd_pipeline.optimise.estimates import DIRECTIONS

_POWER_UPDATES = 16
#: A move must gain this share of a block's rate.
_LEAST_GAIN = 1e-3


def reassign(state: LocalSearchState, cell: int, members: IntArray, subchannels: IntArray) -> bool:
    """Make the moves that gain, among the cell's blocks on `subchannels`. Whether any did."""
    moves = _Moves(state, cell, members, subchannels)
    for move in moves.chains():
        moves.make_if_better(move)
    for move in moves.swaps_and_replacements():
        moves.make_if_better(move)
    return not moves.is_untouched.all()


class _Moves:
    """Every occupant tried on every block. `trial` [block, occupant] numbers the trials."""

    def __init__(
        self, state: LocalSearchState, cell: int, members: IntArray, blocks: IntArray
    ) -> None:
        self.state, self.subchannels, network = state, blocks, state.network
        links = np.array([cell, network.cells + cell])
        present = state.user[links][:, blocks]
        #: The blocks that are in use. Their occupants come first, and nobody comes last.
        self.held = held = np.flatnonzero((present >= 0).any(axis=0))
        directions = DIRECTIONS[: 2 + (network.two_way == TwoWay.SAME_USER)]
        new = np.where(directions, members[:, None, None], -1).reshape(-1, 2)
        occupants = np.r_[present.T[held], new, [[-1, -1]]].T
        self.trial = np.arange(len(blocks) * occupants.shape[1]).reshape(len(blocks), -1)
        self.block, occupant = np.divmod(self.trial.ravel(), occupants.shape[1])
        #: [block]: its present occupant.
        self.present = np.full(len(blocks), occupants.shape[1] - 1)
        self.present[held] = np.arange(len(held))
        self.stays = occupant == self.present[self.block]
        self.is_untouched = np.ones(len(blocks), dtype=bool)

        # [link, trial]. A link's flow gives up the rate that it has here, or where it moves from.
        k, entering = blocks[self.block], occupants[:, occupant]
        self.user = state.user.take(k, axis=1)
        power, given_up = state.power.take(k, axis=1), state.rate.take(k, axis=1)
        given_up[links] *= self.user[links] == entering
        is_moving = occupant < len(held)
        origin = blocks[held[occupant[is_moving]]]
        given_up[np.ix_(links, is_moving)] = state.rate[np.ix_(links, origin)]
        self.user[links] = entering

        trials = Trials(network, k, self.user, state.price)
        first_power = state.first_power[trials.sender[links]] * (entering >= 0)
        power[links] = np.where(self.stays, power[links], first_power)
        self.flow, self.flow_rate = trials.flow, state.flow_rate
        hinge = state.penalty.hinge.on_links(self.flow, self.flow_rate[self.flow] - given_up)
        self.power = trials.better_powers(power, hinge.marginal_value, _POWER_UPDATES)
        self.rate = trials.rate(self.power)
        cost = (trials.price * self.power).sum(axis=0)
        self.added_cost = cost - (state.price[state.sender] * state.power).sum(axis=0)[k]
        #: [block, occupant]: the value of each trial, if it were the only change to its flows.
        self.value = ((hinge.value(self.rate) - hinge.value(0)).sum(axis=0) - cost)[self.trial]

    def chains(self) -> Iterator[IntArray]:
        """The best linear assignment of occupants to blocks, split into its paths and cycles."""
        blocks, occupants = self.value.shape
        gain = (self.value[:, :-1] - self.value[:, -1:]).clip(0)
        block, occupant = linear_sum_assignment(gain, maximize=True)
        chosen = np.full(blocks, occupants - 1)
        chosen[block] = np.where(gain[block, occupant] > 0, occupant, occupants - 1)
        origin = np.append(self.held, np.full(occupants - len(self.held), -1))[chosen].tolist()
        # A path begins at a block whose occupant goes nowhere. What is left then are cycles.
        seen = {-1}
        for at in sorted(range(blocks), key=origin.__contains__):
            chain = []
            while at not in seen:
                seen.add(at)
                chain.append(at)
                at = origin[at]
            if chain:
                yield self.trial[chain, chosen[chain]]

    def swaps_and_replacements(self) -> Iterator[IntArray]:
        """The most promising moves of two blocks or one, since a long chain may fail as a whole."""
        present, held = self.present, len(self.held)
        gain = self.value - self.value[np.arange(len(present)), present, None]
        gain *= self.is_untouched[:, None]
        swap = np.triu(gain[:, present] + gain[:, present].T, 1) * self.is_untouched
        gains = np.c_[swap * self.is_untouched[:, None], gain[:, held:]]
        for best in np.argsort(-gains, axis=None, kind="stable")[: 2 * len(present)].tolist():
            block, other = divmod(best, gains.shape[1])
            if gains[block, other] <= _LEAST_GAIN * self.state.penalty.block_rate:
                return
            if other < len(present):
                yield self.trial[[block, other], present[[other, block]]]
            else:
                yield self.trial[[block], held + other - len(present)]

    def make_if_better(self, move: IntArray) -> None:
        """Judge the move by its joint effect on every flow, after the moves made so far."""
        state, block = self.state, self.block[move]
        if self.stays[move].all() or not self.is_untouched[block].all():
            return
        k, flows, penalty = self.subchannels[block], len(self.flow_rate), state.penalty
        after = self.flow_rate + totals(self.flow[:, move], self.rate[:, move], flows)
        after -= totals(state.flow[:, k], state.rate[:, k], flows)
        gain = (penalty.hinge.value(after) - penalty.hinge.value(self.flow_rate)).sum()
        if gain - self.added_cost[move].sum() > _LEAST_GAIN * penalty.block_rate:
            state.user[:, k], state.flow[:, k] = self.user[:, move], self.flow[:, move]
            state.power[:, k], state.rate[:, k] = self.power[:, move], self.rate[:, move]
            self.flow_rate, self.is_untouched[block] = after, False
