"""Column generation over slots. Only the association is relaxed: a user may have several cells.

As for one allocation, pricing is done between the master's duals and the *centre*, the duals of the
lowest Lagrangian so far. The states to price are found by local search from those in use.
"""

import logging
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.allocation import Allocation, Frame
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.model.scoring import totals
from ibfd_pipeline.model.utility import Utility, UtilityKind
from ibfd_pipeline.optimise.estimates import peak_estimate
from ibfd_pipeline.optimise.frames.master import FrameMaster, FrameSolution, RateDuals
from ibfd_pipeline.optimise.frames.slots import Slot, SlotPricing
from ibfd_pipeline.optimise.frames.states import State

#: The share of the way from the centre to the master's duals.
_SMOOTHING = 0.3
_MOST_ROUNDS = 400
#: Branch and price is spent on a slot only where it may gain this share of the objective.
_LEAST_ROOM = 0.01
#: The price of slack rises by this factor at a time, and so often.
_SLACK_GROWTH, _SLACK_RISES = 5, 7
#: The fewest states that a round tries beside those in use; and the factor for a deep round.
_EXPLORED, _DEEP = 6, 8
#: For each row of rates, the slots that a master keeps; and how many times more it may gather.
_KEPT, _GATHERED = 3, 5

_log = logging.getLogger(__name__)


