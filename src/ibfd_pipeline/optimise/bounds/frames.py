"""The bounds of a network whose allocations are frames.

The association is branched on, and each branch gets a cut from a `FrameBound` at its duals.
"""

import logging
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower, Objective
from ibfd_pipeline.model.scoring import TOLERANCE, score
from ibfd_pipeline.optimise.bounds.certifier import Certifier
from ibfd_pipeline.optimise.bounds.cuts import Cut, least_power
from ibfd_pipeline.optimise.bounds.states import FrameBound
from ibfd_pipeline.optimise.estimates import strength_db
from ibfd_pipeline.optimise.frames.relaxation import FrameRelaxation
from ibfd_pipeline.optimise.frames.search import above, branch
from ibfd_pipeline.optimise.frames.slots import SlotPricing
from ibfd_pipeline.optimise.frames.states import States
from ibfd_pipeline.optimise.pricing.blocks.groups import joined_cells

#: Without `certify_gap`: the gap to aim for, along the front too; and the splits that it may take.
_GAP, _FRONT_GAP, _SPLITS = 1.5e-3, 1e-2, 8
#: The splits under `certify_gap`.
_MOST_SPLITS = 256
#: The most states that are listed; that exact pricing gets; and that a group of cells has.
_LISTED, _PRICED, _IN_GROUP = 20_000, 100, 100
#: Cells are also bounded in groups if all together leave this gap.
_WIDE_GAP = 0.02
#: The most cuts for one branch.
_TRIES = 4

_log = logging.getLogger(__name__)


