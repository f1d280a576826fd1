"""What a certifier does, and what it may spend. `subchannels.py` and `frames.py` have one each."""

from typing import NamedTuple, Protocol, Self

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.optimise.bounds.store import BoundStore
from ibfd_pipeline.optimise.masters.effort import PAPERS_SIZE

#: Without `certify_gap`, a wider gap than this is worth branching for, and is explained.
WIDE_GAP = 0.05
#: The usual steps of exact pricing for a subchannel, at the paper's size.
_STEPS = 20_000


class Allowance(NamedTuple):
    """What exact pricing may spend on one subchannel at a time."""

    steps: int
    #: While it closes a gap that was asked for.
    most_steps: int
    threads: int

    @classmethod
    def of(cls, network: Network, steps: int | None = None, threads: int = 1) -> Self:
        """Beyond the paper's size, `steps` are scaled down. Without them, closing has no limit."""
        size = max(network.service_gain.size / PAPERS_SIZE, 1)
        scaled = max(int((steps or _STEPS) / size), 1)
        return cls(scaled, scaled if steps else 2**60, threads)


class Certifier(Protocol):
    """The bounds of one network. Each method takes a good allocation to start from, if any."""

    store: BoundStore

    def rate_max(self, start: Allocation | None) -> float:
        """An upper bound on the utility; -inf if the minimum rates cannot be met."""

    def efficiency(self, start: Allocation | None) -> float:
        """An upper bound on the utility over the consumed power."""

    def power(self, target: float, start: Allocation | None, searches: bool = False) -> float:
        """A lower bound on the consumed power at a utility of `target` or more.

        If it `searches`, it looks for a better point than a start that lies well above the bound.
        """

    def narrow(self, goal: Objective, start: Allocation | None, gap: float | None) -> str | None:
        """Close the `gap` that was asked for, or narrow a wide one. Returns what stopped that."""
