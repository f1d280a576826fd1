"""Equations (2) to (13): the one place where a reported number is computed."""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.model.network import Network

#: A constraint holds if it is broken by no more than this share of its limit.
TOLERANCE = 1e-6

#: What it means that a constraint is broken, at a node and by an amount.
CONSTRAINTS = {
    "c1": "base station {} is {:.3g} W over its budget",
    "c2": "user {} is {:.3g} W over its budget",
    "c3": "user {} is {:.3g} bit/s/Hz short of its minimum downlink rate",
    "c4": "user {} is {:.3g} bit/s/Hz short of its minimum uplink rate",
    "c5": "base station {} has {:g} resource blocks that the duplex mode forbids",
    "c6": "cell {} has {:.3g} W in resource blocks without a scheduled user",
    "c7": "user {} is served by a second base station, or not by its own",
}


@dataclass(frozen=True, eq=False)
class Score:
    """What an allocation achieves, and by how much it breaks each of `CONSTRAINTS`.

    It has an attribute for each of `io.variables.SCORES`.
    """

    network: Network
    #: [subchannel, link]: the SINR over the gap Γ; NaN where nothing is sent.
    sinr: FloatArray
    rate_dl: FloatArray
    rate_ul: FloatArray
    sum_rate: float
    spectral_efficiency: float
    utility: float
    #: (11) less its static part, which can be far larger.
    dynamic_power: float
    power_consumed: float
    two_way_share: float
    violations: dict[str, FloatArray]
    #: One sentence for each constraint that is broken beyond `TOLERANCE`.
    breaches: tuple[str, ...]
    #: The users who miss a minimum rate by more than that.
    short_users: IntArray
    #: Those, the freed users, and those with a flow to which a fair utility gives no rate.
    users_in_outage: IntArray

    @property
    def energy_efficiency(self) -> float:
        """Equation (12), in bit/J/Hz."""
        return self.sum_rate / self.power_consumed

    @property
    def utility_efficiency(self) -> float:
        return self.utility / self.power_consumed

    @property
    def fairness_dl(self) -> float:
        return _jains_index(self.rate_dl)

    @property
    def fairness_ul(self) -> float:
        return _jains_index(self.rate_ul)

    @property
    def bits_per_joule(self) -> float:
        return self.energy_efficiency * self.network.bandwidth

    @property
    def user_outage_share(self) -> float:
        return len(self.users_in_outage) / self.network.users

    @property
    def sinr_dl_db(self) -> FloatArray:
        """[bs, subchannel]"""
        return self._sinr_db()[: self.network.cells]

    @property
    def sinr_ul_db(self) -> FloatArray:
        """[bs, subchannel]"""
        return self._sinr_db()[self.network.cells :]

    def _sinr_db(self) -> FloatArray:
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self.sinr.T * self.network.sinr_gap)

    @property
    def feasible(self) -> bool:
        return not self.breaches

    @property
    def breaches_beyond_minimum_rates(self) -> list[str]:
        """The breaches that no outage excuses: all but those of C3 and C4."""
        return [breach for breach in self.breaches if not breach.startswith(("C3", "C4"))]

    def reaches(self, rate_target: float) -> bool:
        """Whether C0 holds."""
        return bool(self.utility * (1 + TOLERANCE) >= rate_target)


def link_sinrs(gain: FloatArray, power_w: FloatArray) -> FloatArray:
    """[subchannel, link]: the SINRs of equations (2) to (5).

    gain: [subchannel, receiving link, transmitting link], over the noise.
    power_w: [subchannel, link].
    """
    received = gain * power_w[:, None, :]
    own = np.eye(power_w.shape[1], dtype=bool)
    # Summed without the signal: subtracting it from the total would cancel digits.
    interference = np.where(own, 0, received).sum(axis=2)
    return received[:, own] / (interference + 1)


def link_rate(sinr: FloatArray, rate_cap: float) -> FloatArray:
    """The rate in bit/s/Hz, equations (6) and (7), of an SINR that is already over the gap Γ."""
    return np.minimum(np.log1p(sinr) / np.log(2), rate_cap)