class FrameCertifier(Certifier):
    """Its bounds hold for all frames."""

    def __init__(self, network: Network, steps: int | None = None, threads: int = 1) -> None:
        super().__init__(network, steps, threads)
        #: Pairs of a target and the dynamic power that it is proven to need.
        self._front: list[tuple[float, float]] = []

    @cached_property
    def _relaxed(self) -> Network:
        """The network that is bounded. Without leakage, no rate is lower."""
        network, rules = self.network, self.network.frame
        if rules and network.leakage_gain is not None:
            return replace(network, frame=replace(rules, leakage=None))
        return network

    def rate_max(self, start: Allocation | None) -> float:
        objective = MaxRate(self.network)
        if not self.network.constant_utility:
            self._prove(objective, start, _GAP)
        return -np.inf if (bound := self.bound(objective, start)) < self._least_utility else bound

    def efficiency(self, start: Allocation | None) -> float:
        self._prove(objective := MaxEfficiency(self.network), start, _GAP)
        return self.bound(objective, start)

    def power(self, target: float, start: Allocation | None, searches: bool = False) -> float:
        objective = MinPower(self.network, target)
        if not deadline.has_passed():
            self._front.append((target, -self._prove(objective, start, _FRONT_GAP)))
        # What a lower target needs, this one needs too; and no point beats the peak's bound.
        least = max([0.0, *(power for lower, power in self._front if lower <= target)])
        peak = self.branched.get(MaxEfficiency) or np.inf
        return max(self.network.power.consumed(least), target / (1 + TOLERANCE) / peak)

    def close(self, objective: Objective, start: Allocation | None, gap: float) -> None:
        """Search on until the bound is within `gap` of the best frame, or `stopped_by` says why."""
        if self.bound(objective, start) > self.best_known(objective, start)[1] * (1 + gap):
            self._prove(objective, start, gap, is_asked=True)

    def _prove(
        self, objective: Objective, start: Allocation | None, gap: float, is_asked: bool = False
    ) -> float:
        """A bound on the objective's value: from all cells together, or else from groups."""
        network, has_costs = self._relaxed, not isinstance(objective, MaxRate)
        relaxed = replace(objective, network=network)
        together = States(network, np.zeros(self.network.cells, np.int64), has_costs)
        bound, best = np.inf, self.best_known(objective, start)[0]
        if together.count <= _LISTED:
            bound = self._branch_and_bound(together, relaxed, best, gap, is_asked)
        best, known = self.best_known(objective, start)
        if together.count > _IN_GROUP and not bound - known <= _WIDE_GAP * abs(known):
            apart = States(network, _groups(network, has_costs), has_costs)
            bound = min(bound, self._branch_and_bound(apart, relaxed, best, gap, is_asked))
        self.found = [one for one in self.found if score(self.network, one).feasible]
        if self.network is not network and self.stopped_by[type(objective)] == "duality_gap":
            self.stopped_by[type(objective)] = "leakage"
        if not isinstance(objective, MinPower):
            kind = type(objective)
            self.branched[kind] = min(bound, self.branched.get(kind, np.inf))
        _log.info("%s: bound %.6g", objective, abs(bound))
        return bound

    def _branch_and_bound(
        self,
        states: States,
        objective: Objective,
        best: Allocation | None,
        gap: float,
        is_asked: bool,
    ) -> float:
        starts = [best] if best else []
        root = FrameRelaxation(SlotPricing(states), objective, self.network.may_serve, *starts)
        root.solve(gap / 5)
        known, self.stopped_by[type(objective)] = objective.value_of(best), "duality_gap"
        bound = max(known, self._bound(root, known, above(objective, best, gap), gap, is_asked))
        # Branching helps only where the association, and not the pricing, stands in the way.
        is_divided = root.value > above(objective, best, gap / 2)
        if states.groups > 1 or not (is_divided and root.value - known > bound - root.value):
            return bound
        best, leaves = branch(root, best, gap / 5, gap / 2, _MOST_SPLITS if is_asked else _SPLITS)
        self.found += filter(None, [best])
        proven = known = objective.value_of(best)
        for leaf in sorted(leaves, key=lambda leaf: -leaf.value):
            if proven >= bound or deadline.has_passed():
                return bound
            level = max(above(objective, best, gap), proven)
            proven = max(proven, self._bound(leaf, known, level, gap, is_asked))
        return min(bound, proven)

    def _bound(
        self, node: FrameRelaxation, known: float, level: float, gap: float, is_asked: bool
    ) -> float:
        """A bound on the branch's points that beat `known`. One at `level` is low enough."""
        network, objective, cuts, steps = self.network, node.objective, [], self.steps
        for _ in range(_TRIES):
            linear = node.linear
            duals = node.centre._replace(slope=network.utility.tangent(node.centre.slope))
            owed = float(duals.min_rate @ network.rate_min) * (1 - TOLERANCE)
            rest = linear.per_bit * network.constant_utility - owed
            frames = FrameBound(node.pricing, node.may_serve, duals.prices(linear), node.known)
            cut = partial(Cut, linear.per_bit + duals.target, linear.per_watt)
            before = frames.reached
            hoped = self._value_bound(objective, known, [cut(before + rest)])
            room = (level - hoped) / (abs(level) or 1) if np.isfinite(level - hoped) else 0.0
            tolerance = max(0.8 * room, gap / 5) * node.scale
            frames.search(tolerance, steps, self.threads, np.inf if is_asked else _PRICED)
            cuts.append(cut(frames.value + rest))
            if (higher := linear.per_watt + frames.surcharge) < np.inf:
                cuts.append(Cut(linear.per_bit + duals.target, higher, rest))
            bound = self._value_bound(objective, known, cuts)
            _log.debug("%s: a branch of %.6g is bounded by %.6g", objective, node.value, bound)
            if bound <= level or deadline.has_passed():
                break
            if frames.is_open:
                cause = "numerical_range" if frames.has_given_up else "certify_steps"
                self.stopped_by[type(objective)] = cause
            missed = frames.reached - before
            is_rough = node.tolerance > gap / 5
            if is_rough or missed > max(tolerance, (frames.value - frames.reached) / 2):
                node.known = node.known + frames.found
                node.solve(gap / 5)
            elif is_asked and frames.is_open and steps < self.most_steps:
                steps = min(steps * 8, self.most_steps)
            else:
                break
        return bound

    def _value_bound(self, objective: Objective, known: float, cuts: list[Cut]) -> float:
        if isinstance(objective, MinPower):
            utility = max(objective.target / (1 + TOLERANCE), self._least_utility)
            return -least_power(cuts, utility)
        return self.bound_by_cuts(objective, max(known, 0.0), cuts)


def _groups(network: Network, has_costs: bool) -> IntArray:
    """[cell]: groups whose states are few enough. The cells that disturb each other most join."""
    cells, gain = network.cells, network.own_gain.mean(axis=0)
    is_own = np.arange(cells)[:, None] == strength_db(network).argmax(axis=0)
    reach = (gain[:cells] + gain[cells:]) @ is_own.T
    layouts = States(network, np.zeros(cells, np.int64), has_costs).layouts
    choices = np.max([[len(own) for own in layout.choices] for layout in layouts], axis=0)
    return joined_cells(reach, lambda members: np.prod(choices[members], dtype=float) <= _IN_GROUP)
