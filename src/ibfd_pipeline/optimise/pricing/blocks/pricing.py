"""`Pricing` for resource blocks: a local search, and a branch and bound over boxes of SINRs."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.pricing.blocks.directions import best_directions
from ibfd_pipeline.optimise.pricing.blocks.exact.branch_and_bound import PricingSearch
from ibfd_pipeline.optimise.pricing.blocks.heuristic import multistart
from ibfd_pipeline.optimise.pricing.blocks.heuristic.starts import varied_starts
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem, on_subchannel
from ibfd_pipeline.optimise.pricing.deepening import PricingBound
from ibfd_pipeline.optimise.pricing.interface import Found, Prices, Starts, SubchannelBound


class BlockPricing:
    def __init__(self, network: Network, is_usable: BoolArray, prices: Prices) -> None:
        self._network = network
        by_link = network.own_gain.shape[1:]
        rate_min = prices.rate_min.reshape(by_link)
        with np.errstate(over="ignore"):
            sinr_min = rates.sinr_for(rate_min)
        #: All subchannels' problems in one.
        self.problems = PricingProblem(
            own_gain=(network.service_gain * is_usable).reshape(network.own_gain.shape),
            cross_gain=network.cross_gain,
            linking_dual=prices.linking,
            rate_weight=prices.per_nat.reshape(by_link),
            min_rate_dual=prices.per_nat_to_minimum.reshape(by_link),
            rate_min=rate_min,
            sinr_min=sinr_min,
            block_dual=prices.per_block.reshape(by_link),
            sinr_counted=float(rates.sinr_for(prices.counted_rate)),
            power_price=prices.per_watt,
            power_max=network.power_max,
            two_way=int(network.two_way),
            sinr_max=network.sinr_max,
        )

    def search(
        self, starts: Starts, turn: int, *, is_deep: bool = False, is_fixed: BoolArray | None = None
    ) -> Found:
        if is_deep:
            starts = varied_starts(self.problems, starts, turn)
        if is_fixed is None:
            is_fixed = np.zeros(self._network.subchannels, bool)
        return multistart.find_columns(self.problems, is_fixed, starts, turn)

    def bound(self, subchannel: int, known: float, bound: float) -> SubchannelBound:
        return PricingBound(PricingSearch, on_subchannel(self.problems, subchannel), known, bound)

    def first_equal(self, subchannel: int) -> int:
        return subchannel

    def best_directions(self, near: Allocation, rng: np.random.Generator) -> BoolArray:
        return best_directions(self._network, self.problems, near, rng)
