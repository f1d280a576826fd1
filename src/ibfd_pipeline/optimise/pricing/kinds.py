"""The pricing that suits a network. A new kind is a package beside `blocks`, and is chosen here."""

from functools import cached_property

from ibfd_pipeline.arrays import BoolArray
from ibfd_pipeline.compiling.sharing import WarmUp
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.pricing.blocks import columns as of_blocks
from ibfd_pipeline.optimise.pricing.blocks.exact import branch_and_bound as over_sinrs
from ibfd_pipeline.optimise.pricing.blocks.pricing import BlockPricing
from ibfd_pipeline.optimise.pricing.interface import (
    Columns,
    NewColumns,
    Prices,
    Pricing,
    SubchannelBound,
)
from ibfd_pipeline.optimise.pricing.racing import Race
from ibfd_pipeline.optimise.pricing.streams import branch_and_bound as over_levels
from ibfd_pipeline.optimise.pricing.streams import columns as of_streams
from ibfd_pipeline.optimise.pricing.streams.pricing import StreamPricing


def pricing_of(network: Network, is_usable: BoolArray, prices: Prices) -> Pricing:
    """`is_usable` is [subchannel, direction, cell, user]."""
    if network.has_streams:
        return StreamPricing(network, is_usable, prices)
    kind = _PlainLinks if network.is_link_model else BlockPricing
    return kind(network, is_usable, prices)


def scored(network: Network, new: NewColumns) -> Columns:
    """The columns with their services, rates and totals."""
    return (of_streams if network.has_streams else of_blocks).scored(network, new)


def warm_up_of_bounds(network: Network) -> WarmUp:
    """What compiles the kernel behind `Pricing.bound`, ahead of its first use."""
    return (over_levels if network.has_streams else over_sinrs).warm_up


class _PlainLinks(BlockPricing):
    """Such links are resource blocks, and streams too.

    Boxes of SINRs prove more where each link has a few strong neighbours, and boxes of levels where
    it has many weak ones.
    """

    def __init__(self, network: Network, is_usable: BoolArray, prices: Prices) -> None:
        super().__init__(network, is_usable, prices)
        self._arguments = network, is_usable, prices

    @cached_property
    def _as_streams(self) -> StreamPricing:
        return StreamPricing(*self._arguments)

    def bound(self, subchannel: int, known: float, bound: float) -> SubchannelBound:
        as_blocks = super().bound(subchannel, known, bound)
        return Race(as_blocks, self._as_streams.bound(subchannel, known, bound))
