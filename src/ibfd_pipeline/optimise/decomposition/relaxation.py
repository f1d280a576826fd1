"""Column generation: solve the master, price its duals, and add the columns that pay."""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Goal
from ibfd_pipeline.optimise.decomposition.duals import Prices
from ibfd_pipeline.optimise.decomposition.heuristic_pricing.multistart import Effort, price
from ibfd_pipeline.optimise.decomposition.master import Master, Mixture
from ibfd_pipeline.optimise.decomposition.pool import Pool, admitted, leaders
from ibfd_pipeline.optimise.estimates import own_gains, peak_estimate
from ibfd_pipeline.optimise.power_control.multipliers import Optimum

#: Ordinary rounds take these in turn.
_LIGHT = (Effort(stored_starts=1, fresh_starts=1, width=1), Effort(2, 0, 1), Effort(1, 0, 1))
_DEEP = Effort(stored_starts=2, fresh_starts=24, width=2)
#: The patterns of each subchannel that a relaxation takes over from the pool.
_SHORTLIST = 12
#: The LP is solved within this share of the rate, or `_POWER_FACTOR` times that of the power.
TOLERANCE, _POWER_FACTOR = 2e-4, 20
#: The share of the way from the best prices so far to the LP's, where the pricing is done.
_SMOOTHING = 0.5
#: The price of slack starts at K, which keeps early duals tame, and may rise by this factor.
_SLACK_RANGE = 1e5
_SLACK_ROUNDS = 40
_NO_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Restriction:
    """What a branch of the search has decided."""

    #: [cell, user]
    may_serve: BoolArray
    #: [subchannel]: the pattern that its column must have, or 0.
    fixed: IntArray


