"""What a search optimises: the highest rate, the highest efficiency, or the least power.

Each is a function of two totals: the utility U (`utility.py`), which is the sum rate in the paper,
and the dynamic power D (`power.py`).
"""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import Score, score

AnyAllocation = TypeVar("AnyAllocation", bound=Allocation)


class LinearObjective(NamedTuple):
    """Maximise per_bit · U - per_watt · D."""

    per_bit: float
    per_watt: float

    def at(self, utility: float, dynamic_power: float) -> float:
        return self.per_bit * utility - self.per_watt * dynamic_power


@dataclass(frozen=True, eq=False)
class Objective:
    """Maximise U^a / (D + `fixed_power`)^b, under the constraints of (13) and U ≥ `target` (C0)."""

    network: Network
    target: float = 0.0
    #: What `scored` has worked out. Objectives may share it.
    scores: dict[tuple[Network, Allocation], Score] = field(default_factory=dict, kw_only=True)
    #: a and b, each 0 or 1; and the objective's name in logs.
    exponents: ClassVar[tuple[float, float]]
    name: ClassVar[str]

    @property
    def fixed_power(self) -> float:
        return 0.0

    @property
    def power_price(self) -> float:
        return 0.0

    def at(self, utility: float, dynamic_power: float) -> float:
        """The objective's value, in its own unit. Higher is better."""
        raise NotImplementedError

    def linearised(self, utility: float, dynamic_power: float) -> LinearObjective:
        """The gradient of the objective's logarithm, scaled to about 1 for each subchannel."""
        (a, b), size = self.exponents, self.network.subchannels
        power = dynamic_power + self.fixed_power
        return LinearObjective(a * size / (utility or 1.0), b * size / (power or 1.0))

    def refined(self, linear: LinearObjective, utility: float, power: float) -> LinearObjective:
        """The next linear objective, given the U and D that maximise `linear`."""
        return linear

    def utility_to_beat(self, value: float) -> float:
        """The least utility of any point whose value is above `value`."""
        return self.target

    def value(self, scored: Score) -> float:
        """The value of a point; -inf if it breaks a constraint."""
        is_feasible = scored.feasible and scored.reaches(self.target)
        return self.at(scored.utility, scored.dynamic_power) if is_feasible else -np.inf

    def value_of(self, allocation: Allocation | None) -> float:
        """The `value` of an allocation; -inf without one."""
        return -np.inf if allocation is None else self.value(self.scored(allocation))

    def totals(self, allocation: Allocation) -> tuple[float, float]:
        """U and D of an allocation."""
        scored = self.scored(allocation)
        return scored.utility, scored.dynamic_power

    def scored(self, allocation: Allocation) -> Score:
        """The allocation's score, worked out once. A search never edits an allocation."""
        if (key := (self.network, allocation)) not in self.scores:
            self.scores[key] = score(*key)
        return self.scores[key]

    def best(self, *allocations: AnyAllocation | None) -> AnyAllocation | None:
        """The best of those that meet every constraint."""
        best = max(allocations, key=self.value_of, default=None)
        return best if self.value_of(best) > -np.inf else None

    def __str__(self) -> str:
        return f"{self.name} at a rate of {self.target:.6g}" if self.target else self.name


class MaxRate(Objective):
    """Problem (38), whose optimum is R_max."""

    exponents, name = (1.0, 0.0), "highest rate"

    def at(self, utility: float, dynamic_power: float) -> float:
        return utility

    def utility_to_beat(self, value: float) -> float:
        return value


class MinPower(Objective):
    """Problem (15): the point of the front at the rate `target`."""

    exponents, name = (0.0, 1.0), "least dynamic power"

    def at(self, utility: float, dynamic_power: float) -> float:
        return -dynamic_power


@dataclass(frozen=True, eq=False)
class MaxProfit(Objective):
    """U - `price` · D: what a slot is worth to a frame."""

    price: float = 0.0
    exponents, name = (1.0, 0.0), "highest profit"

    @property
    def power_price(self) -> float:
        return self.price

    def at(self, utility: float, dynamic_power: float) -> float:
        return utility - self.price * dynamic_power

    def linearised(self, utility: float, dynamic_power: float) -> LinearObjective:
        per_bit = super().linearised(utility, dynamic_power).per_bit
        return LinearObjective(per_bit, per_bit * self.price)


class MaxEfficiency(Objective):
    """Problem (13), whose optimum is the peak."""

    exponents, name = (1.0, 1.0), "peak efficiency"

    @property
    def fixed_power(self) -> float:
        return self.network.power.static

    def at(self, utility: float, dynamic_power: float) -> float:
        return utility and utility / (dynamic_power + self.fixed_power)

    def utility_to_beat(self, value: float) -> float:
        return value * self.fixed_power

    def refined(self, linear: LinearObjective, utility: float, power: float) -> LinearObjective:
        """Dinkelbach's step. The value of a bit stays, and with it the scale of the duals."""
        return linear._replace(per_watt=self.at(linear.per_bit * utility, power))
