"""The states of a slot: its kind, and whether each base station sleeps, sends or receives."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.power import ACTIVITIES


class State(NamedTuple):
    #: Its place in `States.templates`.
    template: int
    #: [cell]: a place in `ACTIVITIES`.
    activity: tuple[int, ...]

    @property
    def directions(self) -> IntArray:
        """How many cells send, and how many receive."""
        return ACTIVITIES[list(self.activity)].sum(axis=0)

    @property
    def is_mixed(self) -> bool:
        """Whether it has both directions."""
        return bool(self.directions.all())

    @property
    def cells_awake(self) -> int:
        return int(np.count_nonzero(self.activity))


class Template(NamedTuple):
    """What a slot may hold: one kind of slot, in one group of cells, under one schedule."""

    group: int
    kind: int
    #: [subchannel, direction, cell, user]
    is_usable: BoolArray
    #: [cell]: the activities that are worth having, in rising order.
    activities: list[tuple[int, ...]]


class States:
    """All states that matter. One that allows more links than another at no cost replaces it."""

    def __init__(self, network: Network, group: IntArray, has_costs: bool) -> None:
        """Cells of different `group` [cell] have frames of their own, and do not interfere.

        That is a relaxation, unless there is just one group. Without `has_costs`, power is free.
        """
        assert network.frame
        self.network = network
        self.rules = network.frame
        self.groups = int(group.max()) + 1
        self.templates = []
        draw = network.power.by_activity * has_costs
        usable_by_schedule = [network.is_usable]
        if network.schedule is not None:
            schedules = np.unique(network.schedule, axis=0)
            usable_by_schedule = [network.is_usable & network.is_chosen(one) for one in schedules]
        kinds = range(len(self.rules.share))
        for kind, own, is_scheduled in product(kinds, range(self.groups), usable_by_schedule):
            is_open = self.rules.is_open[kind, :, :, None] & (group == own)
            is_usable = is_open[..., None] & is_scheduled
            if is_usable.any():
                directions = is_usable.any(axis=(0, 3)).T
                activities = list(map(self._worth_having, directions, draw))
                self.templates.append(Template(own, kind, is_usable, activities))

    def _worth_having(self, directions: BoolArray, draw: FloatArray) -> tuple[int, ...]:
        """The activities of a cell that may use these `directions`, with this `draw` for each."""
        allowed = np.flatnonzero(~(ACTIVITIES & ~directions).any(axis=1)).tolist()
        if self.rules.has_one_way_cells:
            allowed = [one for one in allowed if not ACTIVITIES[one].all()]
        # Pricing meets leakage only near its last slot, so it needs the states that avoid it.
        if self.network.leakage_gain is not None and directions.all():
            awake = allowed[1:]
            return tuple(allowed if draw[awake].all() else awake)

        def is_replaced(one: int) -> bool:
            wider = [other for other in allowed if other != one and _allows(other, one)]
            return any(draw[other] <= draw[one] for other in wider)

        return tuple(one for one in allowed if not is_replaced(one))

    def time_place(self, state: State) -> tuple[int, int]:
        """The state's place in an array [group, kind]."""
        template = self.templates[state.template]
        return template.group, template.kind

    def drawn(self, state: State) -> float:
        """The watts that its base stations draw for being active."""
        return self.network.power.of_activities(np.array(state.activity))

    def is_usable(self, state: State, may_serve: BoolArray) -> BoolArray:
        """[subchannel, direction, cell, user]"""
        is_on = ACTIVITIES[list(state.activity)].T[..., None]
        return self.templates[state.template].is_usable & (is_on & may_serve)

    def holding(self, template: int, activity: IntArray) -> State:
        """The first state of a template that allows this `activity` [cell]."""
        by_cell = zip(self.templates[template].activities, activity.tolist(), strict=True)
        first = [next(one for one in offered if _allows(one, used)) for offered, used in by_cell]
        return State(template, tuple(first))

    @cached_property
    def simplest(self) -> list[State]:
        """Each template's first state, and its neighbours. With sleep, those are single cells."""
        first = [
            State(place, tuple(offered[0] for offered in template.activities))
            for place, template in enumerate(self.templates)
        ]
        around = [other for state in first for other in self.neighbours(state)]
        return [state for state in first if state.cells_awake] + around

    def neighbours(self, state: State) -> Iterator[State]:
        """The states in which one cell does something else, and not all sleep."""
        template, activity = state
        for cell, offered in enumerate(self.templates[template].activities):
            for one in offered:
                changed = (*activity[:cell], one, *activity[cell + 1 :])
                if changed != activity and any(changed):
                    yield State(template, changed)

    @property
    def count(self) -> int:
        return sum(math.prod(map(len, template.activities)) for template in self.templates)

    def listed(self) -> list[State]:
        """All that have a cell awake, those with the fewest first."""
        states = [
            State(place, activity)
            for place, template in enumerate(self.templates)
            for activity in product(*template.activities)
            if any(activity)
        ]
        return sorted(states, key=lambda state: state.cells_awake)


def _allows(activity: int, other: int) -> bool:
    """Whether `activity` has every direction of the `other`. Each direction is one bit."""
    return activity & other == other


def parts(state: State) -> Iterator[tuple[State, State]]:
    """Each way to split a state into one cell alone and the rest.

    Without their interference, the two are worth at least as much as the state.
    """
    template, activity = state
    asleep = (0,) * len(activity)
    for cell, own in enumerate(activity):
        if own:
            yield (
                State(template, (*asleep[:cell], own, *asleep[cell + 1 :])),
                State(template, (*activity[:cell], 0, *activity[cell + 1 :])),
            )
