"""The bounds of a network whose allocations are frames.

The association is branched on, and each branch gets a cut from a `FrameBound` at its duals.
"""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower, Objective
from ibfd_pipeline.model.scoring import TOLERANCE, score
from ibfd_pipeline.optimise.association import strength_db
from ibfd_pipeline.optimise.bounds.certifier import Allowance
from ibfd_pipeline.optimise.bounds.cuts import Cut, least_power
from ibfd_pipeline.optimise.bounds.states import FrameBound
from ibfd_pipeline.optimise.bounds.store import BoundStore
from ibfd_pipeline.optimise.cell_groups import joined_cells
from ibfd_pipeline.optimise.frames.branching import AssociationTree, above
from ibfd_pipeline.optimise.frames.relaxation import FrameRelaxation
from ibfd_pipeline.optimise.frames.slot_pricing import SlotPricing
from ibfd_pipeline.optimise.frames.states import States

#: The most states that are listed, and that a group of cells has.
_LISTED = 20_000
_IN_GROUP = 100
#: Cells are also bounded in groups if all together leave this gap.
_GAP_FOR_GROUPS = 0.02
#: The most cuts for one branch, and the growth of the steps from one to the next.
_TRIES = 4
_GROWTH = 8

_log = logging.getLogger(__name__)


class _Aim(NamedTuple):
    """The gap that a proof aims for, and what it may spend on that."""

    gap: float
    splits: int = 8
    #: The states that exact pricing gets, beside those of one cell.
    states: float = 100
    #: Whether exact pricing may go on to the allowance's `most_steps`.
    may_grow: bool = False

    @property
    def tolerance(self) -> float:
        """Masters are solved to within this share."""
        return self.gap / 5


#: Without `certify_gap`: for the peak and the highest utility, and along the front.
_USUAL = _Aim(gap=1.5e-3)
_FRONT = _Aim(gap=1e-2)


