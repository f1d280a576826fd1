"""The consumed power, equation (11): a static part, and the *dynamic power* D of an allocation."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.settings import Settings

#: [activity, direction]: a base station sleeps, sends, receives, or does both.
ACTIVITIES = np.array([[False, False], [True, False], [False, True], [True, True]])


@dataclass(frozen=True, eq=False)
class PowerModel:
    """What the nodes draw, in W."""

    #: [node]: for each watt sent, 1/κ and 1/ψ.
    per_watt: FloatArray
    #: Whatever is sent: the circuits of all nodes, and the cancellers that the duplex mode needs.
    #: In a frame, base stations count as asleep here.
    static: float
    #: [cell, activity]: what a base station draws beyond that. It is 0 without frames.
    by_activity: FloatArray

    @classmethod
    def of(cls, s: Settings) -> Self:
        def of_nodes(name: str) -> FloatArray:
            return np.array(s.by_node(name))

        circuit = of_nodes("bs_circuit_power_w")
        canceller = s.bs_cancels * of_nodes("bs_cancellation_power_w")
        always, by_activity = circuit + canceller, np.zeros((s.cells, len(ACTIVITIES)))
        if s.time_sharing:
            always = circuit if s.bs_sleep_power_w is None else of_nodes("bs_sleep_power_w")
            ways = np.c_[of_nodes("bs_sending_power_w"), of_nodes("bs_receiving_power_w")]
            by_activity = np.outer(circuit - always, ACTIVITIES.any(axis=1)) + ways @ ACTIVITIES.T
            by_activity += np.outer(canceller, ACTIVITIES.all(axis=1))
        users = of_nodes("user_circuit_power_w")
        users += s.users_cancel * of_nodes("user_cancellation_power_w")
        efficiency = np.r_[
            of_nodes("bs_amplifier_efficiency"), of_nodes("user_amplifier_efficiency")
        ]
        return cls(1 / efficiency, math.fsum([*always, *users]), by_activity)

    def dynamic(self, sender: IntArray, power_w: FloatArray) -> Any:
        """D of a slot, whose links [..., subchannel, link] have these senders and powers."""
        amplifiers = (self.per_watt[sender] * power_w).sum(axis=(-2, -1))
        if not self.by_activity.any():
            return amplifiers
        return amplifiers + self.of_activities(activities(power_w > 0, len(self.by_activity)))

    def of_activities(self, activity: IntArray) -> Any:
        """What the base stations draw for their `activity` [..., cell]."""
        return self.by_activity[np.arange(activity.shape[-1]), activity].sum(axis=-1)

    def consumed(self, dynamic_power: float) -> float:
        return self.static + dynamic_power


def activities(sends: BoolArray, cells: int) -> IntArray:
    """[..., cell]: each one's place in `ACTIVITIES`, from `sends` [..., subchannel, link]."""
    is_on = np.asarray(sends.any(axis=-2))
    return is_on[..., :cells] + 2 * is_on[..., cells : 2 * cells]
