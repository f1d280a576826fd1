"""How hard a search tries, and what it ends with."""

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import Objective

#: The services on all subchannels of the paper's network. Budgets of steps are stated for it.
PAPERS_SIZE = 32 * 2 * 3 * 12

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Effort:
    """How hard a search tries. It counts steps and not seconds, so that its numbers repeat.

    A *step* is a round of pricing, or a power control. A *lead* is by how much a master exceeds the
    best point, in units of its tolerance: 0.02% of the utility, or 0.4% of the dynamic power.
    """

    #: A branch is worth searching if its lead is above this.
    least_lead: float
    #: The search ends after so many steps without progress, for each unit of the highest lead.
    patience: float
    #: The linking rows that the master may spend on other cells than a user's present one.
    association_rows: int
    #: The rounds of pricing that a branch gets.
    rounds: int
    #: Whether the root is solved more finely than a branch, and confirmed from many starts.
    is_deep: bool

    def longer(self, factor: float) -> "Effort":
        return replace(self, patience=factor * self.patience)


PEAK = Effort(least_lead=2, patience=20, association_rows=2000, rounds=8, is_deep=True)
MAX_RATE = Effort(least_lead=4, patience=10, association_rows=2000, rounds=8, is_deep=True)
FRONT = Effort(least_lead=4, patience=1, association_rows=200, rounds=1, is_deep=False)


class SearchResult(NamedTuple):
    """The end of a search."""

    allocation: Allocation | None
    #: By what share the master of some open branch is better than that allocation.
    gap: float
    #: If there is none, the users whose minimum rates stood in the way.
    short_users: IntArray

    @classmethod
    def found(cls, objective: Objective, best: Allocation, estimate: float, steps: int) -> Self:
        """`estimate` is the highest master of any open branch."""
        value = objective.value_of(best)
        gap = max(estimate - value, 0) / (abs(value) or 1)
        text = "%s: best %.6g, master %.6g (%.2f%% apart, no proof), after %d steps"
        _log.info(text, objective, abs(value), abs(estimate), 100 * gap, steps)
        return cls(best, gap, np.empty(0, np.int64))

    @classmethod
    def not_found(cls, objective: Objective, short_users: IntArray, steps: int) -> Self:
        _log.info("%s: no feasible point, after %d steps", objective, steps)
        return cls(None, np.nan, short_users)