class FrameCertifier:
    """A `Certifier`, whose bounds hold for all frames."""

    def __init__(self, network: Network, allowance: Allowance) -> None:
        self.store = BoundStore(network)
        self._network = network
        self._allowance = allowance
        #: The network that is bounded. Without leakage, no rate is lower.
        self._relaxed = network
        if network.frame and network.leakage_gain is not None:
            self._relaxed = replace(network, frame=replace(network.frame, leakage=None))
        #: Pairs of a target and the dynamic power that it is proven to need.
        self._front: list[tuple[float, float]] = []

    def rate_max(self, start: Allocation | None) -> float:
        objective = MaxRate(self._network)
        if not self._network.constant_utility:
            self.store.add_bound(objective, self._prove(objective, start, _USUAL))
        return self.store.rate_max(start)

    def efficiency(self, start: Allocation | None) -> float:
        objective = MaxEfficiency(self._network)
        self.store.add_bound(objective, self._prove(objective, start, _USUAL))
        return self.store.bound(objective, start)

    def power(self, target: float, start: Allocation | None, searches: bool = False) -> float:
        if not deadline.has_passed():
            needed = -self._prove(MinPower(self._network, target), start, _FRONT)
            self._front.append((target, needed))
        # What a lower target needs, this one needs too; and no point beats the peak's bound.
        least = max([0.0, *(power for lower, power in self._front if lower <= target)])
        peak = self.store.branched.get(MaxEfficiency) or np.inf
        return max(self._network.power.consumed(least), target / (1 + TOLERANCE) / peak)

    def narrow(self, goal: Objective, start: Allocation | None, gap: float | None) -> str | None:
        store = self.store
        if gap and store.bound(goal, start) > store.best_known(goal, start)[1] * (1 + gap):
            aim = _Aim(gap, splits=256, states=np.inf, may_grow=True)
            store.add_bound(goal, self._prove(goal, start, aim))
        return store.stopped_by.get(type(goal))

    def _prove(self, objective: Objective, start: Allocation | None, aim: _Aim) -> float:
        """A bound on the objective's value: from all cells together, or else from groups."""
        store, network = self.store, self._relaxed
        relaxed = replace(objective, network=network)
        has_costs = not isinstance(objective, MaxRate)
        together = States(network, np.zeros(network.cells, np.int64), has_costs)
        bound = np.inf
        if together.count <= _LISTED:
            best, _ = store.best_known(objective, start)
            bound = self._branch_and_bound(together, relaxed, best, aim)
        best, known = store.best_known(objective, start)
        is_close = bound - known <= _GAP_FOR_GROUPS * abs(known)
        if together.count > _IN_GROUP and not is_close:
            apart = States(network, _groups(together), has_costs)
            bound = min(bound, self._branch_and_bound(apart, relaxed, best, aim))

        store.found = [one for one in store.found if score(self._network, one).feasible]
        if network is not self._network and store.stopped_by[type(objective)] == "duality_gap":
            store.stopped_by[type(objective)] = "leakage"
        _log.info("%s: bound %.6g", objective, abs(bound))
        return bound

    def _branch_and_bound(
        self, states: States, objective: Objective, best: Allocation | None, aim: _Aim
    ) -> float:
        starts = [best] if best else []
        root = FrameRelaxation(SlotPricing(states), objective, self._network.may_serve, *starts)
        root.solve(aim.tolerance)
        self.store.stopped_by[type(objective)] = "duality_gap"
        known = objective.value_of(best)
        bound = max(known, self._bound(root, known, above(objective, best, aim.gap), aim))
        # Branching helps only where the association, and not the pricing, stands in the way.
        is_too_high = root.value > above(objective, best, aim.gap / 2)
        if states.groups > 1 or not (is_too_high and root.value - known > bound - root.value):
            return bound

        tree = AssociationTree(root, best, aim.tolerance)
        tree.search(aim.gap / 2, aim.splits)
        self.store.add_point(tree.best)
        known = objective.value_of(tree.best)
        proven = known
        for leaf in sorted(tree.leaves, key=lambda leaf: -leaf.value):
            if proven >= bound or deadline.has_passed():
                return bound
            level = max(above(objective, tree.best, aim.gap), proven)
            proven = max(proven, self._bound(leaf, known, level, aim))
        return min(bound, proven)

    def _bound(self, node: FrameRelaxation, known: float, level: float, aim: _Aim) -> float:
        """A bound on the branch's points that beat `known`. One at `level` is low enough.

        Each try adds the cut of lemma 1 in docs/methods/frames.md, at the node's centre.
        """
        network, objective = self._network, node.objective
        cuts: list[Cut] = []
        steps = self._allowance.steps
        for _ in range(_TRIES):
            linear = node.linear
            duals = node.centre._replace(slope=network.utility.tangent(node.centre.slope))
            owed = float(duals.min_rate @ network.rate_min) * (1 - TOLERANCE)
            constant = linear.per_bit * network.constant_utility - owed
            cut = partial(Cut, linear.per_bit + duals.target)
            frames = FrameBound(node.pricing, node.may_serve, duals.prices(linear), node.known)

            # `hoped` is the bound if no slot beats the known ones. From there up to `level` is room
            # that the search may leave unproven.
            before = frames.reached
            hoped = self._value_bound(objective, known, [cut(linear.per_watt, before + constant)])
            room = (level - hoped) / (abs(level) or 1) if np.isfinite(level - hoped) else 0.0
            tolerance = max(0.8 * room, aim.tolerance) * node.scale
            frames.search(tolerance, steps, self._allowance.threads, aim.states)

            cuts.append(cut(linear.per_watt, frames.value + constant))
            if frames.surcharge < np.inf:
                # The same lemma, at a price of a watt at which no slot is worth more than 0.
                cuts.append(cut(linear.per_watt + frames.surcharge, constant))
            bound = self._value_bound(objective, known, cuts)
            _log.debug("%s: a branch of %.6g is bounded by %.6g", objective, node.value, bound)
            if bound <= level or deadline.has_passed():
                break

            if frames.is_open:
                cause = "numerical_range" if frames.has_given_up else "certify_steps"
                self.store.stopped_by[type(objective)] = cause
            missed = frames.reached - before
            is_rough = node.tolerance > aim.tolerance
            if is_rough or missed > max(tolerance, (frames.value - frames.reached) / 2):
                node.known = node.known + frames.found
                node.solve(aim.tolerance)
            elif aim.may_grow and frames.is_open and steps < self._allowance.most_steps:
                steps = min(steps * _GROWTH, self._allowance.most_steps)
            else:
                break
        return bound

    def _value_bound(self, objective: Objective, known: float, cuts: list[Cut]) -> float:
        if isinstance(objective, MinPower):
            return -least_power(cuts, self.store.utility_for(objective.target))
        return self.store.bound_by_cuts(objective, max(known, 0.0), cuts)


def _groups(together: States) -> IntArray:
    """[cell]: groups whose states are few enough. The cells that disturb each other most join."""
    network = together.network
    down, up = network.service_gain.mean(axis=0)
    is_own = np.arange(network.cells)[:, None] == strength_db(network).argmax(axis=0)
    reach = (down + up) @ is_own.T
    counts = [[len(offered) for offered in one.activities] for one in together.templates]
    most = np.max(counts, axis=0)
    return joined_cells(reach, lambda members: np.prod(most[members], dtype=float) <= _IN_GROUP)
