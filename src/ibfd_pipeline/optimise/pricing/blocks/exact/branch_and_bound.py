"""Branch, reduce and bound over the boxes of one pricing problem, in bounded memory.

The box of the highest bound is split first. While the queue is nearly full, the search goes depth
first instead: it finishes one box and all its parts before it takes the next.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import in_place_kernel, inlined
from ibfd_pipeline.optimise.pricing.blocks.exact import open_boxes as queues
from ibfd_pipeline.optimise.pricing.blocks.exact.boxes import FLOOR, USER, decide, whole_box
from ibfd_pipeline.optimise.pricing.blocks.exact.node import (
    Workspace,
    bound_node,
    new_workspace,
)
from ibfd_pipeline.optimise.pricing.blocks.exact.open_boxes import BOUND, OpenBoxes
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem

_BYTES_FOR_BOXES = 5e7
#: The places that are kept for going depth first, and the priority that puts a box first.
_DEPTH, _URGENT = 1000, 1e12


class PricingSearch:
    """A search that can be continued. `known` is a value that some column has.

    That value only steers the search: `bound` holds whatever it is.
    """

    def __init__(self, problem: PricingProblem, known: float, tolerance: float, steps: int) -> None:
        self.problem, self.known, self.tolerance = problem, float(known), float(tolerance)
        #: If `known` has risen, the box of that column, with its users and powers.
        self.best_box = whole_box(problem)
        capacity = min(steps, _BYTES_FOR_BOXES / self.best_box.nbytes) + _DEPTH
        self._queue = queues.open_boxes(self.best_box, int(capacity))
        self._workspace = new_workspace(problem)
        self.boxes, self.bound, self.has_ended = 0, np.inf, False

    @property
    def has_given_up(self) -> bool:
        """Whether it ended short of its tolerance, on an overflow or on too deep a split."""
        return self.has_ended and self.bound > self.known + self.tolerance

    @property
    def is_full(self) -> bool:
        """Whether the open boxes fill their memory, so that the search goes depth first."""
        _, _, order, size = self._queue
        return bool(size[0] + _DEPTH >= len(order) - 1)

    def advance(self, steps: int) -> None:
        """Examine about this many more boxes, unless the bound comes within the tolerance."""
        known, examined = _advance(
            self.problem,
            self._queue,
            self._workspace,
            self.known,
            self.tolerance,
            not self.boxes,
            steps,
            self.best_box,
        )
        if np.isnan(known):  # Some number overflowed, so nothing is proven.
            self.bound, self.has_ended = np.inf, True
            return
        self.known, (_, record, order, size) = known, self._queue
        self.boxes, cutoff = self.boxes + examined, self.known + self.tolerance
        self.bound = float(record[order[: size[0]], BOUND].max(initial=cutoff))
        # It also ends, with a looser bound, if a box is split more often than there is room for.
        self.has_ended = self.bound <= cutoff or examined < steps


@inlined
def _copy(source: FloatArray, target: FloatArray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@in_place_kernel
def _advance(
    problem: PricingProblem,
    queue: OpenBoxes,
    workspace: Workspace,
    known: float,
    tolerance: float,
    is_first: bool,
    steps: int,
    best_box: FloatArray,
) -> tuple[float, int]:
    """The best value, and how many boxes were examined."""
    boxes, record, order, size = queue
    examined, new, depth = 0, int(is_first), 0.0
    while True:
        # The `new` boxes stand in the first free places.
        kept = 0
        for part in range(new):
            place = order[size[0] + part - kept]
            node = bound_node(problem, boxes[place], workspace, known + tolerance)
            examined += 1
            if node.value > known:
                known = node.value
                _copy(boxes[place], best_box)
            bound = node.bound
            if np.isnan(bound):
                return np.nan, examined
            if bound > known + tolerance and not node.is_dominated:
                is_full = depth > 0 or size[0] + _DEPTH > len(order)
                priority = _URGENT + depth + 0.5 * part if is_full else min(bound, _URGENT / 2)
                for entry, value in enumerate(
                    (priority, bound, float(node.link), float(node.user), node.sinr)
                ):
                    record[place, entry] = value
                queues.push(queue, part - kept)
                kept += 1
        if examined >= steps or not size[0] or size[0] + 1 >= len(order):
            return known, examined
        first = queues.pop(queue)
        priority, bound, link, user, sinr = record[first]
        new, depth = 2 * (bound > known + tolerance), max(priority - _URGENT + 1, 0.0)
        if new:
            second = order[size[0] + 1]
            _copy(boxes[first], boxes[second])
            boxes[first, int(link), int(user)], boxes[second, int(link), FLOOR] = sinr, sinr
            if boxes[second, int(link), USER] < 0:
                decide(boxes[second], int(link), int(user), problem.two_way)
