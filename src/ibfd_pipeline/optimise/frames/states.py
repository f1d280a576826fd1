"""The states of a slot: its kind, and whether each base station sleeps, sends or receives.

With muting, a base station's *activity* says how many antennas it has too. It is its place in
`ACTIVITIES`, plus 4 for each doubling from its fewest antennas. One that sleeps has 0.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.power import ACTIVITIES

_DOUBLING = len(ACTIVITIES)


class State(NamedTuple):
    #: Its place in `States.templates`.
    template: int
    #: [cell]
    activity: tuple[int, ...]

    @property
    def is_on(self) -> BoolArray:
        """[cell, direction]"""
        return ACTIVITIES[np.array(self.activity) % _DOUBLING]

    @property
    def directions(self) -> IntArray:
        """How many cells send, and how many receive."""
        return self.is_on.sum(axis=0)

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
        beams = network.beams
        #: For each cell, the numbers of antennas that it may have active.
        self._sizes = [beams.sizes(cell) if beams else [1] for cell in range(network.cells)]
        draw = [self._draw_of(cell) * has_costs for cell in range(network.cells)]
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

    def _draw_of(self, cell: int) -> FloatArray:
        """[activity]: the watts that it draws."""
        sizes = self._sizes[cell]
        muted = (self.network.power.muted(np.array([size / sizes[-1]])) for size in sizes)
        return np.concatenate([power.by_activity[cell] for power in muted])

    def _worth_having(self, directions: BoolArray, draw: FloatArray) -> tuple[int, ...]:
        """The activities of a cell that may use these `directions`, with this `draw` for each."""
        allowed = np.flatnonzero(~(ACTIVITIES & ~directions).any(axis=1)).tolist()
        if self.rules.has_one_way_cells:
            allowed = [one for one in allowed if not ACTIVITIES[one].all()]
        allowed += [
            one + more for more in range(_DOUBLING, len(draw), _DOUBLING) for one in allowed[1:]
        ]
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

    def antennas(self, state: State) -> IntArray | None:
        """[cell]: its active antennas, as `Allocation` has them."""
        if self.network.beams is None:
            return None
        by_cell = zip(self._sizes, state.activity, strict=True)
        return np.array([sizes[one // _DOUBLING if one else -1] for sizes, one in by_cell])

    def drawn(self, state: State) -> float:
        """The watts that its base stations draw for being active."""
        power = self.network.with_active(self.antennas(state)).power
        return power.of_activities(np.array(state.activity) % _DOUBLING)

    def is_usable(self, state: State, may_serve: BoolArray) -> BoolArray:
        """[subchannel, direction, cell, user]"""
        return self.templates[state.template].is_usable & (state.is_on.T[..., None] & may_serve)

    def exactly(self, template: int, slot: Allocation) -> State:
        """What a slot's base stations do. A number of antennas that is not allowed is raised."""
        activity = self.network.activities(slot.choice, slot.power > 0).tolist()
        for cell, sizes in enumerate(self._sizes):
            wanted = sizes[-1] if slot.antennas is None else min(slot.antennas[cell], sizes[-1])
            if activity[cell]:
                activity[cell] += _DOUBLING * bisect_left(sizes, wanted)
        return State(template, tuple(activity))

    def holding(self, state: State) -> State:
        """The first state that matters, and that allows all which this one does."""
        by_cell = zip(self.templates[state.template].activities, state.activity, strict=True)
        first = [next(one for one in offered if _allows(one, used)) for offered, used in by_cell]
        return State(state.template, tuple(first))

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
    """Whether `activity` has every direction of the `other`, and no fewer antennas.

    Each direction is one bit. More antennas can give every link the SINR that fewer do.
    """
    size, directions = divmod(activity, _DOUBLING)
    other_size, other_directions = divmod(other, _DOUBLING)
    return size >= other_size and directions & other_directions == other_directions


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
