"""What couples the subchannels of a slot under sub-band full duplex, as pricing takes it.

Leakage is held as noise, and its harm is added to the price of each sender's watts. Where both
agree with the slot that they give, its powers are a local optimum of the exact model.
"""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import totals
from ibfd_pipeline.optimise.pricing.blocks.heuristic.powers import AT_CAP
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem

if TYPE_CHECKING:
    from ibfd_pipeline.optimise.frames.slots import Slot


class Leakage(NamedTuple):
    """[node]: the watts that it sends, and what a further one costs others by leaking."""

    sent: FloatArray
    harm: FloatArray

    @classmethod
    def of(cls, network: Network, slot: "Slot", problems: PricingProblem) -> Self:
        """In a slot, at the weights and prices of `problems`."""
        assert network.leakage_gain is not None
        (sender, receiver, _), nodes = network.endpoints(slot.user), len(network.power_max)
        subchannel, link = np.nonzero(is_on := slot.power > 0)
        sinr, power, user = slot.sinr[is_on], slot.power[is_on], slot.user[is_on]
        signal = network.own_gain[subchannel, link, user] * power
        i_plus_n = signal / sinr
        price = rates.interference_price(problems.rate_weight[link, user], signal, i_plus_n)
        # A link at the cap keeps its rate, and pays for the watts that this takes.
        in_watts = problems.power_price[sender[is_on]] * power / i_plus_n
        price = np.where(sinr > AT_CAP * network.sinr_max, np.minimum(price, in_watts), price)
        heard = totals(subchannel * nodes + receiver[is_on], price, len(is_on) * nodes)
        return cls(
            totals(sender, slot.power, nodes), network.leakage_gain.reshape(nodes, -1) @ heard
        )

    def toward(self, other: "Leakage", share: float) -> "Leakage":
        return Leakage(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))

    def held(self, network: Network) -> tuple[FloatArray, FloatArray]:
        """The network's own gains and cross gains, over the noise plus this leakage."""
        rise = network.noise_rise(self.sent)
        return network.own_gain / rise[:, network.receiver], network.cross_gain / rise[:, None, :]


def one_way_users(
    network: Network, problems: PricingProblem, near: Allocation, rng: np.random.Generator
) -> BoolArray:
    """[link, user]: what is left when each user either receives or sends.

    All begin as receivers. One by one, the user who gains most by sending changes sides. The gains
    are estimated under the interference of a `near` slot. They vary a little, so that successive
    slots try different choices. Every other time, most users keep their sides in that slot.
    """
    cells, sender = network.cells, network.transmitter
    subchannel = np.arange(network.subchannels)[:, None]
    heard = problems.cross_gain[subchannel, network.endpoints(near.user)[0]] * near.power[..., None]
    heard = heard[:, :cells] + heard[:, cells:]
    from_others = np.tile(heard.sum(axis=1, keepdims=True) - heard, (1, 2, 1))
    gain = problems.own_gain / (1 + np.take_along_axis(from_others, network.receiver[None], axis=2))
    price, noise = problems.power_price[sender], 1 / np.maximum(gain, 1e-200)
    power = rates.water_filling_power(problems.rate_weight, price, noise)
    power = np.minimum(
        power.clip(0, network.power_max[sender]), min(network.sinr_max, 1e100) * noise
    )
    value = problems.rate_weight * rates.nats(gain * power) - price * power
    value *= rng.lognormal(0, 0.03, value.shape[1:])
    down, up = value[:, :cells], value[:, cells:]
    sends, is_free = ~down.any(axis=(0, 1)), rng.random(network.users) < rng.choice([0.2, 1])
    sends |= np.isin(np.arange(network.users), near.user[:, cells:]) & ~is_free
    stays = np.isin(np.arange(network.users), near.user[:, :cells]) & ~is_free
    while True:
        receiving = down * ~sends
        first = receiving.max(axis=2, keepdims=True)
        second = np.where(receiving == first, 0, receiving).max(axis=2, keepdims=True)
        present = (up * sends).max(axis=2, keepdims=True)
        change = ((up - present).clip(0) - (receiving - second).clip(0)).sum(axis=(0, 1))
        change *= ~(sends | stays)
        if change.max() <= 0:
            return np.array([~sends, sends]).repeat(cells, axis=0)
        sends[change.argmax()] = True
