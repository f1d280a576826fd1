"""Branch, reduce and bound over the boxes of one pricing problem, in bounded memory.

The box of the highest bound is split first. While the queue is nearly full, the search goes depth
first instead: it finishes one box and all its parts before it takes the next.
"""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import in_place_kernel, inlined
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.optimise.pricing.blocks.exact import open_boxes as queues
from ibfd_pipeline.optimise.pricing.blocks.exact.boxes import FLOOR, USER, decide, whole_box
from ibfd_pipeline.optimise.pricing.blocks.exact.node import (
    Workspace,
    bound_node,
    new_workspace,
)
from ibfd_pipeline.optimise.pricing.blocks.exact.open_boxes import (
    BOUND,
    PRIORITY,
    SPLIT_LINK,
    SPLIT_SINR,
    SPLIT_USER,
    OpenBoxes,
)
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem

_BYTES_FOR_BOXES = 5e7
#: The places that are kept for going depth first.
_DEPTH = 1000
#: The priority that puts a box first.
_URGENT = 1e12


class PricingSearch:
    """A search that can be continued. `known` is a value that some column has.

    That value only steers the search: `bound` holds whatever it is.
    """

    def __init__(self, problem: PricingProblem, known: float, tolerance: float, steps: int) -> None:
        self.problem = problem
        self.known = float(known)
        self.tolerance = float(tolerance)
        #: If `known` has risen, the box of that column, with its users and powers.
        self.best_box = whole_box(problem)
        capacity = min(steps, _BYTES_FOR_BOXES / self.best_box.nbytes) + _DEPTH
        self._queue = queues.open_boxes(self.best_box, int(capacity))
        self._workspace = new_workspace(problem)
        #: How many it has examined.
        self.boxes = 0
        self.bound = np.inf
        self.has_ended = False

    @property
    def has_given_up(self) -> bool:
        """Whether it ended short of its tolerance, on an overflow or on too deep a split."""
        return self.has_ended and self.bound > self.known + self.tolerance

    @property
    def is_full(self) -> bool:
        """Whether the open boxes fill their memory, so that the search goes depth first."""
        return bool(self._queue.size[0] + _DEPTH >= len(self._queue.order) - 1)

    def advance(self, steps: int) -> None:
        """Examine about this many more boxes, unless the bound comes within the tolerance."""
        known, examined = _advance(
            self.problem,
            self._queue,
            self._workspace,
            self.known,
            self.tolerance,
            is_first=self.boxes == 0,
            steps=steps,
            best_box=self.best_box,
        )
        if np.isnan(known):  # Some number overflowed, so nothing is proven.
            self.bound = np.inf
            self.has_ended = True
            return
        self.known = known
        self.boxes += examined
        cutoff = self.known + self.tolerance
        open_places = self._queue.order[: self._queue.size[0]]
        self.bound = float(self._queue.record[open_places, BOUND].max(initial=cutoff))
        # It also ends, with a looser bound, if a box is split more often than there is room for.
        self.has_ended = self.bound <= cutoff or examined < steps


def warm_up() -> None:
    """Compile the kernel, on one cell with one user."""
    by_link = np.ones((2, 1))
    problem = PricingProblem(
        own_gain=by_link,
        cross_gain=np.ones((2, 2)),
        linking_dual=np.zeros((1, 1)),
        rate_weight=by_link,
        min_rate_dual=by_link,
        rate_min=by_link,
        sinr_min=by_link,
        block_dual=by_link,
        sinr_counted=np.inf,
        power_price=np.ones(2),
        power_max=np.ones(2),
        two_way=int(TwoWay.NOBODY),
        sinr_max=np.inf,
    )
    PricingSearch(problem, known=0.0, tolerance=1.0, steps=1).advance(1)


@inlined
def _copy(source: FloatArray, target: FloatArray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@inlined
def _split(box: FloatArray, upper: FloatArray, record: FloatArray, two_way: int) -> None:
    """`upper` gets "this link serves this user at this SINR or more", and `box` keeps the rest."""
    link = int(record[SPLIT_LINK])
    user = int(record[SPLIT_USER])
    _copy(box, upper)
    box[link, user] = record[SPLIT_SINR]
    upper[link, FLOOR] = record[SPLIT_SINR]
    if upper[link, USER] < 0:
        decide(upper, link, user, two_way)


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
    capacity = len(queue.order)
    examined = 0
    # The boxes that have yet to be examined. They stand in the first free places.
    new_boxes = 1 if is_first else 0
    # How often they were split since the search went depth first.
    depth = 0.0
    while True:
        dropped = 0
        for part in range(new_boxes):
            place = queues.free_place(queue, dropped)
            node = bound_node(problem, queue.boxes[place], workspace, known + tolerance)
            examined += 1
            if node.value > known:
                known = node.value
                _copy(queue.boxes[place], best_box)
            if np.isnan(node.bound):
                return np.nan, examined
            may_win = node.bound > known + tolerance and not node.is_dominated
            if not may_win:
                dropped += 1
                continue
            record = queue.record[place]
            if depth > 0 or queue.size[0] + _DEPTH > capacity:
                record[PRIORITY] = _URGENT + depth + 0.5 * part
            else:
                record[PRIORITY] = min(node.bound, _URGENT / 2)
            record[BOUND] = node.bound
            record[SPLIT_LINK] = node.link
            record[SPLIT_USER] = node.user
            record[SPLIT_SINR] = node.sinr
            queues.push(queue, dropped)

        has_room = queue.size[0] + 1 < capacity
        if examined >= steps or queue.size[0] == 0 or not has_room:
            return known, examined
        place = queues.pop(queue)
        depth = max(queue.record[place, PRIORITY] - _URGENT + 1, 0.0)
        new_boxes = 0
        if queue.record[place, BOUND] > known + tolerance:
            upper = queue.boxes[queues.free_place(queue, 1)]
            _split(queue.boxes[place], upper, queue.record[place], problem.two_way)
            new_boxes = 2
