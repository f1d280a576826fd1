"""Column generation over slots. Only the association is relaxed: a user may have several cells.

The states to price are found by local search from those in use.
"""

import logging
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.allocation import Allocation, Frame
from ibfd_pipeline.model.estimates import peak_estimate
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.model.scoring import totals
from ibfd_pipeline.model.utility import Utility, UtilityKind
from ibfd_pipeline.optimise.frames.master import FrameMaster, FrameSolution, RateDuals
from ibfd_pipeline.optimise.frames.slot_pricing import SlotPricing
from ibfd_pipeline.optimise.frames.slots import Slot, slot_within
from ibfd_pipeline.optimise.frames.states import State
from ibfd_pipeline.optimise.masters.smoothing import new_centre

#: The share of the way from the centre to the master's duals.
_SMOOTHING = 0.3
_MOST_ROUNDS = 400
#: Branch and price is spent on a slot only where it may gain this share of the objective.
_LEAST_ROOM = 0.01
#: The price of slack rises by this factor at a time, and so often.
_SLACK_GROWTH = 5
_SLACK_RISES = 7
#: The fewest states that a round tries beside those in use; and the factor for a deep round.
_EXPLORED = 6
_DEEP = 8
#: For each row of rates, the slots that a master keeps; and how many times more it may gather.
_KEPT = 3
_GATHERED = 5

_log = logging.getLogger(__name__)


class _Trial(NamedTuple):
    """The last pricing of a state: by how much it trailed the best of its kind, and when."""

    trailed_by: float
    round: int


