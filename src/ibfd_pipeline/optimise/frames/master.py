"""The master of a frame: an LP that gives each known slot its share x of the time.

    each flow                   Σ x · rate ≥ R_min
    each kind, and all kinds    Σ x ≤ the share of the time

The target and a fair utility have their usual rows. All rows depend only on the flows' rates and on
the kinds' times, so a basic solution has at most 2N + 3 slots.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.objective import LinearObjective, Objective
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise.frames.slots import Prices, Slot
from ibfd_pipeline.optimise.frames.states import States
from ibfd_pipeline.optimise.masters.lp import ABSENT, LinearProgram
from ibfd_pipeline.optimise.masters.utility_rows import FairUtility
from ibfd_pipeline.optimise.subchannels.constraints import Target

#: How often one solve may add tangents of the utility.
_REFINEMENTS = 3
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
        of_other = share * (per_bit + other.target) / (per_bit + target or 1)
        min_rate = self.min_rate + share * (other.min_rate - self.min_rate)
        return RateDuals(target, min_rate, self.slope + of_other * (other.slope - self.slope))

    def prices(self, linear: LinearObjective) -> Prices:
        return Prices((linear.per_bit + self.target) * self.slope + self.min_rate, linear.per_watt)


@dataclass(frozen=True, eq=False)
class FrameSolution:
    """A solution of the master."""

    slots: list[Slot]
    shares: FloatArray
    slack: float
    utility: float
    dynamic_power: float
    value: float
    duals: RateDuals
    #: [group, kind]: what a slot must be worth to enter.
    time_duals: FloatArray
    #: The users whose minimum rates need slack.
    short_users: IntArray

    @property
    def is_infeasible(self) -> bool:
        return self.slack > 1e-7


class _Rates(NamedTuple):
    """[slot, flow]: what `FairUtility` reads of columns."""

    flow: IntArray
    rate: FloatArray


class FrameMaster:
    """The LP of one objective, warm from one solve to the next."""

    def __init__(
        self, states: States, objective: Objective, typical: float, slope: FloatArray
    ) -> None:
        """The utility is about `typical`, with about this `slope`."""
        self._network = network = objective.network
        self._lp, self._layouts, self._slope = (lp := LinearProgram()), states.layouts, slope
        #: The share of the time that a variable's 1 stands for. A light demand takes very little.
        self._unit = min(network.constant_utility / network.subchannels, 1) or 1.0
        self._needs = np.flatnonzero(network.rate_min)
        least = _LEAST_RATE * network.subchannels * self._unit
        self.rate_min = np.where(network.rate_min > 0, np.maximum(network.rate_min, least), 0)
        self._rates = lp.add_rows(np.ones(len(self._needs)), np.inf)
        limits = np.tile([*states.rules.share, 1], states.groups)
        self._time = lp.add_rows(np.full(len(limits), -np.inf), limits).reshape(states.groups, -1)
        is_overrated = network.utility.kind == UtilityKind.PROPORTIONAL_FAIR
        self.target = objective.target * (1 + _TANGENT_MARGIN * is_overrated)
        self._target = Target(lp, network, self.target)
        self._fair = None
        if network.utility.is_fair:
            self._fair = FairUtility(lp, network.utility, typical, self._target, slope)
        self._slack = lp.add_variables(np.r_[self._rates, self._target.slack.rows][:, None], 1)
        #: The slots are the LP's last variables.
        self.slots: list[Slot] = []
        self._first = lp.variables
        #: [slot, flow]; [slot]; and each one's place in an array [group, kind].
        self._rate, self._power = np.empty((0, 2 * network.users)), np.empty(0)
        self._place = np.empty((0, 2), np.int64)

    def add(self, slots: list[Slot]) -> None:
        if not slots:
            return
        network, rate = self._network, np.array([slot.rate for slot in slots])
        layouts = [self._layouts[slot.state.layout] for slot in slots]
        place = np.array([(layout.group, layout.kind) for layout in layouts])
        needed = self._unit * rate[:, self._needs] / self.rate_min[self._needs]
        time = np.c_[self._time[*place.T], self._time[place[:, 0], -1]]
        entries: list[Any] = [(np.broadcast_to(self._rates, needed.shape), needed)]
        entries.append((time, np.full(time.shape, self._unit)))
        if self._fair:
            flows: Any = _Rates(np.indices(rate.shape)[1], rate)
            entries.append(self._fair.entries(flows))
        else:
            utility = rate @ network.utility.weight[:, None] / self._target.unit
            entries.append((np.full(utility.shape, self._target.slack.rows), utility))
        rows, values = (np.concatenate(part, axis=1) for part in zip(*entries, strict=True))
        self._lp.add_variables(np.where(values > 0, rows, ABSENT), values)
        self.slots, self._rate = self.slots + slots, np.r_[self._rate, rate]
        self._power = np.r_[self._power, [slot.dynamic_power for slot in slots]]
        self._place = np.r_[self._place, place]

    def worth(self, prices: Prices) -> tuple[FloatArray, FloatArray]:
        """What each slot is worth, and the most of each [group, kind], which is at least 0."""
        each = self._rate @ prices.per_bit - prices.per_watt * self._power
        np.maximum.at(most := np.zeros(self._time[:, :-1].shape), tuple(self._place.T), each)
        return each, most

    def nearly_best(self, prices: Prices, count: int) -> list[Slot]:
        """So many slots, which fall least short of the best of their group and kind."""
        each, most = self.worth(prices)
        order = np.argsort(most[*self._place.T] - each, kind="stable")
        return [self.slots[place] for place in order[:count]]

    def solve(self, linear: LinearObjective, slack_price: float) -> FrameSolution:
        """Maximise `linear` less the price of the slack."""
        network, fair, first = self._network, self._fair, self._first
        utility = self._rate @ (network.utility.weight * (not fair))
        value = np.zeros(self._lp.variables)
        value[first:] = self._unit * (linear.per_bit * utility - linear.per_watt * self._power)
        value[self._slack] = -slack_price
        if fair:
            value[fair.u] = linear.per_bit * fair.unit
        x, dual = self._lp.maximise(value)
        for _ in range(_REFINEMENTS):
            if not (fair and fair.refine(x)):
                break
            x, dual = self._lp.maximise(value)
        shares, slack = self._unit * x[first:], x[self._slack]
        min_rate = np.zeros(2 * network.users)
        min_rate[self._needs] = np.abs(dual[self._rates]) / self.rate_min[self._needs]
        used, time = np.flatnonzero(shares > 0), np.abs(dual[self._time])
        total = fair.unit * x[fair.u[0]] if fair else shares @ utility + network.constant_utility
        slope = fair.duals(dual) if fair else self._slope
        return FrameSolution(
            slots=[self.slots[place] for place in used],
            shares=shares[used],
            slack=float(slack.sum()),
            utility=float(total),
            dynamic_power=float(shares @ self._power),
            value=float(value @ x) + linear.per_bit * network.constant_utility,
            duals=RateDuals(self._target.duals(dual), min_rate, slope),
            time_duals=time[:, :-1] + time[:, -1:],
            short_users=np.unique(self._needs[slack[:-1] > 1e-7] % network.users),
        )
