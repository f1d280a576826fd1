"""The consumed power, equation (11): a static part, and the *dynamic power* D of an allocation."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.settings import Settings


@dataclass(frozen=True, eq=False)
class PowerModel:
    """What the nodes draw, in W."""

    #: [node]: for each watt sent, 1/κ and 1/ψ.
    per_watt: FloatArray
    #: Whatever is sent: the circuits of all nodes, and the cancellers that the duplex mode needs.
    static: float

    @classmethod
    def of(cls, s: Settings) -> Self:
        def by_node(name: str) -> FloatArray:
            return np.array(s.by_node(f"bs_{name}") + s.by_node(f"user_{name}"))

        cancels = np.repeat(
            [s.duplex in ("full", "three_node"), s.duplex == "full"], [s.cells, s.users]
        )
        static = by_node("circuit_power_w") + cancels * by_node("cancellation_power_w")
        return cls(1 / by_node("amplifier_efficiency"), math.fsum(static))

    def dynamic(self, sender: IntArray, power_w: FloatArray) -> float:
        """D, for links with these sending nodes and transmit powers."""
        return float((self.per_watt[sender] * power_w).sum())

    def consumed(self, dynamic_power: float) -> float:
        return self.static + dynamic_power