class FrameRelaxation:
    """The best mixture of slots for one objective, with the associations that `may_serve`."""

    #: What `solve` last found.
    solution: FrameSolution
    #: The objective that the Lagrangian allowed there, which proves nothing.
    estimate: float
    #: The tolerance that it was solved to, which is infinite after a cutoff.
    tolerance: float
    #: Whether that solution serves some user from several cells.
    is_divided: bool

    def __init__(
        self, pricing: SlotPricing, objective: Objective, may_serve: BoolArray, *starts: Allocation
    ) -> None:
        self.pricing = pricing
        self.states = pricing.states
        self.objective = objective
        self.may_serve = may_serve
        self.network = network = objective.network
        utility, power, watts_per_bit = _first_guess(network, objective.target)
        if best := objective.best(*starts):
            utility, power = objective.totals(best)
        self.linear = objective.linearised(utility, power)
        self._typical = utility or 1.0

        mean_weight = network.utility.mean_weight
        per_bit = self.linear.per_bit * mean_weight or self.linear.per_watt * watts_per_bit
        #: The duals of the lowest Lagrangian so far.
        self.centre = RateDuals(
            target=per_bit / mean_weight if objective.target else 0.0,
            min_rate=np.where(network.rate_min > 0, per_bit, 0.0),
            slope=network.utility.even_tangent,
        )
        needed = max(network.rate_min.max(), objective.target / mean_weight / network.subchannels)
        self._slack_price = 3 * per_bit * needed
        self._slack_rises = 0

        #: The slots that the next master begins with.
        self.known = [
            slot_within(self.states, template, slot, may_serve)
            for start in starts
            for _, slot in start.slots
            for template in range(len(self.states.templates))
        ]
        self._most_kept = _KEPT * max(2 * network.users, 20)
        self._trials: dict[State, _Trial] = {}
        self._rounds = 0

    def child(self, may_serve: BoolArray) -> Self:
        """The relaxation for other associations, beginning where this one stands."""

        def fitted(slot: Slot) -> Slot:
            fits = (self.network.association(slot.choice) <= may_serve).all()
            return slot if fits else slot_within(self.states, slot.state.template, slot, may_serve)

        child = copy(self)
        child.may_serve = may_serve
        child.known = [fitted(slot) for slot in self.known]
        child._trials = dict(self._trials)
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
                self._slack_price *= _SLACK_GROWTH
                self._slack_rises += 1
                self._solve_master(master)
            if len(master.slots) > _GATHERED * self._most_kept:
                master = self._master(self._best_slots(master))

        self.known = self._best_slots(master)
        estimate = self._estimate(master)
        self.estimate = -np.inf if self.solution.is_infeasible else estimate
        self.tolerance = np.inf if estimate < cutoff else tolerance
        cells_of_user = self.network.association(self.frame().choice).sum(axis=0)
        self.is_divided = bool(cells_of_user.max() > 1)
        return self

    @property
    def scale(self) -> float:
        """The size of the master's linear objective."""
        return self.solution.scale(self.linear) or 1e-9

    @property
    def value(self) -> float:
        """The objective at the master's solution; -inf if that is infeasible."""
        return self.solution.value_under(self.objective)

    def frame(self) -> Frame:
        """The master's solution, with alike slots next to each other."""
        slots = self.solution.slots
        states = [(slot.state.template, slot.state.activity[::-1]) for slot in slots]
        order = sorted(range(len(slots)), key=states.__getitem__)
        shape = len(slots), *Allocation.silent(self.network).power.shape
        choice = np.reshape([slots[i].choice for i in order], shape).astype(np.int64)
        power = np.reshape([slots[i].power for i in order], shape)
        antennas = (
            np.array([slots[i].antennas for i in order]) if self.network.beams and slots else None
        )
        return Frame(choice, power, self.solution.shares[order], antennas=antennas)

    def association(self) -> FloatArray:
        """[cell, user]: the time of the links that serve it there, times their rates' prices."""
        frame = self.frame()
        price = self.centre.prices(self.linear).per_bit
        price = price + 1e-9 * (price.max() or 1)
        service = self.network.services(frame.choice)
        time = frame.share[:, None, None] * (service >= 0)
        held = time * self.network.by_service(price).take(service)
        by_member = totals(self.network.members(frame.choice), held, self.may_serve.size)
        return by_member.reshape(self.may_serve.shape)

    def _master(self, slots: list[Slot]) -> FrameMaster:
        master = FrameMaster(self.states, self.objective, self._typical, self.centre.slope)
        master.add(slots)
        return master

    def _solve_master(self, master: FrameMaster) -> None:
        self.linear, self.solution = master.solve_for(
            self.objective, self.linear, self._slack_price
        )

    def _best_slots(self, master: FrameMaster) -> list[Slot]:
        best = master.nearly_best(self.centre.prices(self.linear), self._most_kept)
        return list(dict.fromkeys([*self.solution.slots, *best]))

    def _lagrangian(self, master: FrameMaster, duals: RateDuals) -> float:
        """Over the known slots. It estimates a bound, and proves nothing."""
        worth = self.states.rules.worth(master.best_worth(duals.prices(self.linear)))
        owed = float(duals.min_rate @ master.rate_min) + duals.target * master.target
        return worth - owed + self.linear.per_bit * self.network.constant_utility

    def _estimate(self, master: FrameMaster) -> float:
        """The objective that the Lagrangian at the centre would allow."""
        if not self.solution.slots:
            return np.inf
        per_bit, per_watt = self.linear
        lagrangian = self._lagrangian(master, self.centre)
        if not per_bit:
            return lagrangian / per_watt
        power = self.solution.dynamic_power
        return self.objective.at((lagrangian + per_watt * power) / per_bit, power)

    def _is_hopeless(self, master: FrameMaster) -> bool:
        """Whether the Lagrangian is below the value of any frame, or slack costs its most."""
        if not self.solution.is_infeasible:
            return False
        power = self.network.power
        most_power = power.by_activity.max(axis=1).sum() + power.per_watt @ self.network.power_max
        lowest = self.linear.at(0, self.states.groups * most_power)
        return self._slack_rises == _SLACK_RISES or self._lagrangian(master, self.centre) < lowest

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
        prices = duals.prices(self.linear)
        known_worth = master.best_worth(prices)
        found = {}
        for state, near in self._promising(_DEEP if is_deep else 1).items():
            to_beat = known_worth[self.states.time_place(state)] + lead
            found[state] = self.pricing.price(state, self.may_serve, prices, near, is_deep, to_beat)
            if deadline.has_passed():
                break
        master.add(list(found.values()))
        self._rounds += 1

        best_worth = master.best_worth(prices)
        for state, slot in found.items():
            trailed_by = best_worth[self.states.time_place(state)] - prices.worth(slot)
            self._trials[state] = _Trial(trailed_by, self._rounds)
        self.centre, _ = new_centre(self.centre, duals, partial(self._lagrangian, master))
        self._solve_master(master)

    def _promising(self, factor: int) -> dict[State, Slot | None]:
        """The simplest states, those in use, and some neighbours; each with a slot to start at."""
        slots = self.solution.slots
        turn = self._rounds % (len(slots) or 1)
        in_use = {slot.state: slot for slot in slots[turn:] + slots[:turn]}
        chosen: dict[State, Slot | None] = dict.fromkeys(self.states.simplest) | in_use
        around: dict[State, Slot] = {}
        for state, slot in in_use.items():
            # If the frame has idle time, one awake cell at a time is optimal: it avoids
            # interference at no cost. Those states are among the simplest.
            if self.solution.time_duals[self.states.time_place(state)] > 0:
                around |= {one: slot for one in self.states.neighbours(state) if one not in chosen}

        def regret(state: State) -> float:
            trial = self._trials.get(state, _Trial(0.0, 0))
            return trial.trailed_by / (self._rounds - trial.round + 1) ** 2

        count = factor * max(_EXPLORED, len(in_use) // 2)
        return chosen | {state: around[state] for state in sorted(around, key=regret)[:count]}


def _first_guess(network: Network, target: float) -> tuple[float, float, float]:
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
