"""The master of a frame: an LP that gives each known slot its share x of the time.

    each flow                   Σ x · rate ≥ R_min
    each kind, and all kinds    Σ x ≤ the share of the time

The target and a fair utility have their usual rows. All rows depend only on the flows' rates and on
the kinds' times, so a basic solution has at most 2N + 3 slots.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.model.objective import LinearObjective, Objective
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.frames.slots import Slot, SlotPrices
from ibfd_pipeline.optimise.frames.states import States
from ibfd_pipeline.optimise.masters.lp import ABSENT
from ibfd_pipeline.optimise.masters.restricted import Optimum, RestrictedMaster, Solution
from ibfd_pipeline.optimise.masters.rows import Entries, Slack, joined

#: A minimum rate is raised to this much for each subchannel, which keeps the LP well scaled.
_LEAST_RATE = 1e-5
#: The tangents overrate proportional fairness, so its target is raised by this share.
_TANGENT_MARGIN = 1.5e-4


class RateDuals(NamedTuple):
    """ν, μ and v: the duals that price the rates."""

    target: float
    #: [flow]
    min_rate: FloatArray
    slope: FloatArray

    def toward(self, other: "RateDuals", share: float, per_bit: float) -> "RateDuals":
        """The duals whose `prices` lie so far toward those of `other`, at this price of a bit."""
        target = self.target + share * (other.target - self.target)
        min_rate = self.min_rate + share * (other.min_rate - self.min_rate)
        share_of_slope = share * (per_bit + other.target) / (per_bit + target or 1)
        slope = self.slope + share_of_slope * (other.slope - self.slope)
        return RateDuals(target, min_rate, slope)

    def prices(self, linear: LinearObjective) -> SlotPrices:
        per_bit = (linear.per_bit + self.target) * self.slope + self.min_rate
        return SlotPrices(per_bit, linear.per_watt)


@dataclass(frozen=True, eq=False)
class FrameSolution(Solution):
    """A mixture of slots."""

    #: It is the frame itself, and nothing makes up for slack.
    most_slack = 1e-7

    slots: list[Slot]
    shares: FloatArray
    duals: RateDuals
    #: [group, kind]: what a slot must be worth to enter.
    time_duals: FloatArray


class FrameMaster(RestrictedMaster[FrameSolution]):
    """The LP of one objective."""

    refinements = 3
    price_tolerance = 1e-4
    #: Without static power, silence would tie with the optimum at its own price.
    price_discount = 1e-5

    def __init__(
        self, states: States, objective: Objective, typical: float, slope: FloatArray
    ) -> None:
        """The utility is about `typical`, with about this `slope`."""
        network = objective.network
        # A light demand takes very little of the time.
        unit = min(network.constant_utility / network.subchannels, 1) or 1.0
        super().__init__(network, slope, unit)
        self._states = states

        least = _LEAST_RATE * network.subchannels * unit
        self.rate_min = np.where(network.rate_min > 0, np.maximum(network.rate_min, least), 0)
        self._needy_flows = np.flatnonzero(network.rate_min)
        self._rate_rows = self._lp.add_rows(np.ones(len(self._needy_flows)), np.inf)
        limits = np.tile([*states.rules.share, 1], states.groups)
        time_rows = self._lp.add_rows(np.full(len(limits), -np.inf), limits)
        #: [group, kind], and a last place in each group for all its kinds together.
        self._time_rows = time_rows.reshape(states.groups, -1)
        is_overrated = network.utility.kind == UtilityKind.PROPORTIONAL_FAIR
        self.target = objective.target * (1 + _TANGENT_MARGIN * is_overrated)
        self._add_target(self.target)
        self._add_utility(typical)
        self._add_slack([Slack(self._rate_rows, 1), self._target.slack])

        self.slots: list[Slot] = []
        #: [slot, flow]
        self._rate = np.empty((0, 2 * network.users))
        #: [slot]
        self._power = np.empty(0)
        self._group = np.empty(0, np.int64)
        self._kind = np.empty(0, np.int64)

    def add(self, slots: list[Slot]) -> None:
        """Take in those of these slots that carry something."""
        slots = [slot for slot in slots if slot.rate.any()]
        if not slots:
            return
        rate = np.array([slot.rate for slot in slots])
        group, kind = np.array([self._states.time_place(slot.state) for slot in slots]).T
        met = self._unit * rate[:, self._needy_flows] / self.rate_min[self._needy_flows]
        time_rows = np.c_[self._time_rows[group, kind], self._time_rows[group, -1]]
        rows, values = joined(
            [
                (np.broadcast_to(self._rate_rows, met.shape), met),
                (time_rows, np.full(time_rows.shape, self._unit)),
                self._utility_entries(rate),
            ]
        )
        self._lp.add_variables(np.where(values > 0, rows, ABSENT), values)
        self.slots = self.slots + slots
        self._rate = np.r_[self._rate, rate]
        self._power = np.r_[self._power, [slot.dynamic_power for slot in slots]]
        self._group = np.r_[self._group, group]
        self._kind = np.r_[self._kind, kind]

    def _utility_entries(self, rate: FloatArray) -> Entries:
        if self._fair:
            return self._fair.entries(np.indices(rate.shape)[1], rate)
        return self._target.entries(rate @ self._network.utility.weight[:, None])

    def best_worth(self, prices: SlotPrices) -> FloatArray:
        """[group, kind]: the most that one of its slots is worth, which is at least 0."""
        best = np.zeros(self._time_rows[:, :-1].shape)
        np.maximum.at(best, (self._group, self._kind), self._worth(prices))
        return best

    def nearly_best(self, prices: SlotPrices, count: int) -> list[Slot]:
        """So many slots, which fall least short of the best of their group and kind."""
        shortfall = self.best_worth(prices)[self._group, self._kind] - self._worth(prices)
        return [self.slots[place] for place in np.argsort(shortfall, kind="stable")[:count]]

    def _worth(self, prices: SlotPrices) -> FloatArray:
        return self._rate @ prices.per_bit - prices.per_watt * self._power

    def _column_totals(self) -> tuple[FloatArray, FloatArray]:
        if self._fair:
            return np.zeros(len(self.slots)), self._power
        return self._rate @ self._network.utility.weight, self._power

    def _solution(self, optimum: Optimum) -> FrameSolution:
        needy = self._needy_flows
        min_rate_duals = np.zeros(len(self.rate_min))
        min_rate_duals[needy] = np.abs(optimum.dual[self._rate_rows]) / self.rate_min[needy]
        time_duals = np.abs(optimum.dual[self._time_rows])
        short_flows = needy[optimum.slack[: len(needy)] > FrameSolution.most_slack]
        used = np.flatnonzero(optimum.shares > 0)
        return FrameSolution(
            slack=float(optimum.slack.sum()),
            utility=optimum.utility,
            dynamic_power=optimum.dynamic_power,
            value=optimum.value,
            short_users=np.unique(short_flows % self._network.users),
            slots=[self.slots[place] for place in used],
            shares=optimum.shares[used],
            duals=RateDuals(optimum.target_dual, min_rate_duals, optimum.slope),
            time_duals=time_duals[:, :-1] + time_duals[:, -1:],
        )

    def _next_price(
        self, objective: Objective, linear: LinearObjective, solution: FrameSolution
    ) -> float:
        """Where no slot pays at the present price, the solution says only that it is too high."""
        price = super()._next_price(objective, linear, solution)
        is_silent = self.slots and not solution.slots
        return linear.per_watt / 2 if is_silent and price < linear.per_watt else price
