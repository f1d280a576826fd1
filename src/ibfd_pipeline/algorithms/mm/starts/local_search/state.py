"""The state of the local search: an allocation, with the prices that it is judged by."""

import numpy as np

from ibfd_pipeline.algorithms.mm.starts.guesses import expected_efficiency
from ibfd_pipeline.algorithms.mm.starts.local_search.penalty import RatePenalty
from ibfd_pipeline.algorithms.mm.starts.local_search.trials import Trials
from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.estimates import peak_estimate
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency
from ibfd_pipeline.model.scoring import totals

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
        self.efficiency = expected_efficiency(network)
        utility, _ = peak_estimate(network)
        block_rate = utility / (network.subchannels * network.cells) or 1.0
        self.penalty = RatePenalty.initial(network.rate_min, block_rate)
        #: [node]: above 1 where the budget binds.
        self.surcharge = np.ones_like(network.power_max)
        #: [link, subchannel]
        self.user = user.T.copy()
        self.power = np.where(self.user >= 0, self.first_power[self.sender], 0)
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
        sender, _, _ = self.network.endpoints(self.user.T)
        return sender.T

    def allocation(self) -> Allocation:
        """With the powers scaled into the budgets."""
        excess = np.maximum(self._sent() / self.network.power_max, 1)
        return Allocation(self.user.T.copy(), (self.power / excess[self.sender]).T.copy())

    def solve_powers(self) -> None:
        """Improve all powers together, and switch off the links that fall silent."""
        trials = Trials(self.network, np.arange(self.network.subchannels), self.user, self.price)
        flow = trials.flow
        need = self.penalty.need

        def marginal_value(rate: FloatArray) -> FloatArray:
            return self.penalty.hinge.marginal_value(totals(flow, rate, len(need)))[flow]

        power = trials.better_powers(self.power, marginal_value, _POWER_UPDATES)
        rate = trials.rate(power)
        block_rate = self.penalty.block_rate
        typical_rate = np.where(need > 0, np.minimum(need, block_rate), block_rate)
        is_on = rate > _SILENT * typical_rate[flow]
        self.user = np.where(is_on, self.user, -1)
        self.flow = flow
        self.power = np.where(is_on, power, 0)
        self.rate = np.where(is_on, rate, 0)

    def update_prices(self) -> None:
        """One step each for Dinkelbach's price, the budgets' and the minimum rates'."""
        network = self.network
        dynamic_power = network.power.amplifiers(self.sender, self.power)
        efficiency = MaxEfficiency(network).at(self.rate.sum(), dynamic_power)
        self.efficiency = efficiency or self.efficiency
        self.surcharge = np.maximum(self.surcharge * self._sent() / network.power_max, 1)
        self.penalty = self.penalty.updated(self.flow_rate)

    def _sent(self) -> FloatArray:
        """[node], in W."""
        return totals(self.sender, self.power, len(self.network.power_max))
