"""The rates and powers of many trial subchannels at once, each with its links chosen."""

from collections.abc import Callable

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.network import Network

#: The most that an undamped update changes the logarithm of a power.
_LONGEST_STEP = 1.5
_NO_GAIN = 1e-100


class Trials:
    """The links `user` [link, trial], on `subchannel` [trial]. An idle link has no power.

    All arrays are [link, trial]. `price` [node] is what a watt costs, in bit/s/Hz.
    """

    def __init__(
        self, network: Network, subchannel: IntArray, user: IntArray, price: FloatArray
    ) -> None:
        sender, receiver, self.flow = map(
            np.ascontiguousarray, np.swapaxes(network.endpoints(user.T), 1, 2)
        )
        link = np.arange(len(user))
        self.own_gain = np.maximum(network.usable_gain[subchannel, link[:, None], user], _NO_GAIN)
        #: [receiving link, transmitting link, trial]
        self.cross_gain = network.cross_gain[subchannel, sender[None], receiver[:, None]]
        self.cross_gain[link, link], self.sinr_max = 0, network.sinr_max
        self.sender, self.price, self.power_max = sender, price[sender], network.power_max[sender]

    def rate(self, power: FloatArray) -> FloatArray:
        """In bit/s/Hz, at these powers in W."""
        sinr = self.own_gain * power / self._interference_plus_noise(power)
        return rates.bits(sinr, self.sinr_max)

    def better_powers(
        self, power: FloatArray, marginal_value: Callable[[FloatArray], FloatArray], updates: int
    ) -> FloatArray:
        """Scale each power by its marginal reward over its marginal cost, again and again.

        `marginal_value` gives the value of one more bit on each link, from the links' rates.
        """
        damping, before = np.ones_like(power), np.zeros_like(power)
        for _ in range(updates):
            signal, i_plus_n = self.own_gain * power, self._interference_plus_noise(power)
            per_nat = (
                marginal_value(rates.bits(signal / i_plus_n, self.sinr_max)) / rates.NATS_PER_BIT
            )
            charge = rates.interference_price(per_nat, signal, i_plus_n)
            cost = self.price + np.einsum("ijt,it->jt", self.cross_gain, charge)
            step = np.log(rates.marginal_reward(per_nat, power, i_plus_n / self.own_gain) / cost)
            # A link that overshot takes shorter steps.
            damping = np.minimum(damping * np.where(step * before < 0, 0.4, 1.25), 2)
            change = np.exp(damping * step.clip(-_LONGEST_STEP, _LONGEST_STEP))
            most = np.minimum(self.power_max, self.sinr_max * i_plus_n / self.own_gain)
            power, before = np.minimum(power * change, most), step
        return power

    def _interference_plus_noise(self, power: FloatArray) -> FloatArray:
        return 1 + np.einsum("ijt,jt->it", self.cross_gain, power)
