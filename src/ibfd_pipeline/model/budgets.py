"""The power budgets, C1 and C2. They limit what nodes send on all subchannels together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Budgets:
    """weight @ sent ≤ limit, where `sent` [node] is in W."""

    #: [budget], in W.
    limit: FloatArray
    #: [budget, node]. None stands for the identity: each node has a budget of its own.
    weight: FloatArray | None = None

    @classmethod
    def weighted(cls, weight: FloatArray, limit: FloatArray, of_others: FloatArray) -> Self:
        """The first nodes have these budgets. Each further one has its own limit, `of_others`."""
        is_used = weight.any(axis=1)
        weight, limit = weight[is_used], limit[is_used]
        whole = np.zeros((len(limit) + len(of_others), weight.shape[1] + len(of_others)))
        whole[: len(limit), : weight.shape[1]] = weight
        whole[len(limit) :, weight.shape[1] :] = np.eye(len(of_others))
        budgets = cls(np.concatenate([limit, of_others]), whole)
        is_shared = np.count_nonzero(weight, axis=1).max() > 1
        return budgets if is_shared else cls(budgets.most_of_node)

    @property
    def are_shared(self) -> bool:
        """Whether some budget has several nodes."""
        return self.weight is not None

    @property
    def overlap(self) -> bool:
        """Whether some node is in several budgets."""
        return self.of_nodes[0].shape[1] > 1

    @cached_property
    def of_nodes(self) -> tuple[IntArray, FloatArray]:
        """[node, entry]: each node's budgets, and the watts with which it alone would fill each.

        A node that has fewer budgets than another is padded with infinite watts.
        """
        if self.weight is None:
            return np.arange(len(self.limit))[:, None], self.limit[:, None]
        entries = np.count_nonzero(self.weight, axis=0).max()
        budget = np.argsort(self.weight.T == 0, axis=1, kind="stable")[:, :entries]
        with np.errstate(divide="ignore"):
            return budget, self.limit[budget] / np.take_along_axis(self.weight.T, budget, axis=1)

    @cached_property
    def most_of_node(self) -> FloatArray:
        """[node]: the watts that it may send while all others are silent."""
        return self.of_nodes[1].min(axis=1)

    def scaled(self, factor: FloatArray | float) -> Self:
        return replace(self, limit=factor * self.limit)

    def load(self, sent: FloatArray) -> FloatArray:
        """[..., budget]: the share of each that `sent` [..., node] takes."""
        return (sent if self.weight is None else sent @ self.weight.T) / self.limit

    def highest_load(self, sent: FloatArray) -> FloatArray:
        """[..., node]: the `load` of the fullest of its budgets."""
        budget, filling = self.of_nodes
        return (self.load(sent)[..., budget] * np.isfinite(filling)).max(axis=-1)

    def excess(
        self, sent: FloatArray, share: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """[..., node]: by how much the fullest of its budgets is exceeded, and that one's size.

        Both are in the node's own watts. `sent` is [slot, ..., node], and the worst slot counts.
        A node that has muted antennas in a slot has only that `share` of its budget there.
        """
        if share is not None:
            worst = (sent / share).argmax(axis=0)[None]
            size = np.take_along_axis(share, worst, axis=0)[0] * self.limit
            return np.take_along_axis(sent, worst, axis=0)[0] - size, size
        if self.weight is None:
            return sent.max(axis=0) - self.limit, self.limit
        budget, filling = self.of_nodes
        load = np.where(np.isfinite(filling), self.load(sent).max(axis=0)[..., budget], -1)
        size = filling[np.arange(len(filling)), load.argmax(axis=-1)]
        return (load.max(axis=-1) - 1) * size, size

    def per_watt(self, duals: FloatArray) -> FloatArray:
        """[node]: what a watt costs it, at these `duals` [budget]."""
        return duals if self.weight is None else duals @ self.weight
