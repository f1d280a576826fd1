"""What a frame can be worth at given prices: a bound on the best slot of every state.

docs/methods/frames.md has the proof.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.bounds.lagrangian import LagrangianBound
from ibfd_pipeline.optimise.frames.slots import Prices, Slot, SlotPricing
from ibfd_pipeline.optimise.frames.states import State, parts
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation, first_duals
from ibfd_pipeline.optimise.subchannels.search import FRONT, ROOT_ROUNDS, improve

#: The splits on the users' directions for one cell alone. More cells get fewer.
_SPLITS = 64


class _Case(NamedTuple):
    """The slots of a state without some [link, user], and the most that one is worth."""

    value: float
    bound: LagrangianBound
    scale: float
    is_barred: Any
    #: Whether the bound's multipliers were found for this case, and not for a wider one.
    is_fresh: bool


class FrameBound:
    """A bound on per_bit · rates - per_watt · dynamic power, for the frames that `may_serve`."""

    def __init__(
        self, pricing: SlotPricing, may_serve: BoolArray, prices: Prices, known: list[Slot]
    ) -> None:
        """The `known` slots only steer the search."""
        self._pricing, self._may_serve, self._prices = pricing, may_serve, prices
        self._states = states = pricing.states
        #: [group, kind]: the most that a known slot is worth.
        self._reached = np.zeros((states.groups, len(states.rules.share)))
        self._near: dict[State, Slot] = {}
        for slot in sorted(known, key=prices.of):
            self._note(slot)
        #: The slots that it has met which beat the known ones.
        self.found: list[Slot] = []
        self._upper: dict[State, float] = {}
        self._most = np.full(self._reached.shape, np.inf)
        #: Whether the search of some state ran out of steps, or could not go on with any.
        self.is_open = self.has_given_up = False

    @property
    def value(self) -> float:
        """It also holds for frames that overrun their time by the scorer's tolerance."""
        return self._states.rules.worth(self._most) + TOLERANCE * self._most.sum()

    @property
    def surcharge(self) -> float:
        """By how much the price of a watt must rise, so that no slot is worth more than 0."""
        draw = self._pricing.network.power.of_activities
        gaining = (
            (upper, draw(np.array(s.activity))) for s, upper in self._upper.items() if upper > 0
        )
        return max((upper / drawn if drawn else np.inf for upper, drawn in gaining), default=0.0)

    @property
    def reached(self) -> float:
        """The worth of the known slots. It steers the search, and proves nothing."""
        return self._states.rules.worth(self._reached)

    def search(self, tolerance: float, steps: int, threads: int, most_states: float) -> None:
        """Bound each state, by its parts or else by exact pricing, which `most_states` may get."""
        states, most, searched = self._states, np.zeros(self._most.shape), 0
        tolerance /= states.groups
        for state in states.listed():
            kind, group = states.layouts[state.layout][:2]
            # Sums of the cells alone bound larger states, so those get only a part of the room.
            is_alone = np.count_nonzero(state.activity) == 1
            enough = max(self._reached[group, kind] + tolerance, most[group, kind])
            upper = min(self._by_parts(state), default=np.inf)
            may_search = searched < most_states and not deadline.has_passed()
            if upper == np.inf or (upper > enough and may_search):
                fine = tolerance / (len(state.activity) if is_alone else 1)
                room = -np.inf if is_alone else enough
                upper = min(upper, self._by_pricing(state, fine, room, steps, threads))
                searched += not is_alone
            self.is_open |= upper > enough and not may_search
            self._upper[state], most[group, kind] = upper, max(most[group, kind], upper)
        self._most = most

    def _by_parts(self, state: State) -> list[float]:
        known = self._upper
        return [
            known[one] + known[rest] for one, rest in parts(state) if {one, rest} <= known.keys()
        ]

    def _by_pricing(
        self, state: State, tolerance: float, enough: float, steps: int, threads: int
    ) -> float:
        pricing, prices = self._pricing, self._prices
        slot = pricing.price(state, self._may_serve, prices, self._near.get(state))
        self._keep(slot)
        drawn = prices.per_watt * pricing.network.power.of_activities(np.array(state.activity))
        # Which users send is then branched on, for which exact pricing must find all columns.
        is_divided = self._states.rules.has_one_way_users and bool(state.directions.all())

        def case(bound: LagrangianBound, scale: float, is_barred: Any, is_fresh: bool) -> _Case:
            # A state that trails is bounded halfway, to leave room for those that it is a part of.
            # Where budgets bind, the Lagrangian can lie well above the slot, and then counts.
            reached = max(prices.of(slot), bound.reached / scale - drawn)
            bound.tighten(max(tolerance, (enough - reached) / 2) * scale, steps, threads)
            return _Case(bound.value / scale - drawn, bound, scale, is_barred, is_fresh)

        cases = [top := case(*self._lagrangian(state, slot, is_divided), False, True)]
        columns, has_duals = pricing.last[state].columns, pricing.last[state].budget_duals.any()
        for _ in range(_SPLITS // np.count_nonzero(state.activity) ** 2 if is_divided else 0):
            if top.value <= enough or deadline.has_passed():
                break
            if sides := _direction_split(top.bound, pricing.network):
                new = [
                    case(top.bound.without(s), top.scale, top.is_barred | s, False) for s in sides
                ]
            elif has_duals and not top.is_fresh:
                # The budgets' multipliers still suit links that are barred by now.
                fresh = case(
                    *self._lagrangian(state, slot, True, top.is_barred), top.is_barred, True
                )
                new = [fresh if fresh.value < top.value else top._replace(is_fresh=True)]
            else:
                break
            cases = [one for one in cases if one is not top] + new
            top = max(cases, key=lambda one: one.value)
        bound = top.bound
        subchannel, user, power = bound.columns
        if len(subchannel):
            better = Allocation(columns.user.copy(), columns.power.copy())
            better.user[subchannel], better.power[subchannel] = user, power
            self._keep(pricing.within(state.layout, better, self._may_serve))
            self._keep(pricing.price(state, self._may_serve, prices, better))
        self.is_open |= not bound.is_closed.all()
        self.has_given_up |= bound.has_given_up
        return top.value

    def _lagrangian(
        self, state: State, start: Slot | None, is_blind: bool, is_barred: BoolArray | None = None
    ) -> tuple[LagrangianBound, float]:
        """The usual bound on one allocation, and its scale. A blind one knows no column."""
        objective = self._pricing.objective(state, self._may_serve, self._prices)
        network, last = objective.network, self._pricing.last[state]
        if is_barred is not None:
            network, start = replace(network, own_gain=network.own_gain * ~is_barred), None
            objective = replace(objective, network=network)
        branch, known = Branch.root(network, self._may_serve), last.values
        linear, duals = LinearObjective(1.0, objective.price), first_duals(network, 0, None)
        if last.budget_duals.any():
            root = Relaxation(Pool(network), objective, self._may_serve, start, 0.0)
            root.solve(ROOT_ROUNDS, is_deep=True)
            linear, duals = root.linear, root.centre
            known = root.best_columns(duals, 1)[1].ravel()
            # Where budgets bind, this master often leads to a better slot than `price` has found.
            if start and (best := improve(root, objective.best(start), FRONT).best):
                self._keep(self._pricing.within(state.layout, best, self._may_serve))
        return LagrangianBound(
            network, linear, branch, duals, known * (not is_blind)
        ), linear.per_bit

    def _note(self, slot: Slot) -> bool:
        kind, group = self._states.layouts[slot.state.layout][:2]
        is_better = self._prices.of(slot) > self._reached[group, kind]
        self._reached[group, kind] = max(self._reached[group, kind], self._prices.of(slot))
        self._near[slot.state] = slot
        return is_better

    def _keep(self, slot: Slot) -> None:
        if self._note(slot):
            self.found.append(slot)


def _direction_split(bound: LagrangianBound, network: Network) -> list[BoolArray]:
    """[link, user] to bar: the downlinks, or the uplinks, of the user who most does both."""
    user = bound.columns[1].reshape(-1, 2, network.cells, 1)
    blocks = (user == np.arange(network.users)).sum(axis=(0, 2)).prod(axis=0)
    is_chosen = np.arange(network.users) == blocks.argmax()
    is_uplink = np.arange(2 * network.cells)[:, None] >= network.cells
    return [is_chosen & is_uplink, is_chosen & ~is_uplink] if blocks.any() else []
