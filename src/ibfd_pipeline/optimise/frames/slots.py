"""Slots, which are the columns of a frame's master."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import score_slot, totals, without_forbidden_uplinks
from ibfd_pipeline.optimise.frames.states import State, States


@dataclass(frozen=True, eq=False)
class Slot(Allocation):
    """An allocation that keeps the budgets, with what it achieves while it lasts."""

    state: State
    #: [flow]
    rate: FloatArray
    dynamic_power: float
    #: [subchannel, link]
    sinr: FloatArray


class SlotPrices(NamedTuple):
    """A slot is worth per_bit · rate - per_watt · dynamic power."""

    #: [flow]
    per_bit: FloatArray
    per_watt: float

    def worth(self, slot: Slot) -> float:
        return float(self.per_bit @ slot.rate - self.per_watt * slot.dynamic_power)


def slot_of(states: States, template: int, allocation: Allocation) -> Slot:
    """The slot of an allocation that fits the template, but for the budgets."""
    allocation = lowered_to_budgets(states.network, allocation.without_idle_links())
    scored = score_slot(states.network, allocation)
    state = states.holding(template, allocation.activities)
    return Slot(
        allocation.choice, allocation.power, state, scored.rate, scored.dynamic_power, scored.sinr
    )


def slot_within(
    states: States, template: int, allocation: Allocation, may_serve: BoolArray
) -> Slot:
    """The slot of any allocation, less what the template, `may_serve` or the mode rules out."""
    network = states.network
    stays = network.of_chosen(states.templates[template].is_usable & may_serve, allocation.choice)
    kept = Allocation(allocation.choice, allocation.power * stays).without_idle_links()
    return slot_of(states, template, without_forbidden_uplinks(network, kept))


def lowered_to_budgets(network: Network, allocation: Allocation) -> Allocation:
    """With each sender lowered to its budgets; or the allocation itself, if none needs that."""
    sender = network.endpoints(allocation.choice)[0]
    load = network.budgets.highest_load(totals(sender, allocation.power, len(network.power_max)))
    if load.max() <= 1:
        return allocation
    return Allocation(allocation.choice, allocation.power / np.maximum(load, 1)[sender])
