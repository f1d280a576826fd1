"""Branch, reduce and bound over the boxes of levels of one pricing problem."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import in_place_kernel
from ibfd_pipeline.optimise.pricing import open_boxes as queues
from ibfd_pipeline.optimise.pricing.box_search import BoxSearch
from ibfd_pipeline.optimise.pricing.open_boxes import BOUND, SPLIT_COLUMN, SPLIT_VALUE, OpenBoxes
from ibfd_pipeline.optimise.pricing.streams.boxes import GUESS, HIGH, LOW, OFF, narrow, whole_box
from ibfd_pipeline.optimise.pricing.streams.chords import Chords, new_chords
from ibfd_pipeline.optimise.pricing.streams.problem import (
    StreamProblem,
    copy,
    settle,
    trivial_problem,
)
from ibfd_pipeline.optimise.pricing.streams.splits import bound_box

#: The most rounds of steps that the multipliers of a box take.
_ROUNDS = 8
#: A box takes about so many passes over the problem's entries.
_PASSES = 4


class Placed(NamedTuple):
    """A problem, and what turns its streams' powers into a column's choices and powers."""

    problem: StreamProblem
    on_links: Callable[[FloatArray], tuple[IntArray, FloatArray]]


class LevelSearch(BoxSearch[Placed]):
    @property
    def work(self) -> int:
        return _PASSES * (len(self.problem.problem.level) + len(self._best))

    @property
    def column(self) -> tuple[IntArray, FloatArray]:
        return self.problem.on_links(self._best)

    def _begin(self) -> FloatArray:
        problem = self.problem.problem
        self._chords = new_chords(problem)
        self._best = np.zeros(len(problem.streams))
        return whole_box(problem)

    def _examine(self, steps: int) -> tuple[float, int]:
        return _advance(
            self.problem.problem,
            self._queue,
            self._chords,
            self.known,
            self.tolerance,
            is_first=self.boxes == 0,
            steps=steps,
            best=self._best,
        )


def warm_up() -> None:
    """Compile the kernel."""
    placed = Placed(trivial_problem(), lambda power: (np.zeros(1, np.int64), power))
    LevelSearch(placed, known=0.0, tolerance=1.0, steps=1).advance(1)


@in_place_kernel
def _advance(
    problem: StreamProblem,
    queue: OpenBoxes,
    chords: Chords,
    known: float,
    tolerance: float,
    is_first: bool,
    steps: int,
    best: FloatArray,
) -> tuple[float, int]:
    """The best value, and how many boxes were examined."""
    examined = 0
    # The boxes that have yet to be examined. They stand in the first free places.
    new_boxes = 1 if is_first else 0
    depth = 0.0
    parent_bound = np.inf
    while True:
        dropped = 0
        for part in range(new_boxes):
            place = queues.free_place(queue, dropped)
            box = queue.boxes[place]
            examined += 1
            bound = -np.inf
            if narrow(problem, box, chords.sums):
                verdict = bound_box(problem, box, chords, known + tolerance, _ROUNDS)
                if np.isnan(verdict.bound):
                    return np.nan, examined
                bound = min(verdict.bound, parent_bound)
                queue.record[place, SPLIT_COLUMN] = verdict.place
                queue.record[place, SPLIT_VALUE] = verdict.at
            if bound > known + tolerance:
                guess = box[GUESS, problem.levels :]
                for s in range(len(guess)):
                    if guess[s] <= 2 * OFF:
                        guess[s] = 0.0
                value = settle(problem, guess, chords.sums.low)
                if value > known:
                    known = value
                    copy(guess, best)
                queues.push(queue, dropped, bound, depth, part)
            else:
                dropped += 1

        has_room = queue.size[0] + 1 < len(queue.order)
        if examined >= steps or queue.size[0] == 0 or not has_room:
            return known, examined
        place = queues.pop(queue)
        depth = queues.depth_of_parts(queue, place)
        parent_bound = queue.record[place, BOUND]
        new_boxes = 0
        if parent_bound > known + tolerance:
            lower, upper = queue.boxes[place], queue.boxes[queues.free_place(queue, 1)]
            queues.copy_box(lower, upper)
            split = int(queue.record[place, SPLIT_COLUMN])
            lower[HIGH, split] = upper[LOW, split] = queue.record[place, SPLIT_VALUE]
            new_boxes = 2