class FrameRelaxation:
    """The best mixture of slots for one objective, with the associations that `may_serve`."""

    #: What `solve` last found; the objective that the Lagrangian allowed there, which proves
    #: nothing; and the tolerance that it was solved to, which is infinite after a cutoff.
    solution: FrameSolution
    estimate: float
    tolerance: float
    #: Whether that solution serves some user from several cells.
    is_divided: bool

    def __init__(
        self, pricing: SlotPricing, objective: Objective, may_serve: BoolArray, *starts: Allocation
    ) -> None:
        self.pricing, self.objective, self.may_serve = pricing, objective, may_serve
        self.network, self.states = (network := objective.network), pricing.states
        utility, power, watts_per_bit = _estimate(network, objective.target)
        if best := objective.best(*starts):
            utility, power = objective.totals(best)
        self.linear, self._typical = objective.linearised(utility, power), utility or 1.0
        slope, mean_weight = network.utility.even_tangent, network.utility.mean_weight
        per_bit = self.linear.per_bit * mean_weight or self.linear.per_watt * watts_per_bit
        target = per_bit / mean_weight * bool(objective.target)
        self.centre = RateDuals(target, np.where(network.rate_min > 0, per_bit, 0.0), slope)
        needed = max(network.rate_min.max(), objective.target / mean_weight / network.subchannels)
        self._slack_price, self._rises = 3 * per_bit * needed, 0
        #: The slots that the next master begins with.
        self.known = [
            pricing.within(layout, slot, may_serve)
            for start in starts
            for _, slot in start.slots
            for layout in range(len(self.states.layouts))
        ]
        #: For each state, by how much it trailed the best of its layout, and in which round.
        self._trailed: dict[State, tuple[float, int]] = {}
        self._rounds, self._kept = 0, _KEPT * max(2 * network.users, 20)

    def child(self, may_serve: BoolArray) -> Self:
        """The relaxation for other associations, beginning where this one stands."""
        child = copy(self)
        child.may_serve, child._trailed = may_serve, dict(self._trailed)
        child.known = [
            self.pricing.within(slot.state.layout, slot, may_serve)
            if (slot.association(self.network.users) > may_serve).any()
            else slot
            for slot in self.known
        ]
        return child

    def solve(self, tolerance: float, cutoff: float = -np.inf, *, is_deep: bool = True) -> Self:
        """Solve to within this share of `scale`, or until the objective cannot reach `cutoff`.

        If `is_deep`, pricing of many states from many starts must agree. So it must before a
        branch with no point to beat is found infeasible. Where budgets bind, so must branch and
        price for the slots.
        """
        master = self._master(self.known)
        self._solve_master(master)
        self._price(master, self.centre)
        for _ in range(_MOST_ROUNDS):
            if deadline.has_passed():
                break
            duals = self.centre.toward(self.solution.duals, _SMOOTHING, self.linear.per_bit)
            self._price(master, duals)
            is_last_chance = cutoff == -np.inf and self._is_hopeless(master)
            goes_deep = is_deep or is_last_chance
            needs_check = goes_deep or self.pricing.would_branch
            if needs_check and self._is_solved(master, tolerance, cutoff):
                lead = max(tolerance, _LEAST_ROOM) * self.scale
                self._price(master, self.centre, goes_deep, lead)
            if self._is_solved(master, tolerance, cutoff):
                is_lost = self._is_hopeless(master) or self._estimate(master) < cutoff
                if not self.solution.is_infeasible or is_lost:
                    break
                self._slack_price, self._rises = self._slack_price * _SLACK_GROWTH, self._rises + 1
                self._solve_master(master)
            if len(master.slots) > _GATHERED * self._kept:
                master = self._master(self._best_slots(master))
        self.known, estimate = self._best_slots(master), self._estimate(master)
        self.estimate = -np.inf if self.solution.is_infeasible else estimate
        self.is_divided = bool(self.frame().association(self.network.users).sum(axis=0).max() > 1)
        self.tolerance = np.inf if estimate < cutoff else tolerance
        return self

    @property
    def scale(self) -> float:
        """The size of the master's linear objective."""
        (per_bit, per_watt), solution = self.linear, self.solution
        return per_bit * solution.utility or per_watt * solution.dynamic_power or 1e-9

    @property
    def value(self) -> float:
        """The objective at the master's solution; -inf if that is infeasible."""
        utility, power = self.solution.utility, self.solution.dynamic_power
        return -np.inf if self.solution.is_infeasible else self.objective.at(utility, power)

    def frame(self) -> Frame:
        """The master's solution, with alike slots next to each other."""
        slots, shape = self.solution.slots, (-1, *self.network.own_gain.shape[:2])
        states = [(slot.state.layout, slot.state.activity[::-1]) for slot in slots]
        order = sorted(range(len(slots)), key=states.__getitem__)
        user = np.reshape([slots[i].user for i in order], shape).astype(np.int64)
        power = np.reshape([slots[i].power for i in order], shape)
        return Frame(user, power, self.solution.shares[order])

    def association(self) -> FloatArray:
        """[cell, user]: the time of the links that serve it there, times their rates' prices."""
        frame, (cells, users) = self.frame(), self.may_serve.shape
        price = self.centre.prices(self.linear).per_bit
        price = (price + 1e-9 * (price.max() or 1))[self.network.endpoints(frame.user)[2]]
        held = frame.share[:, None, None] * (frame.user >= 0) * price
        place = np.arange(2 * cells) % cells * users + frame.user.clip(0)
        return totals(place, held, cells * users).reshape(cells, users)

    def _master(self, slots: list[Slot]) -> FrameMaster:
        master = FrameMaster(self.states, self.objective, self._typical, self.centre.slope)
        master.add([slot for slot in slots if slot.rate.any()])
        return master

    def _best_slots(self, master: FrameMaster) -> list[Slot]:
        best = master.nearly_best(self.centre.prices(self.linear), self._kept)
        return list(dict.fromkeys([*self.solution.slots, *best]))

    def _lagrangian(self, master: FrameMaster, duals: RateDuals) -> float:
        """Over the known slots. It estimates a bound, and proves nothing."""
        worth = self.states.rules.worth(master.worth(duals.prices(self.linear))[1])
        owed = float(duals.min_rate @ master.rate_min) + duals.target * master.target
        return worth - owed + self.linear.per_bit * self.network.constant_utility

    def _estimate(self, master: FrameMaster) -> float:
        """The objective that the Lagrangian at the centre would allow."""
        (per_bit, per_watt), solution = self.linear, self.solution
        lagrangian = self._lagrangian(master, self.centre)
        if not solution.slots:
            return np.inf
        if not per_bit:
            return lagrangian / per_watt
        utility = (lagrangian + per_watt * solution.dynamic_power) / per_bit
        return self.objective.at(utility, solution.dynamic_power)

    def _is_hopeless(self, master: FrameMaster) -> bool:
        """Whether the Lagrangian is below the value of any frame, or slack costs its most."""
        if not self.solution.is_infeasible:
            return False
        power = self.network.power
        most = power.by_activity.max(axis=1).sum() + power.per_watt @ self.network.power_max
        lowest = self.linear.at(0, self.states.groups * most)
        return self._rises == _SLACK_RISES or self._lagrangian(master, self.centre) < lowest

    def _is_solved(self, master: FrameMaster, tolerance: float, cutoff: float) -> bool:
        gap = self._lagrangian(master, self.centre) - self.solution.value
        _log.debug("round %d: master %.6g, gap %.3g", self._rounds, self.solution.value, gap)
        enough = tolerance * self.scale + 0.1 * self._slack_price * self.solution.slack
        return gap <= enough or self._estimate(master) < cutoff

    def _price(
        self, master: FrameMaster, duals: RateDuals, is_deep: bool = False, lead: float = np.inf
    ) -> None:
        """One round: price some states, move the centre, and solve the master.

        A state that may `lead` the known slots of its kind by more than that gets branch and price.
        """
        prices, found = duals.prices(self.linear), {}
        to_beat = master.worth(prices)[1] + lead
        for state, near in self._promising(_DEEP if is_deep else 1).items():
            kind, group = self.states.layouts[state.layout][:2]
            found[state] = self.pricing.price(
                state, self.may_serve, prices, near, is_deep, to_beat[group, kind]
            )
            if deadline.has_passed():
                break
        master.add([slot for slot in found.values() if slot.rate.any()])
        self._rounds, most = self._rounds + 1, master.worth(prices)[1]
        for state, slot in found.items():
            kind, group = self.states.layouts[state.layout][:2]
            self._trailed[state] = most[group, kind] - prices.of(slot), self._rounds
        if self._lagrangian(master, duals) <= self._lagrangian(master, self.centre):
            self.centre = duals
        self._solve_master(master)

    def _promising(self, factor: int) -> dict[State, Slot | None]:
        """The simplest states, those in use, and some neighbours; each with a slot to start at."""
        slots, turn = self.solution.slots, self._rounds % (len(self.solution.slots) or 1)
        in_use = {slot.state: slot for slot in slots[turn:] + slots[:turn]}
        chosen: dict[State, Slot | None] = dict.fromkeys(self.states.simplest) | in_use
        around: dict[State, Slot] = {}
        for state, slot in in_use.items():
            kind, group = self.states.layouts[state.layout][:2]
            # While time is left, cells that sleep do best to take turns.
            if self.solution.time_duals[group, kind] > 0:
                around |= {one: slot for one in self.states.neighbours(state) if one not in chosen}

        def regret(state: State) -> float:
            trailed, when = self._trailed.get(state, (0.0, 0))
            return trailed / (self._rounds - when + 1) ** 2

        count = factor * max(_EXPLORED, len(in_use) // 2)
        return chosen | {state: around[state] for state in sorted(around, key=regret)[:count]}

    def _solve_master(self, master: FrameMaster) -> None:
        """For the efficiency, this is Dinkelbach's iteration."""
        self.solution = solution = master.solve(self.linear, self._slack_price)
        for _ in range(8):
            before = self.linear.per_watt
            linear = self.objective.refined(self.linear, solution.utility, solution.dynamic_power)
            if master.slots and not solution.slots and linear.per_watt < before:
                linear = linear._replace(per_watt=before / 2)  # At this price, no slot pays.
            if abs(linear.per_watt - before) <= 1e-4 * before or not linear.per_watt:
                break
            # Without static power, silence would tie with the optimum at its own price.
            self.linear = linear._replace(per_watt=linear.per_watt * (1 - 1e-5))
            self.solution = solution = master.solve(self.linear, self._slack_price)


def _estimate(network: Network, target: float) -> tuple[float, float, float]:
    """A utility and a dynamic power of the right size; and the watts for a bit/s/Hz.

    They are those of the peak with all cells awake, which is what pays in a slot between sleeps.
    """
    awake = network.power.by_activity.max(axis=1).sum()
    power = replace(network.power, static=network.power.static + awake)
    utility = Utility(UtilityKind.SUM_RATE, np.ones(2 * network.users))
    rate, amplifiers = peak_estimate(replace(network, utility=utility, power=power))
    watts_per_bit = power.consumed(amplifiers) / (rate or 1)
    if network.constant_utility:
        return network.constant_utility, watts_per_bit * network.constant_utility, watts_per_bit
    return target or rate / 2 * network.utility.mean_weight, amplifiers + awake, watts_per_bit