def totals(group: IntArray, values: FloatArray, groups: int) -> FloatArray:
    """[group]: the sum of the `values` in each, such as rates by flow or powers by node."""
    return np.bincount(group.ravel(), values.ravel(), groups).astype(float)


def score(network: Network, allocation: Allocation) -> Score:
    """Score an allocation by (8) to (12), and hold it against the constraints of (13)."""
    cells, users = network.cells, network.users
    user, scheduled = allocation.user, allocation.user >= 0
    power = np.where(scheduled, allocation.power, 0.0)
    sender, _, flow = network.endpoints(user)
    sinr = link_sinrs(network.link_gains(user), power)
    rate = totals(flow, link_rate(sinr, network.rate_cap), 2 * users)
    sent = totals(sender, power, cells + users)
    dynamic_power = network.power.dynamic(sender, power)
    two_way = (power[:, :cells] > 0) & (power[:, cells:] > 0)

    excess, shortfall = sent - network.power_max, network.rate_min - rate
    stray = np.where(scheduled, 0.0, allocation.power).sum(axis=0)
    amounts_and_limits: dict[str, tuple[np.ndarray, FloatArray | float]] = {
        "c1": (excess[:cells], network.power_max[:cells]),
        "c2": (excess[cells:], network.power_max[cells:]),
        "c3": (shortfall[:users], network.rate_min[:users]),
        "c4": (shortfall[users:], network.rate_min[users:]),
        "c5": (_forbidden_blocks(network, allocation), 0),
        "c6": (stray[:cells] + stray[cells:], 0),
        "c7": (_forbidden_associations(network, allocation), 0),
    }
    violations, breaches = {}, []
    for name, (amount, limit) in amounts_and_limits.items():
        violations[name] = np.maximum(amount, 0.0)
        if (broken := ~(amount <= TOLERANCE * limit)).any():
            node = broken.argmax()
            breaches.append(f"{name.upper()}: {CONSTRAINTS[name].format(node, amount[node])}")
    is_short = shortfall > TOLERANCE * network.rate_min
    is_starved = network.utility.is_fair & network.utility.counts & (rate == 0)
    in_outage = (is_short | is_starved).reshape(2, users).any(axis=0)
    in_outage[list(network.freed_users)] = True
    return Score(
        network=network,
        sinr=np.where(power > 0, sinr, np.nan),
        rate_dl=rate[:users],
        rate_ul=rate[users:],
        sum_rate=float(rate.sum()),
        spectral_efficiency=float(rate.sum()) / network.subchannels,
        utility=network.utility(rate),
        dynamic_power=dynamic_power,
        power_consumed=network.power.consumed(dynamic_power),
        two_way_share=float(two_way.mean()),
        violations=violations,
        breaches=tuple(breaches),
        short_users=np.flatnonzero(is_short.reshape(2, users).any(axis=0)),
        users_in_outage=np.flatnonzero(in_outage),
    )


def _jains_index(rate: FloatArray) -> float:
    """From 1/N, if one user has all the rate, to 1, if all have the same. NaN if none has any."""
    share = rate / (rate.max() or np.nan)
    return float(share.mean() ** 2 / (share**2).mean())


def _forbidden_blocks(network: Network, allocation: Allocation) -> np.ndarray:
    """[cell]: the resource blocks that break C5, as the duplex mode reads it."""
    cells, sends = network.cells, allocation.power > 0
    down, up = allocation.user[:, :cells], allocation.user[:, cells:]
    sends_down, sends_up = sends[:, :cells], sends[:, cells:]
    wrong_pair = (down == up) if network.two_way == TwoWay.TWO_USERS else (down != up)
    forbidden = (down >= 0) & (up >= 0) & wrong_pair
    forbidden |= (sends_down & ~network.is_open[:, :1]) | (sends_up & ~network.is_open[:, 1:])
    if network.two_way == TwoWay.NOBODY:
        forbidden |= sends_down & sends_up
    return forbidden.sum(axis=0)


def _forbidden_associations(network: Network, allocation: Allocation) -> np.ndarray:
    """[user]: the base stations that serve it, beyond one that may (C7)."""
    serves = allocation.association(network.users)
    return serves.sum(axis=0) - (serves & network.may_serve).any(axis=0)
