"""The bound on one pricing problem that so many boxes can prove.

A search for the asked tolerance comes first. Where that stays open, groups of cells are bounded
alone. Where it outgrows the memory too, iterative deepening proves one level after another.
"""

from collections.abc import Callable

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.optimise.bounds.groups import group_problems
from ibfd_pipeline.optimise.decomposition.pricing.exact.boxes import POWER, USER
from ibfd_pipeline.optimise.decomposition.pricing.exact.branch_and_bound import PricingSearch
from ibfd_pipeline.optimise.decomposition.pricing.problem import PricingProblem

#: A search looks at the clock, and for Ctrl-C, after boxes of so many entries: well under a second.
_ENTRIES_BETWEEN_LOOKS = 2_000_000
#: Groups are searched if they may take this share of a gap, and to within half of that.
_WORTHWHILE = 0.1
#: Levels are spaced so that each takes about so many times the boxes of the last.
_GROWTH = 3
#: The logarithm of the ratio between the first two levels.
_FIRST_SPACING = 0.05


class PricingBound:
    """`known` is a value that some column has, and `bound` one that none exceeds."""

    def __init__(self, problem: PricingProblem, known: float, bound: float = np.inf) -> None:
        self.problem, self.known, self.bound = problem, known, bound
        #: If `known` has risen, that column's [link, (user, power)].
        self.column: FloatArray | None = None
        #: Whether the bound is within the last tolerance, or cannot get there with any budget.
        self.has_ended = self.has_given_up = False
        self._groups: list[PricingBound] | None = None
        #: The boxes that the last level took, or 0 until the deepening begins.
        self._level_boxes, self._spacing = 0, _FIRST_SPACING

    def tighten(self, tolerance: float, steps: int, has_time: Callable[[], bool]) -> None:
        """Lower the bound with `steps` boxes at most, and as many for each group."""
        # Groups need a bound to improve on. Then they go first, in case the time runs out.
        is_first, self.has_ended = self.bound == np.inf, False
        if self._tighten_groups(steps, has_time):
            return
        if not self._level_boxes:
            tree = self._search(tolerance, steps, has_time, until_full=True)
            self.has_ended, self._level_boxes = tree.has_ended, tree.boxes if tree.is_full else 0
            if is_first and not self.has_ended and self._tighten_groups(steps, has_time):
                return
            steps -= tree.boxes
        while not self.has_ended and 0 < _GROWTH * self._level_boxes <= steps and has_time():
            steps -= self._prove_next_level(tolerance, steps, has_time)

    def _prove_next_level(self, tolerance: float, steps: int, has_time: Callable[[], bool]) -> int:
        """Returns the boxes that it took."""
        level, level_after = self.bound * np.exp(-self._spacing * np.array([1, 1.5]))
        is_last = level_after <= self.known + tolerance
        tree = self._search(tolerance if is_last else level - self.known, steps, has_time)
        if tree.has_ended:
            growth = max(tree.boxes / self._level_boxes, _GROWTH**0.5)
            self._spacing *= max(np.log(_GROWTH) / np.log(growth), 0.5)
            self._level_boxes, self.has_ended = tree.boxes, is_last or tree.has_given_up
        return tree.boxes

    def _search(
        self, tolerance: float, steps: int, has_time: Callable[[], bool], until_full: bool = False
    ) -> PricingSearch:
        tree = PricingSearch(self.problem, self.known, tolerance, steps)
        between_looks = max(_ENTRIES_BETWEEN_LOOKS // self.problem.own_gain.size, 2)
        tree.advance(1)
        while tree.boxes < steps and not tree.has_ended and has_time():
            tree.advance(min(steps - tree.boxes, between_looks))
            if until_full and tree.is_full and tree.boxes < steps:
                break
        if tree.known > self.known:
            self.known, self.column = tree.known, tree.best_box[:, [USER, POWER]]
        self.bound = min(self.bound, tree.bound)
        self.has_given_up |= tree.has_given_up
        return tree

    def _tighten_groups(self, steps: int, has_time: Callable[[], bool]) -> bool:
        """Lemma 9. Returns whether the groups hold the bound, and can still lower it."""
        if not (self.known < self.bound < np.inf and has_time()):
            return False
        if self._groups is None:
            self._groups = [PricingBound(*group) for group in group_problems(self.problem)]
        groups, least_gain = self._groups, _WORTHWHILE * (self.bound - self.known)
        if not groups or sum(group.known for group in groups) > self.bound - least_gain:
            return False
        tolerance = least_gain / 2 / len(groups)
        for group in groups:
            if group.bound > group.known + tolerance:
                group.tighten(tolerance, steps, has_time)
        if (total := sum(group.bound for group in groups)) > self.bound:
            return False
        self.bound = total
        return sum(group.known for group in groups) < total - least_gain
