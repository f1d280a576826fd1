"""Closing a gap: exact pricing with ever more steps, and then branch and price."""

import heapq
import logging
from itertools import count

from ibfd_pipeline import deadline
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import LinearObjective, MaxEfficiency, Objective
from ibfd_pipeline.optimise.bounds.certifier import Certifier, cut_of
from ibfd_pipeline.optimise.bounds.cuts import Cut
from ibfd_pipeline.optimise.subchannels import branching
from ibfd_pipeline.optimise.subchannels.relaxation import Relaxation
from ibfd_pipeline.optimise.subchannels.search import MAX_RATE, ROOT_ROUNDS, improve

#: The growth of the steps from round to round, and the sets of duals to try.
_GROWTH, _TRIES = 5, 4
#: Below this gap the master is solved more finely. Its Lagrangian must leave this share of the gap.
_FINE_GAP, _LEAST_ROOM = 2e-3, 0.02
#: The deep rounds of heuristic pricing before a search that is costly to repeat.
_DEEP_ROUNDS = 6
#: The most branches that a proof has, and the splits that are tried to choose each.
_LEAVES, _TRIAL_SPLITS = 128, 3

_log = logging.getLogger(__name__)


class GapCloser:
    """Brings a certifier's bound on one objective to within `gap` of the best point."""

    def __init__(
        self, certifier: Certifier, objective: Objective, start: Allocation | None, gap: float
    ) -> None:
        self._certifier, self._objective, self._start, self._gap = certifier, objective, start, gap

    def close(self) -> str:
        """Search until the gap is proven, and return what stopped that, if anything did."""
        certifier, objective, gap = self._certifier, self._objective, self._gap
        for _ in range(_TRIES):
            best, known = self._best_known()
            if self._is_closed:
                return ""
            if deadline.has_passed():
                return "time_limit_s"
            least = objective.utility_to_beat(known)
            root = certifier.relaxation(objective, best, least)
            root.solve(ROOT_ROUNDS, 0.5 * min(gap / _FINE_GAP, 1), is_deep=True)
            cut, stopped_by = self._prove(root, least, known * (1 + gap), certifier.most_steps)
            certifier.keep(cut, least)
            _log.info("%s: bound %.6g", objective, certifier.bound(objective, best))
            certifier.search_below(root, best)
            if stopped_by and self._best_known()[1] <= known * (1 + gap / 10):
                break
        if stopped_by in ("", "duality_gap"):
            self.branch(certifier.most_steps)
        return "" if self._is_closed else stopped_by or "duality_gap"

    def branch(self, most_steps: int) -> None:
        """Branch and price on the flows' numbers of blocks, if the master stands in the way."""
        certifier, objective, gap = self._certifier, self._objective, self._gap
        best, known = self._best_known()
        if not known or self._is_closed or deadline.has_passed():
            return
        root = certifier.relaxation(objective, best, least := objective.utility_to_beat(known))
        root.solve(ROOT_ROUNDS, is_deep=True)
        if certifier.bound(objective, best) > root.value * (1 + gap):
            return  # Exact pricing is what stands in the way.
        certifier.found += filter(None, [improve(root, best, MAX_RATE).best])
        aim = (known := self._best_known()[1]) * (1 + gap)
        root = root.child(root.branch, _line_through(root, aim))
        root.solve(ROOT_ROUNDS)
        order, proven, leaves = count(), known, 1
        #: Each open branch, the highest first, with the cuts that are valid for it.
        nodes: list[tuple[float, int, Relaxation, list[Cut]]] = [(0, next(order), root, [])]
        while nodes and not deadline.has_passed():
            _, _, node, cuts = heapq.heappop(nodes)
            may_split = leaves < _LEAVES and node.value > aim * (1 - gap / 10)
            if children := _best_split(node) if may_split else []:
                leaves += 1
            else:
                node.solve(ROOT_ROUNDS, is_deep=True)
                level = max(aim, proven, node.value * (1 + gap / 10))
                cuts = [*cuts, self._prove(node, least, level, most_steps)[0]]
                bound = certifier.bound_by_cuts(objective, known, cuts)
                # Exact pricing may have met columns that move the master.
                node.solve(ROOT_ROUNDS)
                may_split = leaves < _LEAVES and bool(branching.fractional_counts(node)[1])
                is_open = bound > level or (level > max(aim, proven) and may_split)
                if not is_open or len(cuts) >= _TRIES * 3:
                    proven = max(proven, bound)
                    continue
            for child in children or [node]:
                heapq.heappush(nodes, (-child.value, next(order), child, cuts))
        if not nodes:
            certifier.branched[type(objective)] = min(proven, certifier.bound(objective, best))
            _log.info("%s: bound %.6g, over %d branches", objective, proven, leaves)

    def _best_known(self) -> tuple[Allocation | None, float]:
        return self._certifier.best_known(self._objective, self._start)

    @property
    def _is_closed(self) -> bool:
        bound = self._certifier.bound(self._objective, self._start)
        return bound <= self._best_known()[1] * (1 + self._gap)

    def _prove(
        self, relaxation: Relaxation, least: float, aim: float, most_steps: int
    ) -> tuple[Cut, str]:
        """The cut that would prove a solved branch to be below `aim`, and what stopped it."""
        certifier, gap = self._certifier, self._gap
        aim *= 1 - 1e-3 * gap
        linear = _line_through(relaxation, aim)
        limit = linear.per_bit * self._objective.utility_to_beat(aim)
        for _ in range(_DEEP_ROUNDS):
            if not deadline.has_passed():
                relaxation.price_deeply()
        bound = certifier.lagrangian(relaxation, linear, least)
        room = 0.9 * (limit - bound.reached)
        has_room = room > _LEAST_ROOM * gap * linear.per_bit * relaxation.solution.utility
        tolerance, steps = room if has_room else relaxation.tolerance, certifier.steps
        stopped_by = "" if has_room else "duality_gap"
        while not (bound.is_closed.all() or bound.value <= limit):
            bound.tighten(tolerance, steps, certifier.threads)
            certifier.report(self._objective, bound, steps)
            if deadline.has_passed() or (steps >= most_steps and not bound.is_closed.all()):
                stopped_by = "time_limit_s" if deadline.has_passed() else "certify_steps"
                break
            steps = min(steps * _GROWTH, most_steps)
        if bound.has_given_up and bound.value > limit:
            stopped_by = "numerical_range"
        return cut_of(relaxation, linear, bound), stopped_by


def _line_through(relaxation: Relaxation, aim: float) -> LinearObjective:
    """The linear objective whose level line parts the points above `aim` from the others."""
    per_bit, is_peak = relaxation.linear.per_bit, isinstance(relaxation.objective, MaxEfficiency)
    return LinearObjective(per_bit, per_bit * aim if is_peak else 0.0)


def _best_split(node: Relaxation) -> list[Relaxation]:
    """Strong branching: of the most urgent splits, the one whose better side is lowest."""
    (branch, counts), splits = branching.fractional_counts(node), []
    for flow, blocks in counts[:_TRIAL_SPLITS]:
        sides = [node.child(side) for _, side in branching.rounded_count(branch, flow, blocks)]
        for child in sides:
            child.solve(20, 3)
        splits.append(sides)
    return min(splits, key=lambda sides: max(side.value for side in sides), default=[])
