"""The pricing that suits a network. A new kind is a package beside `blocks`, and is chosen here."""

from ibfd_pipeline.arrays import BoolArray
from ibfd_pipeline.compiling.sharing import WarmUp
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.pricing.blocks import columns
from ibfd_pipeline.optimise.pricing.blocks.exact import branch_and_bound
from ibfd_pipeline.optimise.pricing.blocks.pricing import BlockPricing
from ibfd_pipeline.optimise.pricing.interface import Columns, NewColumns, Prices, Pricing


def pricing_of(network: Network, is_usable: BoolArray, prices: Prices) -> Pricing:
    """`is_usable` is [subchannel, direction, cell, user]."""
    return BlockPricing(network, is_usable, prices)


def scored(network: Network, new: NewColumns) -> Columns:
    """The columns with their services, rates and totals."""
    return columns.scored(network, new)


def warm_up_of_bounds(network: Network) -> WarmUp:
    """What compiles the kernel behind `Pricing.bound`, ahead of its first use."""
    return branch_and_bound.warm_up
