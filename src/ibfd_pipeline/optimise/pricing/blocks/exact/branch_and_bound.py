"""Branch, reduce and bound over the boxes of SINRs of one pricing problem."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import in_place_kernel, inlined
from ibfd_pipeline.model.links import TwoWay
from ibfd_pipeline.optimise.pricing import open_boxes as queues
from ibfd_pipeline.optimise.pricing.blocks.exact.boxes import FLOOR, POWER, USER, decide, whole_box
from ibfd_pipeline.optimise.pricing.blocks.exact.node import (
    Workspace,
    bound_node,
    new_workspace,
)
from ibfd_pipeline.optimise.pricing.blocks.groups import group_problems
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem
from ibfd_pipeline.optimise.pricing.box_search import BoxSearch
from ibfd_pipeline.optimise.pricing.open_boxes import (
    BOUND,
    SPLIT_COLUMN,
    SPLIT_ROW,
    SPLIT_VALUE,
    OpenBoxes,
    copy_box,
)


class PricingSearch(BoxSearch[PricingProblem]):
    @staticmethod
    def groups(problem: PricingProblem) -> list[tuple[PricingProblem, float]]:
        return group_problems(problem)

    @property
    def work(self) -> int:
        return self.problem.own_gain.size

    @property
    def column(self) -> tuple[IntArray, FloatArray]:
        user = self._best_box[:, USER].astype(np.int64)
        return user, np.where(user >= 0, self._best_box[:, POWER], 0)

    def _begin(self) -> FloatArray:
        self._workspace = new_workspace(self.problem)
        self._best_box = whole_box(self.problem)
        return self._best_box

    def _examine(self, steps: int) -> tuple[float, int]:
        return _advance(
            self.problem,
            self._queue,
            self._workspace,
            self.known,
            self.tolerance,
            is_first=self.boxes == 0,
            steps=steps,
            best_box=self._best_box,
        )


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
def _split(box: FloatArray, upper: FloatArray, record: FloatArray, two_way: int) -> None:
    """`upper` gets "this link serves this user at this SINR or more", and `box` keeps the rest."""
    link = int(record[SPLIT_ROW])
    user = int(record[SPLIT_COLUMN])
    copy_box(box, upper)
    box[link, user] = record[SPLIT_VALUE]
    upper[link, FLOOR] = record[SPLIT_VALUE]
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
    depth = 0.0
    while True:
        dropped = 0
        for part in range(new_boxes):
            place = queues.free_place(queue, dropped)
            node = bound_node(problem, queue.boxes[place], workspace, known + tolerance)
            examined += 1
            if node.value > known:
                known = node.value
                copy_box(queue.boxes[place], best_box)
            if np.isnan(node.bound):
                return np.nan, examined
            may_win = node.bound > known + tolerance and not node.is_dominated
            if not may_win:
                dropped += 1
                continue
            record = queue.record[place]
            record[SPLIT_ROW] = node.link
            record[SPLIT_COLUMN] = node.user
            record[SPLIT_VALUE] = node.sinr
            queues.push(queue, dropped, node.bound, depth, part)

        has_room = queue.size[0] + 1 < capacity
        if examined >= steps or queue.size[0] == 0 or not has_room:
            return known, examined
        place = queues.pop(queue)
        depth = queues.depth_of_parts(queue, place)
        new_boxes = 0
        if queue.record[place, BOUND] > known + tolerance:
            upper = queue.boxes[queues.free_place(queue, 1)]
            _split(queue.boxes[place], upper, queue.record[place], problem.two_way)
            new_boxes = 2
