"""Sparse rows, gathered block by block and then scaled."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray


class Entries(NamedTuple):
    """Entries of a sparse matrix. Those at the same place add up."""

    row: IntArray
    column: IntArray
    value: FloatArray

    @classmethod
    def joined(cls, parts: "list[Entries]") -> "Entries":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Inequalities:
    """Constraints matrix · v ≤ limit."""

    def __init__(self) -> None:
        self._parts: list[Entries] = []
        self._limit = np.empty(0)

    def add(self, limit: FloatArray, *parts: Entries) -> slice:
        """Add a block, whose `parts` count its rows from 0. Returns where it stands."""
        first = len(self._limit)
        self._parts += [Entries(row + first, column, value) for row, column, value in parts]
        self._limit = np.concatenate([self._limit, limit])
        return slice(first, len(self._limit))

    def scaled(self) -> tuple[Entries, FloatArray]:
        """Each row over its largest number. Inequalities without a finite limit are left out."""
        row, column, value = Entries.joined(self._parts)
        self._kept = np.isfinite(self._limit)
        self._size = np.maximum(np.abs(self._limit), 1e-300)
        np.maximum.at(self._size, row, np.abs(value))
        new_row = self._kept.cumsum() - 1
        used = self._kept[row]
        entries = Entries(new_row[row[used]], column[used], (value / self._size[row])[used])
        return entries, self._limit[self._kept] / self._size[self._kept]

    def unscaled(self, multipliers: FloatArray) -> FloatArray:
        """The multipliers of all rows as they were added, from those of the scaled ones."""
        full = np.zeros(len(self._limit))
        full[self._kept] = np.maximum(multipliers, 0)
        return full / self._size
