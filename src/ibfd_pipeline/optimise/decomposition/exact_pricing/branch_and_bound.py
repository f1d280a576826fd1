"""Best-first branch, reduce and bound over the boxes of one pricing problem."""

import heapq

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import inlined, kernel
from ibfd_pipeline.optimise.decomposition.exact_pricing.boxes import FLOOR, USER, decide
from ibfd_pipeline.optimise.decomposition.exact_pricing.node import bound_node, new_workspace
from ibfd_pipeline.optimise.decomposition.pricing import PricingProblem


@inlined
def _copy(source: FloatArray, target: FloatArray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def bound_pricing(
    problem: PricingProblem,
    boxes: FloatArray,
    known: float,
    tolerance: float,
    steps: int,
    best_box: FloatArray,
) -> tuple[float, float]:
    """Bound the maximum over `boxes[0]`, always splitting the box of the highest bound.

    It ends within `tolerance` of the best value, `known` or found; or, with a looser bound, after
    `steps` boxes or when `boxes` [box, link, entry] is full. Returns the bound and the best
    value. If that value is above `known`, `best_box` holds its users and powers.
    """
    workspace = new_workspace(problem)
    # Each open box as (-bound, its place, where to split it). Numba infers types from the dummies.
    heap, free = [(0.0, 0, 0, 0, 0.0)][:0], [0][:0]
    first, second, used, nodes = 0, -1, 1, 0
    while True:
        for place in (first, second):
            if place < 0:
                continue
            node = bound_node(problem, boxes[place], workspace, known + tolerance)
            bound, is_dominated, value, link, user, sinr = node
            nodes += 1
            if value > known:
                known = value
                _copy(boxes[place], best_box)
            if np.isnan(bound):
                return np.inf, known
            if bound > known + tolerance and not is_dominated:
                heapq.heappush(heap, (-bound, place, link, user, sinr))
            else:
                free.append(place)
        highest = -heap[0][0] if heap else -np.inf
        if highest <= known + tolerance or nodes + 2 > steps or (used == len(boxes) and not free):
            return max(highest, known + tolerance), known
        _, first, link, user, sinr = heapq.heappop(heap)
        if free:
            second = free.pop()
        else:
            second, used = used, used + 1
        _copy(boxes[first], boxes[second])
        boxes[first, link, user], boxes[second, link, FLOOR] = sinr, sinr
        if boxes[second, link, USER] < 0:
            decide(boxes[second], link, user, problem.two_way)
