"""Closing the gap of one allocation: exact pricing with ever more steps, then branch and price."""

import heapq
import logging
from itertools import count
from typing import NamedTuple

from ibfd_pipeline import deadline
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import LinearObjective, MaxEfficiency, Objective
from ibfd_pipeline.optimise.bounds import cutting
from ibfd_pipeline.optimise.bounds.certifier import Allowance
from ibfd_pipeline.optimise.bounds.cuts import Cut
from ibfd_pipeline.optimise.bounds.store import BoundStore
from ibfd_pipeline.optimise.masters.effort import MAX_RATE
from ibfd_pipeline.optimise.subchannels import branching
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import ROOT_ROUNDS, Relaxation
from ibfd_pipeline.optimise.subchannels.search import improve

#: The growth of the steps from round to round.
_GROWTH = 5
#: The sets of duals to try at the root; and the most cuts on the way to a leaf.
_TRIES = 4
_MOST_CUTS = 12
#: Below this gap the master is solved more finely.
_FINE_GAP = 2e-3
#: Its Lagrangian must leave this share of the gap.
_LEAST_ROOM = 0.02
#: The deep rounds of heuristic pricing before a search that is costly to repeat.
_DEEP_ROUNDS = 6
#: The most branches that a proof has, and the splits that are tried to choose each.
_LEAVES = 128
_TRIAL_SPLITS = 3

_log = logging.getLogger(__name__)


class _Open(NamedTuple):
    """An open branch, with the cuts that are valid for it."""

    #: The heap's order: the highest master first, and then the oldest.
    negated_value: float
    age: int
    node: Relaxation
    cuts: list[Cut]


