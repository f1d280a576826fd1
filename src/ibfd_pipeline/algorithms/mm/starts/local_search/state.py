"""The state of the local search: an allocation, with the prices that it is judged by."""

import numpy as np

from ibfd_pipeline.algorithms.mm.starts.local_search.penalty import Penalty
from ibfd_pipeline.algorithms.mm.starts.local_search.trials import Trials
from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency
from ibfd_pipeline.model.scoring import totals
from ibfd_pipeline.optimise import estimates

_POWER_UPDATES = 30
#: A link is switched off below this share of a block's rate, and of its minimum rate.
_SILENT = 1e-3


class LocalSearchState:
    """Its value is the sum rate, less the penalty, less `price` for each watt sent."""

    #: [link, subchannel]: each link's flow, and its rate in bit/s/Hz.
    flow: IntArray
    rate: FloatArray

    def __init__(self, network: Network, user: IntArray) -> None:
        self.network = network
        self.efficiency, (utility, _) = (
            estimates.expected_efficiency(network),
            estimates.peak_estimate(network),
        )
        block_rate = utility / (network.subchannels * network.cells) or 1.0
        self.penalty = Penalty.initial(network.rate_min, block_rate)
        #: [node]: above 1 where the budget binds.
        self.surcharge = np.ones_like(network.power_max)
        #: [link, subchannel]
        self.user = user.T.copy()
        self.power = (self.user >= 0) * self.first_power[network.endpoints(user)[0].T]
        self.solve_powers()

    @property
    def price(self) -> FloatArray:
        """[node], in bit/s/Hz a watt."""
        return self.efficiency * self.network.power.per_watt * self.surcharge

    @property
    def first_power(self) -> FloatArray:
        """[node], in W: where a new link begins, well below its level without interference."""
        return np.minimum(1 / self.price, self.network.power_max) / 2

    @property
    def flow_rate(self) -> FloatArray:
        return totals(self.flow, self.rate, len(self.network.rate_min))

    @property
    def sender(self) -> IntArray:
        """[link, subchannel]: the node that sends."""
        return self.network.endpoints(self.user.T)[0].T

    def allocation(self) -> Allocation:
        """With the powers scaled into the budgets."""
        excess = np.maximum(self._sent() / self.network.power_max, 1)
        return Allocation(self.user.T.copy(), (self.power / excess[self.sender]).T.copy())

    def solve_powers(self) -> None:
        """Improve all powers together, and switch off the links that fall silent."""
        trials = Trials(self.network, np.arange(self.network.subchannels), self.user, self.price)
        flow, need, block_rate = trials.flow, self.penalty.need, self.penalty.block_rate

        def marginal_value(rate: FloatArray) -> FloatArray:
            return self.penalty.hinge.marginal_value(totals(flow, rate, len(need)))[flow]

        power = trials.better_powers(self.power, marginal_value, _POWER_UPDATES)
        rate = trials.rate(power)
        is_on = rate > _SILENT * np.where(need > 0, need.clip(0, block_rate), block_rate)[flow]
        self.user = np.where(is_on, self.user, -1)
        self.flow, self.power, self.rate = flow, power * is_on, rate * is_on

    def update_prices(self) -> None:
        """One step each for Dinkelbach's price, the budgets' and the minimum rates'."""
        network, sent = self.network, self._sent()
        dynamic_power = network.power.dynamic(self.sender, self.power)
        efficiency = MaxEfficiency(network).at(self.rate.sum(), dynamic_power)
        self.efficiency = efficiency or self.efficiency
        self.surcharge = np.maximum(self.surcharge * sent / network.power_max, 1)
        self.penalty = self.penalty.updated(self.flow_rate)

    def _sent(self) -> FloatArray:
        return totals(self.sender, self.power, len(self.network.power_max))
