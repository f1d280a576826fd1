"""Greedy assignment: links are switched on one at a time, and none is ever taken back."""

from collections.abc import Iterator

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.links import DOWNLINK, TwoWay, endpoints
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.optimise import estimates
from ibfd_pipeline.optimise.power_control.multipliers import best_powers

#: What a bit that is missing from a minimum rate counts, in bits of the sum rate.
_SHORTFALL_WEIGHT = 100.0


def greedy_peak(network: Network) -> Allocation | None:
    """The most efficient powers for the first greedy assignment that can meet the minimum rates."""
    peaks = (best_powers(MaxEfficiency(network), start) for start in _assignments(network))
    return next(filter(None, peaks), None)


def greedy_shortfall(network: Network) -> IntArray:
    """The users whom the last and most careful greedy assignment leaves furthest short.

    Its powers are only nominal, so a small shortfall says nothing.
    """
    *_, last = _assignments(network)
    scored = score(network, last)
    short = 1 - np.r_[scored.rate_dl, scored.rate_ul] / np.maximum(network.rate_min, 1e-300)
    is_far_short = (network.rate_min > 0) & (
        short >= 0.8 * short[network.rate_min > 0].max(initial=0)
    )
    return np.unique(np.flatnonzero(is_far_short) % network.users)


def _assignments(network: Network) -> Iterator[Allocation]:
    """Greedy assignments with their nominal powers: the plain one, then ever more careful ones."""
    if network.schedule is not None:
        yield Allocation.at_equal_powers(network, network.schedule)
        return
    efficiency = max(MaxEfficiency(network).at(*estimates.peak_estimate(network)), 1e-12)
    # Each user with its strongest base station; then the strongest that load the cells evenly.
    for max_load in (network.users, 0):
        serving = estimates.strongest_cells(estimates.strength_db(network), max_load)
        for price in (efficiency, efficiency / 100):
            schedule = _LinkByLink(network, serving, price)
            schedule.meet_minimum_rates()
            needed = schedule.allocation()
            schedule.fill()
            yield schedule.allocation()
            if (schedule.user != needed.user).any():
                yield needed


