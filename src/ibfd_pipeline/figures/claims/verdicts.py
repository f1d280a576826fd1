"""A claim says that some quantities lie in some ranges. Their 95% intervals give the verdict."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from ibfd_pipeline.figures.statistics import Estimate

#: With fewer seeds, equal values by chance would pass for certainty.
_MIN_SEEDS = 3


class Verdict(StrEnum):
    """From the best for the claim to the worst."""

    HOLDS = "holds"
    UNDECIDED = "too few seeds to say"
    FAILS = "does not hold"


@dataclass(frozen=True)
class Condition:
    """The statement that a quantity is above `above`, and at most `at_most`."""

    quantity: str
    estimate: Estimate
    above: float = -math.inf
    at_most: float = math.inf
    #: A gain is shown in percent.
    is_gain: bool = True

    @property
    def verdict(self) -> Verdict:
        low, high = self.estimate.low, self.estimate.high
        if self.estimate.seeds < _MIN_SEEDS:
            return Verdict.UNDECIDED
        if self.above < low and high <= self.at_most:
            return Verdict.HOLDS
        return Verdict.FAILS if high <= self.above or low > self.at_most else Verdict.UNDECIDED

    @property
    def margin(self) -> float:
        """How far inside its range the estimate lies."""
        margin = min(self.estimate.value - self.above, self.at_most - self.estimate.value)
        return 0 if math.isnan(margin) else margin

    @property
    def criterion(self) -> str:
        limits = (("above", self.above), ("at most", self.at_most))
        return " and ".join(f"{word} {x:g}" for word, x in limits if math.isfinite(x))


def deciding(conditions: Iterable[Condition], needed: int | None = None) -> Condition:
    """The condition that decides whether at least `needed` of these hold; by default, all."""
    ranked = sorted(conditions, key=lambda one: (list(Verdict).index(one.verdict), -one.margin))
    return ranked[(needed or len(ranked)) - 1]
