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
    allocation = allocation.without_idle_links()
    own = states.exactly(template, allocation)
    antennas = states.antennas(own)
    network = states.network.with_active(antennas)
    sent = Allocation(allocation.choice, lowered_to_budgets(network, allocation).power)
    scored = score_slot(network, sent)
    return Slot(
        choice=sent.choice,
        power=sent.power,
        antennas=antennas,
        state=states.holding(own),
        rate=scored.rate,
        dynamic_power=scored.dynamic_power,
        sinr=scored.sinr,
    )


def in_state(states: States, state: State, allocation: Allocation) -> Allocation:
    """The allocation, with the state's antennas."""
    return Allocation(allocation.choice, allocation.power, antennas=states.antennas(state))


def slot_within(
    states: States, template: int, allocation: Allocation, may_serve: BoolArray
) -> Slot:
    """The slot of any allocation, less what the template, `may_serve` or the mode rules out."""
    network = states.network
    stays = network.of_chosen(states.templates[template].is_usable & may_serve, allocation.choice)
    kept = Allocation(allocation.choice, allocation.power * stays, antennas=allocation.antennas)
    return slot_of(states, template, without_forbidden_uplinks(network, kept.without_idle_links()))


def lowered_to_budgets(network: Network, allocation: Allocation) -> Allocation:
    """With each sender lowered to its budgets; or the allocation itself, if none needs that."""
    sender = network.endpoints(allocation.choice)[0]
    load = network.budgets.highest_load(totals(sender, allocation.power, len(network.power_max)))
    if load.max() <= 1:
        return allocation
    return Allocation(allocation.choice, allocation.power / np.maximum(load, 1)[sender])
