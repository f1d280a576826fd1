"""The boxes that a search has yet to split, in a priority queue of fixed size."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined

#: The entries of `OpenBoxes.record`: a box's priority and bound, and where it is to be split.
PRIORITY, BOUND, SPLIT_LINK, SPLIT_USER, SPLIT_SINR = range(5)


class OpenBoxes(NamedTuple):
    """A binary heap over a store of boxes."""

    #: [place, link, entry], and [place, entry].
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
def push(queue: OpenBoxes, offset: int) -> None:
    """Take in the box of `free_place(queue, offset)`."""
    order = queue.order
    place = free_place(queue, offset)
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
