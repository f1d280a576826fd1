"""What a search aims at: the highest rate, the highest efficiency, or the least power."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import Score, score


@dataclass(frozen=True)
class Goal:
    """Problem (38) for `rate`, (13) for `efficiency`, and (15) for `power`."""

    kind: Literal["rate", "efficiency", "power"]
    #: ε of C0, in bit/s/Hz.
    target: float = 0.0

    def weights(self, network: Network, rate: float, drawn: float) -> tuple[float, float]:
        """The worth of a bit/s/Hz and the price of a watt drawn, near a point with these totals.

        They are scaled so that the point's rate, or else its power, counts 1 for each subchannel.
        For `efficiency`, their ratio is Dinkelbach's parameter.
        """
        size = network.subchannels
        if self.kind == "power":
            return 0.0, size / (drawn or 1.0)
        per_watt = size / (drawn + network.circuit_power) if self.kind == "efficiency" else 0.0
        return size / (rate or 1.0), per_watt

    def merit(self, scored: Score) -> float:
        """Higher is better; -inf for a point that breaks a constraint."""
        if not (scored.feasible and scored.reaches(self.target)):
            return -np.inf
        if self.kind == "power":
            return -scored.power_drawn
        return scored.sum_rate if self.kind == "rate" else scored.energy_efficiency

    def best(self, network: Network, *allocations: Allocation | None) -> Allocation | None:
        """The best of those that meet every constraint."""
        merits = {a: self.merit(score(network, a)) for a in allocations if a is not None}
        return max((a for a in merits if merits[a] > -np.inf), key=merits.__getitem__, default=None)


RATE = Goal("rate")
EFFICIENCY = Goal("efficiency")
