"""What each kind of pricing's branch and bound has: open boxes in bounded memory, and a bound."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.optimise.pricing.open_boxes import BOUND, DEPTH, open_boxes

Problem = TypeVar("Problem")
_BYTES_FOR_BOXES = 5e7


class BoxSearch(ABC, Generic[Problem]):
    """A search that can be continued. `known` is a value that some column has.

    That value only steers the search: `bound` holds whatever it is.
    """

    def __init__(self, problem: Problem, known: float, tolerance: float, steps: int) -> None:
        self.problem = problem
        self.known = float(known)
        self.tolerance = float(tolerance)
        whole = self._begin()
        self._queue = open_boxes(whole, int(min(steps, _BYTES_FOR_BOXES / whole.nbytes) + DEPTH))
        #: How many it has examined.
        self.boxes = 0
        self.bound = np.inf
        self.has_ended = False

    @staticmethod
    def groups(problem: Problem) -> list[tuple[Problem, float]]:
        """Smaller problems whose optima add up to a bound, each with a good column's value."""
        return []

    @property
    @abstractmethod
    def work(self) -> int:
        """The entries that examining one box goes through."""

    @property
    @abstractmethod
    def column(self) -> tuple[IntArray, FloatArray]:
        """If `known` has risen: that column's choices and powers."""

    @abstractmethod
    def _begin(self) -> FloatArray:
        """Make the scratch space, and return the box of all columns."""

    @abstractmethod
    def _examine(self, steps: int) -> tuple[float, int]:
        """The best value, or NaN after an overflow; and how many boxes were examined."""

    @property
    def has_given_up(self) -> bool:
        """Whether it ended short of its tolerance, on an overflow or on too deep a split."""
        return self.has_ended and self.bound > self.known + self.tolerance

    @property
    def is_full(self) -> bool:
        """Whether the open boxes fill their memory, so that the search goes depth first."""
        return bool(self._queue.size[0] + DEPTH >= len(self._queue.order) - 1)

    def advance(self, steps: int) -> None:
        """Examine about this many more boxes, unless the bound comes within the tolerance."""
        known, examined = self._examine(steps)
        if np.isnan(known):  # Some number overflowed, so nothing is proven.
            self.bound = np.inf
            self.has_ended = True
            return
        self.known = known
        self.boxes += examined
        cutoff = self.known + self.tolerance
        open_places = self._queue.order[: self._queue.size[0]]
        self.bound = float(self._queue.record[open_places, BOUND].max(initial=cutoff))
        # It also ends, with a looser bound, if a box is split more often than there is room for.
        self.has_ended = self.bound <= cutoff or examined < steps
