"""What couples the subchannels of a slot under sub-band full duplex, as pricing takes it.

Leakage is held as noise, and its harm is added to the price of each sender's watts. Where both
agree with the slot that they give, its powers are a local optimum of the exact model.
"""

from typing import NamedTuple, Self

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import totals
from ibfd_pipeline.optimise.frames.slots import Slot
from ibfd_pipeline.optimise.pricing.interface import Prices

#: A link counts as capped from this share of the cap's SINR.
_AT_CAP = 0.9


class Leakage(NamedTuple):
    """[node]: the watts that it sends, and what a further one costs others by leaking."""

    sent: FloatArray
    harm: FloatArray

    @classmethod
    def of(cls, network: Network, slot: Slot, prices: Prices) -> Self:
        """In a slot, at these prices."""
        network = network.with_active(slot.antennas)
        assert network.leakage_gain is not None
        nodes = len(network.power_max)
        sender, receiver, _ = network.endpoints(slot.choice)
        is_on = slot.power > 0
        sinr = slot.sinr[is_on]
        power = slot.power[is_on]
        signal = network.of_chosen(network.service_gain, slot.choice)[is_on] * power
        interference_plus_noise = signal / sinr

        # What a unit of interference costs each link.
        per_nat = network.data_share * prices.per_nat.take(network.services(slot.choice)[is_on])
        in_rate = rates.interference_price(per_nat, signal, interference_plus_noise)
        # A link at the cap keeps its rate, and pays for the watts that this takes.
        in_watts = prices.per_watt[sender[is_on]] * power / interference_plus_noise
        is_capped = sinr > _AT_CAP * network.sinr_max
        cost = np.where(is_capped, np.minimum(in_rate, in_watts), in_rate)

        subchannel = np.nonzero(is_on)[0]
        at_receiver = totals(subchannel * nodes + receiver[is_on], cost, len(is_on) * nodes)
        return cls(
            sent=totals(sender, slot.power, nodes),
            harm=network.leakage_gain.reshape(nodes, -1) @ at_receiver,
        )
