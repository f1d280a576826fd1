"""Branch and price on the association, which alone a frame's master relaxes."""

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.optimise.association import strength_db
from ibfd_pipeline.optimise.frames.relaxation import FrameRelaxation

#: A branch is first solved to within this share.
ROUGH = 2e-2
#: It is split once it is solved to within this share of its lead. Each further solve is at most
#: that much finer than the last.
_OF_LEAD = 0.25
#: The factor on the splits while nothing is feasible.
_WITHOUT_POINT = 2


class AssociationTree:
    """Branches that cover a solved `root`, and the best frame that is known."""

    def __init__(
        self,
        root: FrameRelaxation,
        best: Allocation | None,
        tolerance: float,
        rounding: FrameRelaxation | None = None,
    ) -> None:
        """Masters are solved to within `tolerance`. A `rounding` lies within the root."""
        self._objective = root.objective
        self._tolerance = tolerance
        self.leaves = [root]
        #: Branches within the leaves that give each user one cell. They are never split.
        self._roundings = []
        #: The associations of those, and of the first point.
        self._tried = set[bytes]()
        if rounding and rounding is not root:
            self._roundings.append(rounding)
            self._tried.add(rounding.may_serve.tobytes())
        elif best:
            self._tried.add(root.network.association(best.choice).tobytes())
        self.best = self._objective.best(best, root.frame())

    def search(self, lead: float, splits: int) -> None:
        """Work on the most promising branch, until none leads the best frame by the share `lead`.

        That branch is solved more finely; or else rounded; or else split, at most `splits` times.
        """
        may_split = True
        while not deadline.has_passed():
            nodes = self.leaves + self._roundings
            nodes = [node for node in nodes if self._is_open(node, lead, may_split)]
            if not nodes:
                return
            top = max(nodes, key=lambda node: node.estimate)
            is_ready_to_split = top.is_divided and self._leads_clearly(top)
            if top.tolerance > self._tolerance and not is_ready_to_split:
                self._solved(top, max(_OF_LEAD * min(top.tolerance, ROUGH), self._tolerance))
                continue
            leading = _leading_cells(top)
            if leading.tobytes() not in self._tried:
                self._tried.add(leading.tobytes())
                self._roundings.append(self._solved(top.child(leading), ROUGH))
            elif len(self.leaves) <= (splits if self.best else _WITHOUT_POINT * max(splits, 2)):
                self._split(top, leading)
            else:
                may_split = False

    def _is_open(self, node: FrameRelaxation, lead: float, may_split: bool) -> bool:
        if node.is_divided:
            return may_split and node in self.leaves and node.estimate > self._level(lead)
        is_rough = self._tolerance < node.tolerance < np.inf
        return is_rough and node.estimate > self._level(-self._tolerance)

    def _leads_clearly(self, node: FrameRelaxation) -> bool:
        if self.best is None:
            return True
        known = self._objective.value_of(self.best)
        return node.tolerance * abs(known) <= _OF_LEAD * (node.estimate - known)

    def _split(self, node: FrameRelaxation, leading: BoolArray) -> None:
        """The user who is served most outside its `leading` cell goes there, or elsewhere."""
        held = node.association()
        user = (held.sum(axis=0) - held.max(axis=0)).argmax()
        self.leaves.remove(node)
        for side in (leading, ~leading):
            may_serve = node.may_serve.copy()
            may_serve[:, user] &= side[:, user]
            self.leaves.append(self._solved(node.child(may_serve), ROUGH))

    def _solved(self, node: FrameRelaxation, within: float) -> FrameRelaxation:
        node.solve(within, self._level(-self._tolerance), is_deep=within <= self._tolerance)
        self.best = self._objective.best(self.best, None if node.is_divided else node.frame())
        return node

    def _level(self, share: float) -> float:
        return above(self._objective, self.best, share)


def above(objective: Objective, best: Allocation | None, share: float) -> float:
    """The value that beats the best frame by this share."""
    value = objective.value_of(best)
    return value + share * abs(value) if best else value


def _leading_cells(node: FrameRelaxation) -> BoolArray:
    """[cell, user]: where each user is served most, or else its strongest cell."""
    held = node.association()
    rank = np.where(held.any(axis=0), held, strength_db(node.network))
    leading = np.where(node.may_serve, rank, -np.inf).argmax(axis=0)
    return np.arange(len(held))[:, None] == leading
