"""The powers of a fixed assignment, by the method of multipliers (an augmented Lagrangian)."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import totals

#: From the sum rate and the drawn power: what to minimise, and its slopes in those two.
Objective = Callable[[float, float], tuple[float, float, float]]

#: The method nears its constraints from outside, so it aims this far inside them.
_MARGIN = 1e-4
_ROUNDS = 25
_STEPS_A_ROUND = 150
#: A penalty that has grown to this without closing the violation shows that there is no way in.
_PENALTY_MAX = 1e6


def most_efficient(network: Network, start: Allocation) -> Allocation | None:
    """A local maximum of the efficiency on the links of `start`; None if none is feasible."""
    scale = network.circuit_power + _drawn(network, start)

    def objective(rate: float, drawn: float) -> tuple[float, float, float]:
        consumed = (drawn + network.circuit_power) / scale
        return -rate / consumed, -1 / consumed, rate / consumed**2 / scale

    return _Lagrangian(network, start, objective, 0).solve()


def fastest(network: Network, start: Allocation) -> Allocation | None:
    """A local maximum of the sum rate on the links of `start`."""
    return _Lagrangian(network, start, lambda rate, _: (-rate, -1, 0), 0).solve()


def cheapest(network: Network, start: Allocation, rate_target: float) -> Allocation | None:
    """A local minimum of the power at which the links of `start` reach the target."""
    if rate_target <= 0 and not network.rate_min.any():
        return Allocation(start.user, np.zeros_like(start.power))
    links, least = np.count_nonzero(start.power), 1e-12 * _drawn(network, start)

    def objective(_: float, drawn: float) -> tuple[float, float, float]:
        # The power spans decades along a front. Its logarithm keeps each link's slope near 1.
        return links * np.log(drawn + least), 0, links / (drawn + least)

    return _Lagrangian(network, start, objective, rate_target).solve()


def _drawn(network: Network, allocation: Allocation) -> float:
    sender, _, _ = network.endpoints(allocation.user)
    return float((allocation.power * network.power_cost[sender]).sum())


class _Lagrangian:
    """The objective plus a multiplier and a quadratic penalty for each of C0 to C4.

    A link's variable is x = log(1 + gain · power), its rate in nats if nothing interfered: the
    power can reach 0, and strong and weak links have the same scale.
    """

    def __init__(
        self, network: Network, start: Allocation, objective: Objective, rate_target: float
    ) -> None:
        self.network, self.start, self.objective = network, start, objective
        self.cross = network.link_gains(start.user)
        links = np.arange(2 * network.cells)
        own = self.cross[:, links, links]
        self.cross[:, links, links] = 0
        self.on = (start.user >= 0) & (own > 0)
        sender, _, flow = network.endpoints(start.user)
        self.gain, self.sender, self.flow = own[self.on], sender[self.on], flow[self.on]
        self.cost = network.power_cost[self.sender]
        # The constraints, in order: each flow's rate, the sum rate, each node's budget.
        self.rates_needed = np.r_[network.rate_min, rate_target]
        needed = np.r_[self.rates_needed, network.power_max] > 0
        self.margin = _MARGIN * needed
        self.multiplier, self.penalty = np.zeros(len(needed)), 1.0
        self.violation = np.zeros(len(needed))
        self.best: tuple[float, FloatArray | None] = (np.inf, None)

    def solve(self) -> Allocation | None:
        """Minimise, move the multipliers, and raise the penalty where that did too little."""
        if not np.isin(np.flatnonzero(self.network.rate_min), self.flow).all():
            return None
        top = np.log1p(self.gain * self.network.power_max[self.sender])
        x, last = np.minimum(np.log1p(self.gain * self.start.power[self.on]), top), np.inf
        for _ in range(_ROUNDS):
            if x.size:
                options = {"maxiter": _STEPS_A_ROUND, "ftol": 1e-12, "gtol": 1e-4}
                x = minimize(
                    self, x, jac=True, method="L-BFGS-B", bounds=Bounds(0, top), options=options
                ).x
            self(x)
            step = np.maximum(self.violation + self.margin, -self.multiplier / self.penalty)
            self.multiplier += self.penalty * step
            distance = np.abs(step).max()
            if distance < _MARGIN or self.penalty >= _PENALTY_MAX:
                break
            if distance > last / 4:
                self.penalty *= 5
            last = distance
        return None if self.best[1] is None else Allocation(self.start.user, self.best[1])

    def __call__(self, x: FloatArray) -> tuple[float, FloatArray]:
        """The value and its gradient. Keeps the best feasible powers that it is ever asked about."""
        network, flows = self.network, len(self.network.rate_min)
        snr = np.expm1(x)
        sent = snr / self.gain
        power = np.zeros(self.on.shape)
        power[self.on] = sent
        noise = 1 + (self.cross @ power[..., None])[..., 0][self.on]
        rate = np.log1p(snr / noise) / np.log(2)
        value, per_rate, per_watt = self.objective(rate.sum(), sent @ self.cost)
        self.violation = np.concatenate(
            [
                self.rates_needed - np.append(totals(self.flow, rate, flows), rate.sum()),
                totals(self.sender, sent, len(network.power_max)) / network.power_max - 1,
            ]
        )
        if value < self.best[0] and self.violation.max() <= 0:
            self.best = value, power

        force = np.maximum(self.multiplier + self.penalty * (self.violation + self.margin), 0)
        by_nat = (per_rate - force[self.flow] - force[flows]) / np.log(2)
        by_watt = per_watt * self.cost + (force[flows + 1 :] / network.power_max)[self.sender]
        by_noise = np.zeros(self.on.shape)
        by_noise[self.on] = -by_nat * snr / (noise * (noise + snr))
        by_watt += (by_noise[:, None, :] @ self.cross)[:, 0][self.on]
        gradient = (1 + snr) * (by_nat / (noise + snr) + by_watt / self.gain)
        return value + force @ force / (2 * self.penalty), gradient
