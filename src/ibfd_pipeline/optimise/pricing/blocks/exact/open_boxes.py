"""The boxes that a search has yet to split, in a priority queue of fixed size."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import inlined

#: The first entries of `OpenBoxes.record`. The link, user and SINR at which to split follow.
PRIORITY, BOUND = 0, 1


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
    return OpenBoxes(boxes, np.empty((capacity, 5)), np.arange(capacity), np.zeros(1, np.int64))


@inlined
def push(queue: OpenBoxes, offset: int) -> None:
    """Take in the box of the free place `order[size + offset]`."""
    _, record, order, size = queue
    i, place = size[0], order[size[0] + offset]
    order[i + offset], size[0] = order[i], i + 1
    while i and record[order[(i - 1) // 2], PRIORITY] < record[place, PRIORITY]:
        order[i], i = order[(i - 1) // 2], (i - 1) // 2
    order[i] = place


@inlined
def pop(queue: OpenBoxes) -> int:
    """Take out the box of the highest priority. Its place becomes the first free one."""
    _, record, order, size = queue
    size[0] -= 1
    top, last, i = order[0], order[size[0]], 0
    while 2 * i + 1 < size[0]:
        child = 2 * i + 1
        if (
            child + 1 < size[0]
            and record[order[child + 1], PRIORITY] > record[order[child], PRIORITY]
        ):
            child += 1
        if record[order[child], PRIORITY] <= record[last, PRIORITY]:
            break
        order[i], i = order[child], child
    order[i], order[size[0]] = last, top
    return top
