"""Groups of the cells that disturb each other most. A bound may treat each group alone."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray


def joined_cells(coupling: FloatArray, fits: Callable[[BoolArray], bool]) -> IntArray:
    """[cell]: its group. The pairs of the highest `coupling` [cell, cell] join, if that `fits`."""
    group = np.arange(len(coupling))
    both_ways = coupling + coupling.T
    for a, b in sorted(combinations(range(len(group)), 2), key=lambda pair: -both_ways[pair]):
        members = (group == group[a]) | (group == group[b])
        if group[a] != group[b] and fits(members):
            group[members] = group[a]
    return np.unique(group, return_inverse=True)[1]