class _LinkByLink:
    """The links that are on so far. Each is judged by its rate less `price` for each watt drawn."""

    def __init__(self, network: Network, serving: IntArray, price: float) -> None:
        self.network, self.price = network, price
        cells, users = network.cells, network.users
        # [flow]: its direction, its user, the link that carries it, and that link's nodes.
        self.direction, self.owner = np.divmod(np.arange(2 * users), users)
        self.link = self.direction * cells + serving[self.owner]
        self.sender, self.receiver = endpoints(self.link, self.owner, cells)
        #: [subchannel, flow]
        self.own_gain = network.own_gain[:, self.link, self.owner]
        self.nominal = estimates.nominal_power(network, price, 1)[:, self.link, self.owner]
        self.downlinks = network.is_open[:, DOWNLINK].sum()
        # [subchannel, link]
        self.user = np.full((network.subchannels, 2 * cells), -1)
        self.flow = np.zeros_like(self.user)
        self.power, self.rate, self.i_plus_n = np.zeros((3, *self.user.shape))
        self.i_plus_n += 1
        # [flow]: the links that it holds, and its rate less its minimum.
        self.held = np.zeros(2 * users, dtype=int)
        self.surplus = -network.rate_min

    def allocation(self) -> Allocation:
        return Allocation(self.user.copy(), self.power.copy())

    def meet_minimum_rates(self) -> None:
        """In turns, weakest first, each flow that is short takes the subchannel that suits it."""
        everywhere = np.arange(self.network.subchannels)
        strength, stuck = self.own_gain.mean(axis=0), np.zeros(len(self.held), dtype=bool)
        while (short := np.flatnonzero((self.surplus < 0) & ~stuck)).size:
            # Users with no block go first: in full duplex, one block can serve both their flows.
            has_block = self.held.reshape(2, -1).sum(axis=0)[self.owner] > 0
            flow = short[np.lexsort((strength[short], has_block[short], self.held[short]))[0]]
            useful = everywhere[self.own_gain[:, flow] > 0]
            floor = 0 if self.held[flow] else -np.inf
            stuck[flow] = not self._add_best(useful, np.full_like(useful, flow), floor)

    def fill(self) -> None:
        """On each subchannel, add the link that gains most, for as long as one gains anything."""
        flows = np.arange(len(self.held))
        for k in range(self.network.subchannels):
            while self._add_best(np.full_like(flows, k), flows, 0):
                pass

    def _add_best(self, k: IntArray, flow: IntArray, floor: float) -> bool:
        """Switch on the best of these (subchannel, flow), if it adds more than `floor`."""
        allowed = self._allows(k, flow)
        k, flow = k[allowed], flow[allowed]
        if not k.size:
            return False
        links = np.where(self.direction[flow], self.held[flow] + 1, self.downlinks)
        budget_share = self.network.power_max[self.sender[flow]] / links
        power = estimates.POWER_LEVELS[:, None] * np.minimum(self.nominal[k, flow], budget_share)
        own, others, own_i_plus_n, others_i_plus_n = self._rates_with(k, flow, power)
        change = others - self.rate[k]
        surplus = self.surplus[self.flow[k]]
        made_up = np.minimum(own, np.maximum(-self.surplus[flow], 0))
        made_up += (np.minimum(surplus + change, 0) - np.minimum(surplus, 0)).sum(axis=2)
        cost = self.price * self.network.power.per_watt[self.sender[flow]] * power
        value = own + change.sum(axis=2) - cost + _SHORTFALL_WEIGHT * made_up
        level, best = np.unravel_index(value.argmax(), value.shape)
        if value[level, best] <= floor:
            return False
        subchannel, chosen = k[best], flow[best]
        place = subchannel, self.link[chosen]
        np.add.at(self.surplus, self.flow[subchannel], change[level, best])
        self.surplus[chosen] += own[level, best]
        self.rate[subchannel] = others[level, best]
        self.user[place], self.flow[place] = self.owner[chosen], chosen
        self.power[place], self.rate[place] = power[level, best], own[level, best]
        self.i_plus_n[subchannel] = others_i_plus_n[level, best]
        self.i_plus_n[place] = own_i_plus_n[best]
        self.held[chosen] += 1
        return True

    def _allows(self, k: IntArray, flow: IntArray) -> BoolArray:
        """Whether the flow's link is free on that subchannel, and C5 lets it join its block."""
        network, link = self.network, self.link[flow]
        partner = self.user[k, (link + network.cells) % (2 * network.cells)]
        fits = partner < 0
        if network.two_way != TwoWay.NOBODY:
            fits |= (partner == self.owner[flow]) == (network.two_way == TwoWay.SAME_USER)
        return fits & (self.user[k, link] < 0) & network.is_open[k, self.direction[flow]]

    def _rates_with(self, k: IntArray, flow: IntArray, power: FloatArray) -> tuple[FloatArray, ...]:
        """With each new link on: its rate [level, choice], the others' [..., link]; and I + N."""
        gain, sent, column = self.network.cross_gain, self.power[k], k[:, None]
        senders, receivers = self.sender[self.flow[k]], self.receiver[self.flow[k]]
        sender, receiver = self.sender[flow], self.receiver[flow]
        i_plus_n = 1 + (sent * gain[column, senders, receiver[:, None]]).sum(axis=1)
        own = rates.bits(power * self.own_gain[k, flow] / i_plus_n, self.network.sinr_max)
        signal = sent * self.own_gain[column, self.flow[k]]
        after = self.i_plus_n[k] + power[..., None] * gain[column, sender[:, None], receivers]
        return own, rates.bits(signal / after, self.network.sinr_max), i_plus_n, after
