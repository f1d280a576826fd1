"""What the families of a master's rows have in common, and the one that every master has."""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.masters.lp import LinearProgram

#: The rows and the values of some columns, each [column, entry].
Entries = tuple[IntArray, FloatArray]


class Slack(NamedTuple):
    """Rows that may be broken at a price: below their limit if `sign` is 1, and above if -1."""

    rows: IntArray
    sign: float


class Target:
    """C0: Σ x · utility ≥ ε, in a unit that makes ε the number of subchannels."""

    def __init__(self, lp: LinearProgram, network: Network, target: float) -> None:
        self.unit = target / network.subchannels or np.inf
        self.slack = Slack(lp.add_rows(np.full(1, target / self.unit), np.inf), 1)

    def entries(self, utility: FloatArray) -> Entries:
        """`utility` is [column, 1]."""
        return np.full(utility.shape, self.slack.rows), utility / self.unit

    def duals(self, dual: FloatArray) -> float:
        return float(abs(dual[self.slack.rows[0]]) / self.unit)


def joined(entries: list[Entries]) -> Entries:
    """The entries of several families, for the same columns."""
    rows, values = zip(*entries, strict=True)
    return np.concatenate(rows, axis=1), np.concatenate(values, axis=1)
