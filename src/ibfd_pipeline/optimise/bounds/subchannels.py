"""The bounds of a network that has one allocation for all time, in a fixed number of steps."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower, Objective
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.optimise.bounds import cutting
from ibfd_pipeline.optimise.bounds.certifier import WIDE_GAP, Allowance
from ibfd_pipeline.optimise.bounds.closing import GapCloser
from ibfd_pipeline.optimise.bounds.cuts import Cut
from ibfd_pipeline.optimise.bounds.lagrangian import LagrangianBound
from ibfd_pipeline.optimise.bounds.store import BoundStore
from ibfd_pipeline.optimise.masters.effort import FRONT
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import ROOT_ROUNDS, Relaxation
from ibfd_pipeline.optimise.subchannels.search import search


class _Pass(NamedTuple):
    """Exact pricing may meet columns that the heuristic missed. They move the next one's duals."""

    share_of_steps: float
    #: The factor on the master's tolerance.
    roughness: float


_PASSES = (_Pass(0.1, 10), _Pass(0.3, 3), _Pass(1, 1))
#: Along the front, the master's tolerance is a larger share of the transmit power.
_FRONT_PASSES = (_Pass(0.1, 10), _Pass(0.3, 2), _Pass(1, 0.3))
#: A pass is repeated while it finds much that the master lacked, at most so often.
_REPEATS = 4
#: Where the amplifiers draw more than the circuits, the front is bounded at this share of the peak.
_BELOW_PEAK = 0.7

_log = logging.getLogger(__name__)


class SubchannelCertifier:
    """A `Certifier`."""

    def __init__(self, network: Network, allowance: Allowance) -> None:
        self.store = BoundStore(network)
        self._network = network
        self._allowance = allowance
        self._pool = Pool(network)

    def rate_max(self, start: Allocation | None) -> float:
        network, objective = self._network, MaxRate(self._network)
        if network.constant_utility:
            return network.constant_utility
        start = search(self._pool, objective, FRONT, start).allocation
        known = score(network, start).utility if start else 0.0
        relaxation = self._cut(objective, start, known, _PASSES)
        self.store.add_point(cutting.search_below(relaxation, start))
        bound = self.store.rate_max(start)
        if bound > -np.inf:
            self.store.add_cut(Cut(per_bit=1.0, per_watt=0.0, limit=bound))
        return bound

    def efficiency(self, start: Allocation | None) -> float:
        network, objective = self._network, MaxEfficiency(self._network)
        start = search(self._pool, objective, FRONT, start).allocation
        known = score(network, start).utility_efficiency if start else 0.0
        least = max(objective.utility_to_beat(known), self.store.least_utility)
        peak = cutting.search_below(self._cut(objective, start, least, _PASSES), start)
        self.store.add_point(peak)
        if peak:
            # The cut at the peak is a little too high, which counts most where little is consumed.
            scored = score(network, peak)
            if scored.dynamic_power > network.power.static:
                self._cut_front(_BELOW_PEAK * scored.utility, peak, least)
        return self.store.bound(objective, start)

    def power(self, target: float, start: Allocation | None, searches: bool = False) -> float:
        utility = self.store.utility_for(target)
        if not deadline.has_passed():
            relaxation, start = self._cut_front(target, start, utility)
            if searches:
                self.store.add_point(cutting.search_below(relaxation, start))
        least = self.store.least_power(utility)
        _log.info("At a rate of %.6g, the amplifiers draw at least %.6g W", target, least)
        return self._network.power.consumed(least)

    def narrow(self, goal: Objective, start: Allocation | None, gap: float | None) -> str | None:
        closer = GapCloser(self._pool, self.store, self._allowance, goal, start, gap or WIDE_GAP)
        if gap:
            return closer.close()
        closer.branch(self._allowance.steps)
        return self.store.stopped_by.get(type(goal))

    def _cut_front(
        self, target: float, start: Allocation | None, least: float
    ) -> tuple[Relaxation, Allocation | None]:
        """Bound the power at a target. Returns the master, and the best allocation so far."""
        objective = MinPower(self._network, target)
        start = search(self._pool, objective, FRONT, start).allocation
        return self._cut(objective, start, least, _FRONT_PASSES), start

    def _cut(
        self, objective: Objective, start: Allocation | None, least: float, passes: Sequence[_Pass]
    ) -> Relaxation:
        """Add cuts that hold from the utility `least` on."""
        relaxation = cutting.root_for_proof(self._pool, objective, start, least)
        for one in passes:
            steps = int(one.share_of_steps * self._allowance.steps)
            for _ in range(_REPEATS):
                bound, has_good_duals = self._cut_once(relaxation, least, steps, one.roughness)
                if not isinstance(objective, MinPower):
                    cutting.report(objective, bound, steps)
                if deadline.has_passed():
                    return relaxation
                if has_good_duals:
                    break
        cause = "duality_gap" if bound.is_closed.all() else "certify_steps"
        self.store.stopped_by[type(objective)] = "numerical_range" if bound.has_given_up else cause
        return relaxation

    def _cut_once(
        self, relaxation: Relaxation, least: float, steps: int, roughness: float
    ) -> tuple[LagrangianBound, bool]:
        """Add one cut. Returns its bound, and whether the duals were good enough for it."""
        solution = relaxation.solve(ROOT_ROUNDS, min(roughness, 1) / 2, is_deep=True)
        tolerance = roughness * relaxation.tolerance + 0.1 * relaxation.slack_cost
        bound = cutting.bound_at_centre(relaxation, relaxation.linear, least)
        bound.tighten(tolerance, steps, self._allowance.threads)
        self.store.add_cut(cutting.cut_of(relaxation, relaxation.linear, bound), least)
        proven = bound.value - relaxation.centre.target * relaxation.objective.target
        reached = relaxation.lagrangian(relaxation.centre)
        missed = reached - solution.value
        return bound, missed < max(5 * tolerance, (proven - reached) / 2)
