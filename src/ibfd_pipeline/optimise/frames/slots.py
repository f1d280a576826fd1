"""Slots, which are the columns of a frame's master, and the pricing that finds them.

At given weights of the rates and a price of power, the best slot of a state is the best allocation
of a network without minimum rates. So the usual pricing and power control find it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import MaxProfit
from ibfd_pipeline.model.power import activities
from ibfd_pipeline.model.rates import NATS_PER_BIT
from ibfd_pipeline.model.scoring import forbidden_blocks, score_slot, totals
from ibfd_pipeline.model.utility import Utility, UtilityKind
from ibfd_pipeline.optimise.frames.states import State, States
from ibfd_pipeline.optimise.frames.subbands import Leakage, one_way_users
from ibfd_pipeline.optimise.power_control.multipliers import best_powers
from ibfd_pipeline.optimise.pricing.blocks.heuristic.multistart import (
    Starts,
    find_best_columns,
)
from ibfd_pipeline.optimise.pricing.blocks.heuristic.starts import varied_starts
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem, pricing_problems
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation
from ibfd_pipeline.optimise.subchannels.search import FRONT, ROOT_ROUNDS, improve
from ibfd_pipeline.optimise.subchannels.state import BRANCH_PRECISION

#: A state's leakage and duals of the budgets move by this share toward those of its last slot.
_DAMPING = 0.5
#: A budget binds if all of it is worth this share of a bit on every subchannel.
_BINDING = 1e-6


class Prices(NamedTuple):
    """A slot is worth per_bit · rate - per_watt · dynamic power."""

    #: [flow]
    per_bit: FloatArray
    per_watt: float

    def of(self, slot: "Slot") -> float:
        return float(self.per_bit @ slot.rate - self.per_watt * slot.dynamic_power)


@dataclass(frozen=True, eq=False)
class Slot(Allocation):
    """An allocation that keeps the budgets, with what it achieves while it lasts."""

    state: State
    #: [flow]
    rate: FloatArray
    dynamic_power: float
    #: [subchannel, link]
    sinr: FloatArray


class Priced(NamedTuple):
    """What the last pricing of a state has left for the next."""

    #: The best of each subchannel, which together may exceed the budgets; and their values.
    columns: Allocation
    values: FloatArray
    #: [node]
    budget_duals: FloatArray
    leakage: Leakage | None


class SlotPricing:
    """The pricing of all states of a network."""

    def __init__(self, states: States, may_branch: bool = False) -> None:
        """It `may_branch` for a search. A proof has its own branch and price for each state."""
        self._may_branch = may_branch
        self.states, self.network = states, (network := states.network)
        self.last: dict[State, Priced] = {}
        #: How many states it has priced.
        self.steps, self._rng = 0, np.random.default_rng(0)
        self._free = replace(
            network,
            rate_min=np.zeros_like(network.rate_min),
            power=replace(network.power, by_activity=0 * network.power.by_activity),
            frame=None,
            schedule=None,
        )
        shape = network.own_gain.shape[:2]
        self._silence = Allocation(np.full(shape, -1), np.zeros(shape))
        nothing = np.zeros(network.own_gain.shape[1:])
        self._problems = pricing_problems(self._free, Branch.root(network, network.may_serve))
        self._problems = self._problems._replace(
            linking_dual=np.zeros((network.subchannels, network.cells, network.users)),
            min_rate_dual=nothing,
            block_dual=nothing,
        )

    @property
    def would_branch(self) -> bool:
        """Whether it may, and the budgets of some state bind."""
        return self._may_branch and any(last.budget_duals.any() for last in self.last.values())

    def slot(self, layout: int, allocation: Allocation) -> Slot:
        """The slot of an allocation, whose senders are lowered to their budgets if need be."""
        allocation, _ = self._lowered(allocation.without_idle_links())
        user, power, scored = (
            allocation.user,
            allocation.power,
            score_slot(self.network, allocation),
        )
        state = self.states.holding(layout, activities(power > 0))
        return Slot(user, power, state, scored.rate, scored.dynamic_power, scored.sinr)

    def within(self, layout: int, slot: Allocation, may_serve: BoolArray) -> Slot:
        """Any allocation, less the links that a layout, an association or the mode rules out."""
        is_usable = self.states.layouts[layout].is_usable & np.tile(may_serve, (2, 1))
        stays = np.take_along_axis(is_usable, slot.user[..., None], axis=2)[..., 0]
        slot = Allocation(slot.user, slot.power * stays).without_idle_links()
        slot.power[:, self.network.cells :][forbidden_blocks(self.network, slot)] = 0
        return self.slot(layout, slot)

    def objective(self, state: State, may_serve: BoolArray, prices: Prices) -> MaxProfit:
        """The state's problem, without what its base stations draw for being active."""
        utility = Utility(UtilityKind.SUM_RATE, prices.per_bit)
        gain = self._gain(state, may_serve)
        network = replace(self._free, own_gain=gain, utility=utility, may_serve=may_serve)
        return MaxProfit(network, price=prices.per_watt)

    def price(
        self,
        state: State,
        may_serve: BoolArray,
        prices: Prices,
        near: Allocation | None = None,
        is_deep: bool = False,
        to_beat: float = np.inf,
    ) -> Slot:
        """A good slot of this state, by local search from its last one and from a `near` one.

        Where budgets bind, that search can miss by far. So if its Lagrangian leaves room for a slot
        that is worth more than `to_beat`, branch and price looks for one.
        """
        network, last = self.network, self.last.get(state)
        directions = state.directions
        duals = last.budget_duals if last else np.zeros_like(network.power_max)
        problems = self._problems._replace(
            own_gain=self._gain(state, may_serve),
            rate_weight=network.by_link(prices.per_bit / NATS_PER_BIT),
            power_price=duals + prices.per_watt * network.power.per_watt,
        )
        known = [one for one in (last and last.columns, near) if one] or [self._silence]
        leakage = None
        if network.leakage_gain is not None and directions.all():
            leakage = last.leakage if last else None
            leakage = leakage or Leakage.of(network, self.slot(state.layout, known[0]), problems)
            own_gain, cross_gain = leakage.held(network)
            problems = problems._replace(
                own_gain=own_gain * (problems.own_gain > 0),
                cross_gain=cross_gain,
                power_price=problems.power_price + leakage.harm,
            )
        if self.states.rules.has_one_way_users and directions.all():
            is_kept = one_way_users(network, problems, known[self.steps % len(known)], self._rng)
            problems = problems._replace(own_gain=problems.own_gain * is_kept)
        values, columns = self._local_search(problems, known, directions.sum() > 1, is_deep)
        found, is_over = self._lowered(columns)
        if is_over or duals.any():
            objective = self.objective(state, may_serve, prices)
            if leakage:
                objective = _with_leakage(objective, problems, leakage)
            drawn = prices.per_watt * network.power.of_activities(np.array(state.activity))
            lagrangian = values.sum() + duals @ network.power_max - drawn
            if self._may_branch and lagrangian > to_beat:
                found = _by_branch_and_price(objective, problems, found)
            found, wanted = self._within_budgets(objective, found)
            duals = duals + _DAMPING * (wanted - duals) if last else wanted
            worth = prices.per_bit.max() * network.subchannels
            duals = duals * (duals * network.power_max > _BINDING * worth)
        slot = self.slot(state.layout, found)
        if leakage:
            leakage = leakage.toward(Leakage.of(network, slot, problems), _DAMPING if last else 1)
        self.last[state] = Priced(columns, values, duals, leakage)
        return slot

    def _local_search(
        self, problems: PricingProblem, known: list[Allocation], has_rivals: bool, is_deep: bool
    ) -> tuple[FloatArray, Allocation]:
        """The best column of each subchannel. One link without rivals has no local optima."""
        self.steps += 1
        user = np.stack([one.user for one in known], axis=1)
        starts = Starts(user, np.stack([one.power for one in known], axis=1), 0, 1)
        if has_rivals:
            starts = starts._replace(single_links=2, width=2)
            starts = varied_starts(problems, starts, self.steps) if is_deep else starts
        values, user, power = find_best_columns(problems, starts, self.steps)
        return values, Allocation(user, power)

    def _within_budgets(
        self, objective: MaxProfit, slot: Allocation
    ) -> tuple[Allocation, FloatArray]:
        """The slot at its best powers, and the duals of the budgets there."""
        if not (found := best_powers(objective, slot)):
            return slot, np.zeros_like(self.network.power_max)
        scale = objective.linearised(*found.totals).per_bit
        return found, found.budget_duals / scale

    def _gain(self, state: State, may_serve: BoolArray) -> FloatArray:
        return self.network.own_gain * self.states.is_usable(state, may_serve)

    def _lowered(self, slot: Allocation) -> tuple[Allocation, bool]:
        """With each sender lowered to its budget; and whether one had to be."""
        budget, sender = self.network.power_max, self.network.endpoints(slot.user)[0]
        load = totals(sender, slot.power, len(budget)) / budget
        is_over = bool(load.max() > 1)
        return Allocation(
            slot.user, slot.power / load.clip(1)[sender]
        ) if is_over else slot, is_over


def _by_branch_and_price(
    objective: MaxProfit, problems: PricingProblem, start: Allocation
) -> Allocation:
    """A short search on the links of `problems`. Its master finds the duals of the budgets."""
    network = replace(objective.network, own_gain=problems.own_gain)
    objective = replace(objective, network=network)
    best = objective.best(best_powers(objective, start), start)
    root = Relaxation(Pool(network), objective, network.may_serve, best)
    root.solve(ROOT_ROUNDS, BRANCH_PRECISION)
    return improve(root, best, FRONT).best or start


def _with_leakage(objective: MaxProfit, problems: PricingProblem, leakage: Leakage) -> MaxProfit:
    """A state's problem on the gains of `problems`, in which each watt pays for its harm too."""
    network = objective.network
    power = replace(network.power, per_watt=objective.price * network.power.per_watt + leakage.harm)
    own_gain, cross_gain = problems[:2]
    network = replace(network, own_gain=own_gain, cross_gain=cross_gain, power=power)
    return MaxProfit(network, price=1.0)
