"""The boxes that a search has yet to split, in a priority queue of fixed size.

The box of the highest bound is split first. While the queue is nearly full, the search goes depth
first instead: it finishes one box and all its parts before it takes the next.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined

#: The entries of `OpenBoxes.record`: a box's priority and bound, and where it is to be split.
PRIORITY, BOUND, SPLIT_ROW, SPLIT_COLUMN, SPLIT_VALUE = range(5)
#: The places that are kept for going depth first.
DEPTH = 1000
#: The priority that puts a box first.
_URGENT = 1e12


class OpenBoxes(NamedTuple):
    """A binary heap over a store of boxes."""

    #: [place, row, column], and [place, entry].
    boxes: FloatArray
    record: FloatArray
    #: All places. The first `size[0]` are the heap, and the others are free.
    order: IntArray
    size: IntArray


def open_boxes(first: FloatArray, capacity: int) -> OpenBoxes:
    """An empty queue, with the box `first` in its first free place."""
    boxes = np.empty((capacity, *first.shape))
    boxes[0] = first
    return OpenBoxes(
        boxes=boxes,
        record=np.empty((capacity, 5)),
        order=np.arange(capacity),
        size=np.zeros(1, np.int64),
    )


@inlined
def free_place(queue: OpenBoxes, offset: int) -> int:
    """The first free place at an `offset` of 0, the second at 1."""
    return queue.order[queue.size[0] + offset]


@inlined
def copy_box(source: FloatArray, target: FloatArray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@inlined
def depth_of_parts(queue: OpenBoxes, place: int) -> float:
    """How often the parts of this box have been split since the search went depth first."""
    return max(queue.record[place, PRIORITY] - _URGENT + 1, 0.0)


@inlined
def push(queue: OpenBoxes, offset: int, bound: float, depth: float, part: int) -> None:
    """Take in the box of `free_place(queue, offset)`, which is `part` 0 or 1 of a split."""
    order = queue.order
    place = free_place(queue, offset)
    queue.record[place, BOUND] = bound
    if depth > 0 or queue.size[0] + DEPTH > len(order):
        queue.record[place, PRIORITY] = _URGENT + depth + 0.5 * part
    else:
        queue.record[place, PRIORITY] = min(bound, _URGENT / 2)
    i = queue.size[0]
    order[i + offset] = order[i]
    queue.size[0] += 1
    while i > 0:
        parent = (i - 1) // 2
        if not queue.record[order[parent], PRIORITY] < queue.record[place, PRIORITY]:
            break
        order[i] = order[parent]
        i = parent
    order[i] = place


@inlined
def pop(queue: OpenBoxes) -> int:
    """Take out the box of the highest priority. Its place becomes the first free one."""
    order = queue.order
    record = queue.record
    queue.size[0] -= 1
    size = queue.size[0]
    highest = order[0]
    last = order[size]
    i = 0
    while 2 * i + 1 < size:
        child = 2 * i + 1
        if child + 1 < size and record[order[child + 1], PRIORITY] > record[order[child], PRIORITY]:
            child += 1
        if record[order[child], PRIORITY] <= record[last, PRIORITY]:
            break
        order[i] = order[child]
        i = child
    order[i] = last
    order[size] = highest
    return highest