class GapCloser:
    """Brings a store's bound on one objective to within `gap` of the best point."""

    def __init__(
        self,
        pool: Pool,
        store: BoundStore,
        allowance: Allowance,
        objective: Objective,
        start: Allocation | None,
        gap: float,
    ) -> None:
        self._pool = pool
        self._store = store
        self._allowance = allowance
        self._objective = objective
        self._start = start
        self._gap = gap

    def close(self) -> str:
        """Search until the gap is proven, and return what stopped that, if anything did."""
        store, objective, gap = self._store, self._objective, self._gap
        most_steps = self._allowance.most_steps
        for _ in range(_TRIES):
            best, known = self._best_known()
            if self._is_closed:
                return ""
            if deadline.has_passed():
                return "time_limit_s"
            least = objective.utility_to_beat(known)
            root = cutting.root_for_proof(self._pool, objective, best, least)
            root.solve(ROOT_ROUNDS, 0.5 * min(gap / _FINE_GAP, 1), is_deep=True)
            cut, stopped_by = self._prove(root, least, known * (1 + gap), most_steps)
            store.add_cut(cut, least)
            _log.info("%s: bound %.6g", objective, store.bound(objective, best))
            store.add_point(cutting.search_below(root, best))
            has_gained = self._best_known()[1] > known * (1 + gap / 10)
            if stopped_by and not has_gained:
                break
        if stopped_by in ("", "duality_gap"):
            self.branch(most_steps)
        return "" if self._is_closed else stopped_by or "duality_gap"

    def branch(self, most_steps: int) -> None:
        """Branch and price on the flows' numbers of blocks, if the master stands in the way."""
        store, objective = self._store, self._objective
        best, known = self._best_known()
        if not known or self._is_closed or deadline.has_passed():
            return
        least = objective.utility_to_beat(known)
        root = cutting.root_for_proof(self._pool, objective, best, least)
        root.solve(ROOT_ROUNDS, is_deep=True)
        if store.bound(objective, best) > root.value * (1 + self._gap):
            return  # Exact pricing is what stands in the way.
        store.add_point(improve(root, best, MAX_RATE).best)
        self._bound_by_branches(root, least, most_steps)

    def _bound_by_branches(self, root: Relaxation, least: float, most_steps: int) -> None:
        """Lemma 8 of docs/methods/proof.md, on branches that cover the root.

        A branch whose master is above the aim is split. Any other gets a cut, which must prove its
        `level`: the aim, what another leaf has proven, or just above its master. It is a final leaf
        once that holds and no split could lower it, or once it has had its cuts.
        """
        store, objective, gap = self._store, self._objective, self._gap
        known = self._best_known()[1]
        aim = known * (1 + gap)
        root = root.child(root.branch, _line_through(root, aim))
        root.solve(ROOT_ROUNDS)
        #: The highest bound of the branches that are done.
        proven = known
        leaves = 1
        ages = count()
        heap = [_Open(0, next(ages), root, [])]
        while heap:
            if deadline.has_passed():
                return
            _, _, node, cuts = heapq.heappop(heap)
            is_too_high = node.value > aim * (1 - gap / 10)
            children = _best_split(node) if is_too_high and leaves < _LEAVES else []
            if children:
                leaves += 1
            else:
                node.solve(ROOT_ROUNDS, is_deep=True)
                level = max(aim, proven, node.value * (1 + gap / 10))
                cut, _ = self._prove(node, least, level, most_steps)
                cuts = [*cuts, cut]
                bound = store.bound_by_cuts(objective, known, cuts)
                # Exact pricing may have met columns that move the master.
                node.solve(ROOT_ROUNDS)
                may_split = leaves < _LEAVES and bool(branching.fractional_counts(node)[1])
                is_open = bound > level or (level > max(aim, proven) and may_split)
                if not is_open or len(cuts) >= _MOST_CUTS:
                    proven = max(proven, bound)
                    continue
            for child in children or [node]:
                heapq.heappush(heap, _Open(-child.value, next(ages), child, cuts))
        store.add_bound(objective, proven)
        _log.info("%s: bound %.6g, over %d branches", objective, proven, leaves)

    def _best_known(self) -> tuple[Allocation | None, float]:
        return self._store.best_known(self._objective, self._start)

    @property
    def _is_closed(self) -> bool:
        bound = self._store.bound(self._objective, self._start)
        return bound <= self._best_known()[1] * (1 + self._gap)

    def _prove(
        self, relaxation: Relaxation, least: float, aim: float, most_steps: int
    ) -> tuple[Cut, str]:
        """The cut that would prove a solved branch to be below `aim`, and what stopped it."""
        aim *= 1 - 1e-3 * self._gap
        linear = _line_through(relaxation, aim)
        limit = linear.per_bit * self._objective.utility_to_beat(aim)
        for _ in range(_DEEP_ROUNDS):
            if not deadline.has_passed():
                relaxation.price_deeply()
        bound = cutting.bound_at_centre(relaxation, linear, least)

        room = 0.9 * (limit - bound.reached)
        has_room = room > _LEAST_ROOM * self._gap * linear.per_bit * relaxation.solution.utility
        tolerance = room if has_room else relaxation.tolerance
        stopped_by = "" if has_room else "duality_gap"
        steps = self._allowance.steps
        while not (bound.is_closed.all() or bound.value <= limit):
            bound.tighten(tolerance, steps, self._allowance.threads)
            cutting.report(self._objective, bound, steps)
            if deadline.has_passed():
                stopped_by = "time_limit_s"
                break
            if steps >= most_steps and not bound.is_closed.all():
                stopped_by = "certify_steps"
                break
            steps = min(steps * _GROWTH, most_steps)
        if bound.has_given_up and bound.value > limit:
            stopped_by = "numerical_range"
        return cutting.cut_of(relaxation, linear, bound), stopped_by


def _line_through(relaxation: Relaxation, aim: float) -> LinearObjective:
    """The linear objective whose level line parts the points above `aim` from the others."""
    per_bit = relaxation.linear.per_bit
    is_peak = isinstance(relaxation.objective, MaxEfficiency)
    return LinearObjective(per_bit, per_bit * aim if is_peak else 0.0)


def _best_split(node: Relaxation) -> list[Relaxation]:
    """Strong branching: of the most urgent splits, the one whose better side is lowest."""
    branch, counts = branching.fractional_counts(node)
    splits = []
    for flow, blocks in counts[:_TRIAL_SPLITS]:
        sides = [node.child(side) for _, side in branching.rounded_count(branch, flow, blocks)]
        for child in sides:
            child.solve(rounds=20, precision=3)
        splits.append(sides)
    return min(splits, key=lambda sides: max(side.value for side in sides), default=[])