class Relaxation:
    """The master of one goal, with the pricing that feeds it."""

    def __init__(
        self, pool: Pool, goal: Goal, may_serve: BoolArray, start: "Allocation | Relaxation | None"
    ) -> None:
        """It begins at an allocation, or where a relaxation with fewer associations stands."""
        self.pool, self.goal = pool, goal
        self.network = network = pool.network
        self.master = Master(pool, may_serve, goal.target)
        self.rounds = 0
        self._slack_price = float(network.subchannels)
        self._root: tuple[float, Prices] | None = None
        self._has_signal = own_gains(network).reshape(-1, *pool.rate_min.shape) > 0
        #: The objective's worth of a bit/s/Hz, and its price of a watt drawn.
        self.weights: tuple[float, float]
        #: The prices of the lowest Lagrangian so far.
        self.centre: Prices
        #: The columns in view, and those of them that the restriction admits.
        self._shortlist: IntArray
        self._candidates: IntArray
        if isinstance(start, Relaxation):
            own, self.weights = start._solve_master().columns, start.weights
            self.centre = _spread(start.centre, start.restriction.may_serve)
        else:
            own = np.empty(0, np.int64) if start is None else pool.add_allocation(start)
            totals = pool.columns.sum_rate[own].sum(), pool.columns.drawn[own].sum()
            self.weights = goal.weights(network, *(totals if start else peak_estimate(network)))
            self.centre = _first_prices(network, self.weights[0], start)
        self._shortlist = np.arange(pool.size)
        self._confine(Restriction(may_serve, np.zeros(network.subchannels, np.int64)))
        best, _ = self.leaders(self.centre, _SHORTLIST)
        self._shortlist = np.unique(np.concatenate([np.arange(len(best)), own, best.ravel()]))
        self._confine(self.restriction)
        self._price(self.centre, _LIGHT[0])
        best, worths = self.leaders(self.centre, 3)
        first = np.concatenate([np.arange(network.subchannels), own, best[worths > 0]])
        self.master.add(np.intersect1d(first, self._candidates))

    def restrict(self, restriction: Restriction) -> None:
        """Confine the master and the pricing to a branch."""
        self._confine(restriction)
        # A dead end must not leave its price of slack, and its wild duals, to other branches.
        self._root = self._root or (self._slack_price, self.centre)
        if self._slack_price > self._root[0]:
            self._slack_price, self.centre = self._root
        verdict = admitted(self.pool.columns, self.master.members, self.allowed, restriction.fixed)
        self.master.restrict(restriction.may_serve, verdict)

    def solve(
        self, rounds: int, *, deep: bool = False, slackness: float = 1, ceiling: float = np.inf
    ) -> Mixture:
        """The master's solution, after at most `rounds` of pricing; more while it needs slack.

        With `deep`, it counts as solved only once a search from many starts agrees. `ceiling` is a
        value that it is known not to exceed.
        """
        mixture, smoothing = self._solve_master(), _SMOOTHING
        for done in range(rounds + (_SLACK_ROUNDS // 4 if self._root else _SLACK_ROUNDS)):
            is_short = mixture.slack > _NO_SLACK
            tolerance = slackness * self.tolerance(mixture) + 0.05 * self.slack_cost(mixture)
            if not is_short and (done >= rounds or mixture.value >= ceiling - tolerance):
                break
            prices = self.centre.mixed(mixture.prices, smoothing)
            self._price(prices, _LIGHT[self.rounds % len(_LIGHT)])
            gap = self._recentre(prices) - mixture.value
            if deep and gap <= tolerance:
                self._price(self.centre, _DEEP)
                gap = self._recentre(prices) - mixture.value
            entering = self._entering(mixture)
            if gap <= tolerance or (smoothing == 1 and not len(entering)):
                if not is_short or self._slack_price >= _SLACK_RANGE * self.network.subchannels:
                    break
                self._slack_price *= 10
            elif not len(entering):
                smoothing = 1
                continue
            self.master.add(entering)
            mixture, smoothing = self._solve_master(), _SMOOTHING
        return mixture

    def tolerance(self, mixture: Mixture) -> float:
        """A difference in the objective that is not worth a search."""
        per_bit, per_watt = self.weights
        in_rate = (per_bit + mixture.prices.weight) * mixture.rate
        in_power = _POWER_FACTOR * per_watt * mixture.drawn * (self.goal.kind == "power")
        return TOLERANCE * max(in_rate, in_power) + 1e-9

    def slack_cost(self, mixture: Mixture) -> float:
        """What the mixture pays for its slack."""
        return self._slack_price * mixture.slack

    def leaders(self, prices: Prices, count: int) -> tuple[IntArray, FloatArray]:
        """[subchannel, rank]: the best admitted columns under the rows' `prices`; their worths."""
        faced = prices.with_objective(self.network, *self.weights)
        return leaders(self.pool.columns, self._candidates, self.pool.rate_min, faced, count)

    def offer(self, subchannel: IntArray, user: IntArray, power: FloatArray) -> None:
        """Put columns into the pool, from where the master takes those that pay."""
        new = self.pool.add(subchannel, user, power)
        verdict = admitted(self.pool.columns, new, self.allowed, self.restriction.fixed)
        self._candidates = np.concatenate([self._candidates, new[verdict]])
        self._shortlist = np.concatenate([self._shortlist, new])

    def _confine(self, restriction: Restriction) -> None:
        self.restriction = restriction
        #: [subchannel, link, user]
        self.allowed = self._has_signal & np.tile(restriction.may_serve, (2, 1))
        verdict = admitted(self.pool.columns, self._shortlist, self.allowed, restriction.fixed)
        self._candidates = self._shortlist[verdict]

    def _solve_master(self) -> Mixture:
        mixture = self.master.solve(*self.weights, self._slack_price)
        for _ in range(8 if self.goal.kind == "efficiency" and mixture.rate else 0):
            # Dinkelbach's iteration. The worth of a bit stays, and with it the scale of the duals.
            per_bit, before = self.weights
            per_watt = per_bit * mixture.rate / (mixture.drawn + self.network.circuit_power)
            if abs(per_watt - before) <= 2e-3 * before or not per_watt:
                break
            self.weights = per_bit, per_watt
            mixture = self.master.solve(*self.weights, self._slack_price)
        return mixture

    def _price(self, prices: Prices, effort: Effort) -> None:
        network, columns = self.network, self.pool.columns
        starts, _ = self.leaders(prices, effort.stored_starts)
        found = price(
            network.gain, network.power_max, self.pool.rate_min, int(network.two_way),
            prices.with_objective(network, *self.weights), self.allowed, self.restriction.fixed > 0,
            columns.user[starts], columns.power[starts], effort, self.pool.size,
        )  # fmt: skip
        self.offer(*found)
        self.rounds += 1

    def _recentre(self, prices: Prices) -> float:
        """Keep the prices of the lower Lagrangian, and return it.

        It is taken over the pool, so it estimates the LP's value and proves nothing.
        """
        both = [prices, self.centre]
        values = [
            self.leaders(p, 1)[1].sum()
            + p.constant(self.network, self.goal.target, self.restriction.may_serve)
            for p in both
        ]
        self.centre = both[np.argmin(values)]
        return min(values)

    def _entering(self, mixture: Mixture) -> IntArray:
        best, worths = self.leaders(mixture.prices, 2)
        pays = worths > mixture.thresholds[:, None] + 1e-6 * (1 + np.abs(worths).clip(max=1e300))
        return best[pays]


def _first_prices(network: Network, per_bit: float, start: Allocation | None) -> Prices:
    """The multipliers of the start's powers, or else a modest bonus for each minimum rate."""
    toll = np.zeros((network.subchannels, network.cells, network.users))
    bonus = np.where(network.rate_min > 0, per_bit or 1.0, 0.0)
    weight, watt = 0.0, np.zeros_like(network.power_max)
    if isinstance(start, Optimum):
        weight, bonus, watt = start.per_bit[-1], start.per_bit[:-1], start.per_watt
    return Prices(float(weight), bonus.reshape(2, -1).repeat(network.cells, axis=0), watt, toll)


def _spread(prices: Prices, may_serve: BoolArray) -> Prices:
    """The prices, with each user's highest bonus in the cells that could not serve it so far."""
    bonus = prices.bonus.reshape(2, *may_serve.shape)
    bonus = np.where(may_serve, bonus, (bonus * may_serve).max(axis=1, keepdims=True))
    return prices._replace(bonus=bonus.reshape(prices.bonus.shape))
