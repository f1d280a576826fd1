"""The rates and powers of many trial subchannels at once, each with its links chosen."""

from collections.abc import Callable

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.network import Network

#: The most that a step of length 1 changes the logarithm of a power.
_LONGEST_STEP = 1.5
#: The factors on a link's step length after it overshot and after it did not; and its limit.
_SHORTER = 0.4
_LONGER = 1.25
_MOST_STRETCH = 2
_NO_GAIN = 1e-100


class Trials:
    """The links `user` [link, trial], on `subchannel` [trial]. An idle link has no power.

    All arrays are [link, trial]. `price` [node] is what a watt costs, in bit/s/Hz.
    """

    def __init__(
        self, network: Network, subchannel: IntArray, user: IntArray, price: FloatArray
    ) -> None:
        sender, receiver, flow = (np.ascontiguousarray(by.T) for by in network.endpoints(user.T))
        self.sender = sender
        self.flow = flow
        self.price = price[sender]
        self.power_max = network.power_max[sender]
        self.sinr_max = network.sinr_max
        link = np.arange(len(user))
        self.own_gain = np.maximum(network.usable_gain[subchannel, link[:, None], user], _NO_GAIN)
        #: [receiving link, transmitting link, trial]
        self.cross_gain = network.cross_gain[subchannel, sender[None], receiver[:, None]]
        self.cross_gain[link, link] = 0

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
        step_length = np.ones_like(power)
        last_step = np.zeros_like(power)
        for _ in range(updates):
            signal = self.own_gain * power
            i_plus_n = self._interference_plus_noise(power)
            rate = rates.bits(signal / i_plus_n, self.sinr_max)
            per_nat = marginal_value(rate) / rates.NATS_PER_BIT
            interference_price = rates.interference_price(per_nat, signal, i_plus_n)
            cost = self.price + np.einsum("ijt,it->jt", self.cross_gain, interference_price)
            reward = rates.marginal_reward(per_nat, power, i_plus_n / self.own_gain)
            step = np.log(reward / cost)

            has_overshot = step * last_step < 0
            step_length = step_length * np.where(has_overshot, _SHORTER, _LONGER)
            step_length = np.minimum(step_length, _MOST_STRETCH)
            factor = np.exp(step_length * step.clip(-_LONGEST_STEP, _LONGEST_STEP))
            power_at_cap = self.sinr_max * i_plus_n / self.own_gain
            power = np.minimum(power * factor, np.minimum(self.power_max, power_at_cap))
            last_step = step
        return power

    def _interference_plus_noise(self, power: FloatArray) -> FloatArray:
        return 1 + np.einsum("ijt,jt->it", self.cross_gain, power)
