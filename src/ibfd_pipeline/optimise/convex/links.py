"""A network's fixed links as plain arrays, and the least powers that give them any rates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.rates import NATS_PER_BIT
from ibfd_pipeline.model.scoring import forbidden_blocks
from ibfd_pipeline.model.utility import UtilityKind


class Optimum(NamedTuple):
    """An objective's best powers [link], and a bound on its value; -inf if none is feasible."""

    power: FloatArray | None
    bound: float


def is_convex(network: Network) -> bool:
    """Whether each flow that needs a rate has just one link, and all those may be on together."""
    utility = network.utility
    if network.subchannels > 1 or network.frame or utility.kind == UtilityKind.SUM_RATE:
        return False
    is_wanted = utility.counts | (network.rate_min > 0)
    usable = network.is_usable[0]
    link, _ = network.places_of(np.flatnonzero(usable))
    has_one_link_each = np.array_equal(usable.sum(axis=1).ravel(), is_wanted)
    if not (has_one_link_each and len(link) and np.bincount(link).max() == 1):
        return False
    all_on = _all_on(network)
    has_one_cell_each = network.association(all_on.choice).sum(axis=0).max() == 1
    return has_one_cell_each and not forbidden_blocks(network, all_on).any()


def _all_on(network: Network) -> Allocation:
    allocation = Allocation.silent(network)
    link, choice = network.places_of(np.flatnonzero(network.is_usable[0]))
    allocation.choice[0, link] = choice
    allocation.power[0, link] = 1
    return allocation


@dataclass(frozen=True, eq=False)
class FixedLinks:
    """SINR = own_gain · p / (1 + coupling @ p), under load @ p ≤ 1. Rates are in nats."""

    network: Network
    #: [subchannel, link of the network]; and [link], the places of those that are on.
    choice: IntArray
    place: IntArray
    #: [link], [link, link], and [budget, link].
    own_gain: FloatArray
    coupling: FloatArray
    load: FloatArray
    #: [link]: what its watts cost; its minimum rate; and its share w / W of the utility.
    cost: FloatArray
    rate_min: FloatArray
    share: FloatArray

    @classmethod
    def of(cls, network: Network) -> Self:
        """Those of a network that `is_convex`."""
        choice = _all_on(network).choice
        place = np.flatnonzero(choice[0] >= 0)
        gain = network.link_gains(choice)[0]
        coupling = gain.copy()
        np.fill_diagonal(coupling, network.self_gains(choice))
        sender, _, flow = (end[0, place] for end in network.endpoints(choice))
        load = network.budgets.load(1.0 * (sender[:, None] == np.arange(len(network.power_max)))).T
        return cls(
            network=network,
            choice=choice,
            place=place,
            own_gain=gain.diagonal()[place],
            coupling=coupling[np.ix_(place, place)],
            load=load[load.any(axis=1)],
            cost=network.power.per_watt[sender],
            rate_min=network.rate_min[flow] * network.nats_per_bit,
            share=network.utility.share[flow],
        )

    def widened(self, share: float) -> Self:
        """With the budgets and the minimum rates eased by this share."""
        return replace(self, load=self.load / (1 + share), rate_min=self.rate_min * (1 - share))

    @cached_property
    def power_max(self) -> FloatArray:
        """[link]: the most watts, while the others are silent."""
        return 1 / self.load.max(axis=0)

    @cached_property
    def rate_max(self) -> FloatArray:
        """[link]: the highest rate, while the others are silent."""
        sinr = self.own_gain * self.power_max / (1 + self.coupling.diagonal() * self.power_max)
        return np.minimum(np.log1p(sinr), self.network.rate_cap * NATS_PER_BIT)

    def drawn(self, power: FloatArray) -> float:
        """The dynamic power."""
        return float(self.cost @ power)

    def allocation(self, power: FloatArray) -> Allocation:
        by_link = np.zeros(self.choice.shape)
        by_link[0, self.place] = power
        return Allocation(self.choice, by_link).without_idle_links()

    def least_powers(self, rate: FloatArray) -> FloatArray | None:
        """Lemma 1: no lower powers give these rates. None if they are out of reach."""
        if (rate > self.rate_max).any():
            return None
        alone = np.expm1(rate) / self.own_gain
        i_plus_n = self.balanced(alone, np.ones(len(rate)))
        power = alone * i_plus_n
        return power if (i_plus_n > 0).all() and (self.load @ power <= 1).all() else None

    def balanced(self, alone: FloatArray, source: FloatArray) -> FloatArray:
        """The x that solves x = source + coupling @ (alone · x); NaN if there is none.

        With the watts that each link needs `alone`, and the noise as the source, x is the
        interference plus noise at the least powers.
        """
        matrix = np.eye(len(alone)) - self.coupling * alone
        try:
            x = np.linalg.solve(matrix, source)
            # One refinement makes each entry accurate, however far they lie apart.
            return x + np.linalg.solve(matrix, source - matrix @ x)
        except np.linalg.LinAlgError:
            return np.full(len(alone), np.nan)
