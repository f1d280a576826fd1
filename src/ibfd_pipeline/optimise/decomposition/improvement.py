"""The integer search where the dives end well below the master, as they do under heavy load.

The most promising associations each get some annealing, and the best allocation then gets more.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.optimise.decomposition import association
from ibfd_pipeline.optimise.decomposition.extra_blocks import with_extra_blocks
from ibfd_pipeline.optimise.decomposition.limits import SearchLimits
from ibfd_pipeline.optimise.decomposition.master import MasterSolution
from ibfd_pipeline.optimise.decomposition.recombination import Recombination
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.power_control.multipliers import LocalOptimum, best_powers

#: A branch is searched if its master is this many of its tolerances above the best allocation.
_WORTHWHILE = 10
#: It gets all of its limits if the gap is this many times as wide again.
_FULL_EFFORT = 8
#: With a gap of this share, the best allocation is often a poor local optimum.
_WIDE = 0.025
#: The annealings of a restart, at three times that gap or more. Their results scatter widely there.
_RESTART_ANNEALINGS = 36
#: The restarts that the strongest association gets, if the best allocation has another.
_RIVAL_RESTARTS = 2
#: The solves of the master that finding an association may take, on average.
_NODES = 8
#: Barring a user from a cell is expected to cost this share, times the user's share in that cell.
_COST_OF_BARRING = 0.002


class Improvement:
    """One such search. It costs nothing where `best` is near the `root` already."""

    def __init__(self, relaxation: Relaxation, root: MasterSolution, best: Allocation | None):
        self.relaxation, self.root, self.best = relaxation, root, best
        self.objective, self.network = relaxation.objective, relaxation.network
        # In the master's units, the whole objective is about K.
        self._margin = _WORTHWHILE * relaxation.tolerance(root) / self.network.subchannels

    def run(self, limits: SearchLimits) -> Allocation | None:
        """The best allocation found, or `best`."""
        if not (limits.associations and self._is_promising(self.root)):
            return self.best
        recombination = Recombination(self.relaxation)
        for _ in islice(self._associations(limits), self._share_of(limits.associations)):
            points = [recombination.afresh() for _ in range(limits.annealings)]
            if own := self.objective.best(*points):
                self._keep(recombination.around(own, limits.neighbourhoods // 8))
        if self.best and self._is_promising(self.root):
            self._restrict_to(self.best)
            if start := self._with_multipliers():
                self._keep(recombination.around(start, self._share_of(limits.neighbourhoods)))
            self._restart(recombination, limits)
        return self.best

    def _restart(self, recombination: Recombination, limits: SearchLimits) -> None:
        """While the gap stays wide, start again from the best of many annealings."""
        self._add_blocks(limits.extra_blocks)
        if not limits.restarts or self._gap(self.root) < _WIDE:
            return
        before, whole = self.best, self.relaxation.root_branch
        # A master that is this loose may have chosen the wrong cells, even where it splits no user.
        strongest = association.strongest(self.network)
        is_other = (strongest != self.relaxation.branch.may_serve).any()
        if is_other and (strongest <= whole.may_serve).all():
            self.relaxation.restrict(replace(whole, may_serve=strongest))
            if self._is_promising(self.relaxation.solve(20)):
                self._start_again(recombination, limits, _RIVAL_RESTARTS)
        if self.best:
            self._restrict_to(self.best)
        self.relaxation.solve(20)
        self._start_again(recombination, limits, limits.restarts)
        if self.best is not before and (start := self._with_multipliers()):
            self._keep(recombination.around(start, limits.neighbourhoods // 2))
            self._add_blocks(limits.extra_blocks)

    def _start_again(self, recombination: Recombination, limits: SearchLimits, times: int) -> None:
        for _ in range(times):
            if self._gap(self.root) < _WIDE or deadline.has_passed():
                break
            tries = math.ceil(_RESTART_ANNEALINGS * min(self._gap(self.root) / (3 * _WIDE), 1) ** 2)
            if start := self.objective.best(*(recombination.afresh() for _ in range(tries))):
                point = recombination.around(start, limits.neighbourhoods // 4)
                self._keep(point)
                # Extra blocks gain a percent or two, which may put a near miss ahead.
                value = self.objective.value_of(point)
                behind = self.objective.value_of(self.best) - value
                if behind <= _WIDE * abs(value) and self._gap(self.root) >= _WIDE:
                    self._keep(with_extra_blocks(self.objective, point, limits.extra_blocks // 2))

    def _add_blocks(self, turns: int) -> None:
        if turns and self._gap(self.root) >= _WIDE and (start := self._with_multipliers()):
            self._keep(with_extra_blocks(self.objective, start, turns))

    def _with_multipliers(self) -> LocalOptimum | None:
        return best_powers(self.objective, self.best) if self.best else None

    def _share_of(self, limit: int) -> int:
        """The less there is to gain, the less of a limit is spent."""
        return math.ceil(
            limit * np.clip(self._gap(self.root) / (_FULL_EFFORT * self._margin), 0.3, 1)
        )

    def _keep(self, point: Allocation) -> None:
        self.best = self.objective.best(self.best, point)

    def _master_value(self, solution: MasterSolution) -> float:
        return self.objective.at(solution.utility, solution.amplifier_power)

    def _gap(self, solution: MasterSolution) -> float:
        """The share by which a master is above the best allocation."""
        if self.best is None:
            return np.inf
        found = self.objective.value_of(self.best)
        return (self._master_value(solution) - found) / (abs(found) or 1)

    def _is_promising(self, solution: MasterSolution) -> bool:
        is_worthwhile = not solution.is_infeasible and self._gap(solution) > self._margin
        return is_worthwhile and not deadline.has_passed()

    def _restrict_to(self, allocation: Allocation) -> None:
        """Fix an allocation's association. A user whom it leaves out takes the root's cell."""
        serving, whole = allocation.association(self.network.users), self.relaxation.root_branch
        serving |= self.root.leading_cells(whole.may_serve) & ~serving.any(axis=0)
        self.relaxation.restrict(replace(whole, may_serve=serving))

    def _associations(self, limits: SearchLimits) -> Iterator[None]:
        """Restrict the relaxation to one promising association after another, best first.

        Of the users whom the master splits, the most decided joins its leading cell. The branch
        that bars it from there is left for later.
        """
        relaxation, order, nodes = self.relaxation, count(), _NODES * limits.associations
        open_branches = [(0.0, next(order), self.root, relaxation.root_branch)]
        while open_branches and nodes > 0:
            _, _, solution, branch = heapq.heappop(open_branches)
            while self._is_promising(solution):
                relaxation.restrict(branch)
                solution, nodes = relaxation.solve(8, False, 3, solution.value), nodes - 1
                leading, lead = (
                    solution.leading_cells(branch.may_serve),
                    solution.association.max(0),
                )
                if lead.min() > 0.99 or nodes <= 0:
                    relaxation.restrict(replace(branch, may_serve=leading))
                    if self._is_promising(relaxation.solve(20, limits.deep_root)):
                        yield
                    break
                user = np.argmax(np.where(lead > 0.99, -1, lead))
                is_user, value = np.arange(len(lead)) == user, self._master_value(solution)
                barred = replace(branch, may_serve=branch.may_serve & ~(leading & is_user))
                estimate = value - _COST_OF_BARRING * lead[user] * abs(value)
                heapq.heappush(open_branches, (-estimate, next(order), solution, barred))
                branch = replace(branch, may_serve=np.where(is_user, leading, branch.may_serve))
