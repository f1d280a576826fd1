"""Greedy assignment: links are switched on one at a time, and none is ever taken back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.algorithms.nominal_powers import POWER_LEVELS, nominal_power
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model import estimates, rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.links import DOWNLINK, TwoWay, endpoints
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.optimise import association
from ibfd_pipeline.optimise.power_control.multipliers import best_powers

#: What a bit that is missing from a minimum rate counts, in bits of the sum rate.
_SHORTFALL_WEIGHT = 100.0
#: A flow is far short from this share of the largest shortfall on.
_FAR_SHORT = 0.8


def greedy_peak(network: Network) -> Allocation | None:
    """The most efficient powers for the first greedy assignment that can meet the minimum rates."""
    for start in _assignments(network):
        if peak := best_powers(MaxEfficiency(network), start):
            return peak
    return None


def greedy_shortfall(network: Network) -> IntArray:
    """The users whom the last and most careful greedy assignment leaves furthest short.

    Its powers are only nominal, so a small shortfall says nothing.
    """
    *_, last = _assignments(network)
    scored = score(network, last)
    flow_rate = np.concatenate([scored.rate_dl, scored.rate_ul])
    shortfall = 1 - flow_rate / np.maximum(network.rate_min, 1e-300)
    has_minimum = network.rate_min > 0
    largest = shortfall[has_minimum].max(initial=0)
    is_far_short = has_minimum & (shortfall >= _FAR_SHORT * largest)
    return np.unique(np.flatnonzero(is_far_short) % network.users)


def _assignments(network: Network) -> Iterator[Allocation]:
    """Greedy assignments with their nominal powers: the plain one, then ever more careful ones."""
    if network.schedule is not None:
        yield Allocation.at_equal_powers(network, network.schedule)
        return
    efficiency = max(MaxEfficiency(network).at(*estimates.peak_estimate(network)), 1e-12)
    strength = association.strength_db(network)
    # Each user with its strongest base station; then the strongest that load the cells evenly.
    for max_load in (network.users, 0):
        serving = association.strongest_cells(strength, max_load)
        for price in (efficiency, efficiency / 100):
            greedy = _LinkByLink(network, serving, price)
            greedy.meet_minimum_rates()
            needed = greedy.allocation()
            greedy.fill()
            yield greedy.allocation()
            if (greedy.user != needed.user).any():
                yield needed


class _Effect(NamedTuple):
    """Of switching on each of some new links, the *choices*, at each of the `POWER_LEVELS`."""

    #: Of the new link: [level, choice], and [choice].
    own_rate: FloatArray
    own_i_plus_n: FloatArray
    #: Of the links on its subchannel: [level, choice, link].
    others_rate: FloatArray
    others_i_plus_n: FloatArray


class _LinkByLink:
    """The links that are on so far. Each is judged by its rate less `price` for each watt drawn."""

    def __init__(self, network: Network, serving: IntArray, price: float) -> None:
        self.network = network
        self.price = price
        self.downlink_subchannels = network.is_open[:, DOWNLINK].sum()
        flows = 2 * network.users

        # [flow]: its direction, its user, the link that carries it, and that link's nodes.
        self.direction, self.flow_user = np.divmod(np.arange(flows), network.users)
        self.link = self.direction * network.cells + serving[self.flow_user]
        self.sender, self.receiver = endpoints(self.link, self.flow_user, network.cells)
        # [flow]: the number of links that it holds, and its rate less its minimum.
        self.held = np.zeros(flows, dtype=int)
        self.surplus = -network.rate_min

        # [subchannel, flow]
        self.own_gain = network.own_gain[:, self.link, self.flow_user]
        nominal = nominal_power(network, price, links_per_budget=1)
        self.nominal = nominal[:, self.link, self.flow_user]

        # [subchannel, link]
        shape = (network.subchannels, 2 * network.cells)
        self.user = np.full(shape, -1)
        self.flow = np.zeros_like(self.user)
        self.power = np.zeros(shape)
        self.rate = np.zeros(shape)
        self.i_plus_n = np.ones(shape)

    def allocation(self) -> Allocation:
        return Allocation(self.user.copy(), self.power.copy())

    def meet_minimum_rates(self) -> None:
        """In turns, weakest first, each flow that is short takes the subchannel that suits it."""
        strength = self.own_gain.mean(axis=0)
        is_stuck = np.zeros(len(self.held), dtype=bool)
        while (short := np.flatnonzero((self.surplus < 0) & ~is_stuck)).size:
            # Users with no block go first: in full duplex, one block can serve both their flows.
            has_block = self.held.reshape(2, -1).sum(axis=0)[self.flow_user] > 0
            # The last key counts most.
            order = np.lexsort((strength[short], has_block[short], self.held[short]))
            flow = short[order[0]]
            useful = np.flatnonzero(self.own_gain[:, flow] > 0)
            # A flow gets its first link whatever that costs.
            least_value = 0 if self.held[flow] else -np.inf
            is_stuck[flow] = not self._add_best(useful, np.full_like(useful, flow), least_value)

    def fill(self) -> None:
        """On each subchannel, add the link that adds most, for as long as one adds anything."""
        flows = np.arange(len(self.held))
        for k in range(self.network.subchannels):
            while self._add_best(np.full_like(flows, k), flows, least_value=0):
                pass

    def _add_best(self, k: IntArray, flow: IntArray, least_value: float) -> bool:
        """Switch on the best of these choices (subchannel, flow), if it beats `least_value`."""
        allowed = self._allows(k, flow)
        k, flow = k[allowed], flow[allowed]
        if not k.size:
            return False
        is_downlink = self.direction[flow] == DOWNLINK
        links_per_budget = np.where(is_downlink, self.downlink_subchannels, self.held[flow] + 1)
        power_max = self.network.power_max[self.sender[flow]] / links_per_budget
        # [level, choice]
        power = POWER_LEVELS[:, None] * np.minimum(self.nominal[k, flow], power_max)
        effect = self._effect(k, flow, power)
        value = self._added_value(k, flow, power, effect)
        level, best = np.unravel_index(value.argmax(), value.shape)
        if value[level, best] <= least_value:
            return False

        # The links that were on already.
        subchannel = k[best]
        others_rate = effect.others_rate[level, best]
        np.add.at(self.surplus, self.flow[subchannel], others_rate - self.rate[subchannel])
        self.rate[subchannel] = others_rate
        self.i_plus_n[subchannel] = effect.others_i_plus_n[level, best]

        # The new link.
        chosen = flow[best]
        place = subchannel, self.link[chosen]
        self.user[place] = self.flow_user[chosen]
        self.flow[place] = chosen
        self.power[place] = power[level, best]
        self.rate[place] = effect.own_rate[level, best]
        self.i_plus_n[place] = effect.own_i_plus_n[best]
        self.surplus[chosen] += effect.own_rate[level, best]
        self.held[chosen] += 1
        return True

    def _allows(self, k: IntArray, flow: IntArray) -> BoolArray:
        """Whether the flow's link is free on that subchannel, and C5 lets it join its block."""
        network = self.network
        link = self.link[flow]
        is_free = (self.user[k, link] < 0) & network.is_open[k, self.direction[flow]]
        # The user of the block's other direction.
        partner = self.user[k, (link + network.cells) % (2 * network.cells)]
        fits = partner < 0
        if network.two_way == TwoWay.SAME_USER:
            fits |= partner == self.flow_user[flow]
        elif network.two_way == TwoWay.TWO_USERS:
            fits |= partner != self.flow_user[flow]
        return is_free & fits

    def _effect(self, k: IntArray, flow: IntArray, power: FloatArray) -> _Effect:
        """The rates on the subchannels `k`, once `flow` sends there at `power` [level, choice]."""
        network = self.network
        others = self.flow[k]
        incoming = network.cross_gain[k[:, None], self.sender[others], self.receiver[flow, None]]
        own_i_plus_n = 1 + (self.power[k] * incoming).sum(axis=1)
        own_signal = power * self.own_gain[k, flow]

        outgoing = network.cross_gain[k[:, None], self.sender[flow, None], self.receiver[others]]
        others_i_plus_n = self.i_plus_n[k] + power[..., None] * outgoing
        others_signal = self.power[k] * self.own_gain[k[:, None], others]
        return _Effect(
            own_rate=rates.bits(own_signal / own_i_plus_n, network.sinr_max),
            own_i_plus_n=own_i_plus_n,
            others_rate=rates.bits(others_signal / others_i_plus_n, network.sinr_max),
            others_i_plus_n=others_i_plus_n,
        )

    def _added_value(
        self, k: IntArray, flow: IntArray, power: FloatArray, effect: _Effect
    ) -> FloatArray:
        """[level, choice]: the sum rate won, less the power's cost, plus the shortfall made up."""
        change = effect.others_rate - self.rate[k]
        surplus = self.surplus[self.flow[k]]
        made_up = np.minimum(effect.own_rate, np.maximum(-self.surplus[flow], 0))
        made_up += (np.minimum(surplus + change, 0) - np.minimum(surplus, 0)).sum(axis=2)
        cost = self.price * self.network.power.per_watt[self.sender[flow]] * power
        return effect.own_rate + change.sum(axis=2) - cost + _SHORTFALL_WEIGHT * made_up
