"""Proven bounds on the efficiency, the rate and the power. docs/certificates.md has the proof.

The master gives good duals, and exact pricing bounds the Lagrangian at them. That gives a cut.
"""

import logging
from collections.abc import Sequence

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import (
    LinearObjective,
    MaxEfficiency,
    MaxRate,
    MinPower,
    Objective,
)
from ibfd_pipeline.model.scoring import TOLERANCE, score
from ibfd_pipeline.optimise.cuts import Cut, highest_efficiency, least_power
from ibfd_pipeline.optimise.decomposition import association
from ibfd_pipeline.optimise.decomposition.diving import dive
from ibfd_pipeline.optimise.decomposition.lagrangian import LagrangianBound
from ibfd_pipeline.optimise.decomposition.limits import (
    CERTIFIED,
    CERTIFIED_FRONT,
    FOR_DUALS,
    SearchLimits,
)
from ibfd_pipeline.optimise.decomposition.pool import Pool
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.decomposition.rounding import round_master
from ibfd_pipeline.optimise.decomposition.search import search

#: Exact pricing may meet columns that the heuristic missed, which move the duals for the next pass.
#: Each pass gets this share of the steps, and this factor on the master's tolerance.
_PASSES = ((0.1, 10), (0.3, 3), (1, 1))
#: Along the front, the master's tolerance is a larger share of the transmit power.
_FRONT_PASSES = ((0.1, 10), (0.3, 2), (1, 0.3))
#: A pass is repeated while it finds much that the master lacked, at most so often.
_REPEATS = 4
#: The rounds of heuristic pricing before a pass.
_ROUNDS = 160
#: Where the amplifiers draw more than the circuits, the front is bounded at this share of the peak.
_BELOW_PEAK = 0.7
#: The usual boxes of a subchannel at the paper's size; and its (subchannel, link, user).
_STEPS, _PAPER_SIZE = 20_000, 32 * 6 * 12
#: While a gap is closed: the growth of the steps from round to round, and the sets of duals to try.
_GROWTH, _TRIES = 5, 4
#: Below this gap the master is solved more finely. Its Lagrangian must leave this share of the gap.
_FINE_GAP, _LEAST_ROOM = 2e-3, 0.02
_log = logging.getLogger(__name__)


class Certifier:
    """The bounds of one network. Each method takes a good allocation to start from, if any."""

    def __init__(self, network: Network, steps: int | None = None, threads: int = 1) -> None:
        """`steps` limits a subchannel's boxes in one pass. Without it, `close` has no limit."""
        self.network, self.pool, self._threads = network, Pool(network), threads
        size = max(network.own_gain.size / _PAPER_SIZE, 1)
        self._steps = max(int((steps or _STEPS) / size), 1)
        self._most_steps = self._steps if steps else 2**60
        #: The best allocations that were met while bounding.
        self.found: list[Allocation] = []
        #: Each cut, after the utility from which on it holds. That is above 0 only under max-min.
        self._cuts: list[tuple[float, Cut]] = []
        #: For each kind of objective, what ended the last search for its cut.
        self.stopped_by: dict[type[Objective], str] = {}
        self._least_utility = network.utility(network.rate_min) * (1 - TOLERANCE)

    def rate_max(self, start: Allocation | None) -> float:
        """An upper bound on the utility; -inf if the minimum rates cannot be met."""
        objective = MaxRate(self.network)
        start = search(self.pool, objective, FOR_DUALS, start).allocation
        known = score(self.network, start).utility if start else 0.0
        self._cut_and_dive(objective, start, known)
        if (bound := self.bound(objective, start)) < self._least_utility:
            return -np.inf
        self._cuts.append((0.0, Cut(1.0, 0.0, bound)))
        return bound

    def efficiency(self, start: Allocation | None) -> float:
        """An upper bound on the utility over the consumed power."""
        network, objective = self.network, MaxEfficiency(self.network)
        start = search(self.pool, objective, FOR_DUALS, start).allocation
        known = score(network, start).utility_efficiency if start else 0.0
        least = max(objective.utility_to_beat(known), self._least_utility)
        if peak := self._cut_and_dive(objective, start, least):
            # The cut at the peak is a little too high, which counts most where little is consumed.
            scored = score(network, peak)
            if scored.amplifier_power > network.circuit_power:
                self._cut_front(_BELOW_PEAK * scored.utility, peak, least)
        return self.bound(objective, start)

    def bound(self, objective: Objective, start: Allocation | None) -> float:
        """The bound on the highest utility or on the peak, from all cuts so far."""
        best, known = self._known(objective, start)
        least = max(objective.utility_to_beat(known), self._least_utility)
        known = known if best else -np.inf
        cuts = self._cuts_at(least)
        if isinstance(objective, MaxEfficiency):
            return max(highest_efficiency(cuts, least, self.network.circuit_power), known)
        rate_limits = [limit / bit for bit, watt, limit in cuts if bit and not watt]
        return max(min(rate_limits, default=np.inf), known)

    def close(self, objective: Objective, start: Allocation | None, gap: float) -> str:
        """Search on until `bound` is within `gap` of the best point. Returns what stopped it."""
        for _ in range(_TRIES):
            best, known = self._known(objective, start)
            if self.bound(objective, best) <= known * (1 + gap):
                return ""
            if deadline.has_passed():
                return "time_limit_s"
            least = objective.utility_to_beat(known)
            relaxation = self._relaxation(objective, best, least)
            stopped_by = self._close_once(relaxation, least, known, gap)
            self._dive(relaxation, best)
            if stopped_by and self._known(objective, start)[1] <= known * (1 + gap / 10):
                break
        best, known = self._known(objective, start)
        is_closed = self.bound(objective, best) <= known * (1 + gap)
        return "" if is_closed else stopped_by or "duality_gap"

    def _close_once(self, relaxation: Relaxation, least: float, known: float, gap: float) -> str:
        """Add the cut that would prove the gap, at one set of duals. Returns what stopped it."""
        objective = relaxation.objective
        root = relaxation.solve(_ROUNDS, True, 0.5 * min(gap / _FINE_GAP, 1))
        # A point whose value is above the aim would lie above this line.
        aim, per_bit = known * (1 + 0.999 * gap), relaxation.linear.per_bit
        is_peak = isinstance(objective, MaxEfficiency)
        linear = LinearObjective(per_bit, per_bit * aim * is_peak)
        limit = per_bit * objective.utility_to_beat(aim)
        relaxation.price_deeply()
        bound = self._lagrangian(relaxation, linear, least)
        room = 0.9 * (limit - bound.reached)
        has_room = room > _LEAST_ROOM * gap * per_bit * root.utility
        tolerance, steps = room if has_room else relaxation.tolerance(root), self._steps
        while not (bound.is_closed.all() or bound.value <= limit):
            bound.tighten(tolerance, steps, self._threads)
            self._keep(relaxation, linear, least, bound)
            self._report(objective, known, bound, steps)
            if deadline.has_passed():
                return "time_limit_s"
            if steps >= self._most_steps and not bound.is_closed.all():
                return "certify_steps"
            steps = min(steps * _GROWTH, self._most_steps)
        if bound.has_given_up and bound.value > limit:
            return "numerical_range"
        return "" if has_room else "duality_gap"

    def _report(
        self, objective: Objective, known: float, last: LagrangianBound, steps: int
    ) -> None:
        proven, still_open = self.bound(objective, None), (~last.is_closed).sum()
        text = "%s: bound %.6g, gap %.3f%%; %d subchannels open after %d boxes each"
        _log.info(
            text, objective, proven, 100 * (proven / (known or np.nan) - 1), still_open, steps
        )

    def _known(
        self, objective: Objective, start: Allocation | None
    ) -> tuple[Allocation | None, float]:
        """The best feasible allocation that has been met, and its value."""
        best = objective.best(start, *self.found)
        return best, objective.value_of(best) if best else 0.0

    def power(self, target: float, start: Allocation | None, improve: bool = False) -> float:
        """A lower bound on the consumed power at a utility of `target` or more.

        With `improve`, a start that lies well above the bound is searched on from, into `found`.
        """
        utility = max(target / (1 + TOLERANCE), self._least_utility)
        if not deadline.has_passed():
            relaxation, start = self._cut_front(target, start, utility)
            if improve:
                self._dive(relaxation, start, CERTIFIED_FRONT)
        least = least_power(self._cuts_at(utility), utility)
        _log.info("At a rate of %.6g, the amplifiers draw at least %.6g W", target, least)
        return self.network.circuit_power + least

    def _cuts_at(self, utility: float) -> list[Cut]:
        """The cuts that hold for all allocations of this utility or more."""
        return [cut for least, cut in self._cuts if least <= utility]

    def _cut_front(
        self, target: float, start: Allocation | None, least: float
    ) -> tuple[Relaxation, Allocation | None]:
        """Bound the power at a target. Returns the master, and the best allocation so far."""
        objective = MinPower(self.network, target)
        start = search(self.pool, objective, FOR_DUALS, start).allocation
        return self._cut(objective, start, least, _FRONT_PASSES), start

    def _cut_and_dive(
        self, objective: Objective, start: Allocation | None, least: float
    ) -> Allocation | None:
        """Bound the peak or R_max, then dive on the columns that exact pricing has added."""
        return self._dive(self._cut(objective, start, least, _PASSES), start)

    def _dive(
        self, relaxation: Relaxation, start: Allocation | None, limits: SearchLimits = CERTIFIED
    ) -> Allocation | None:
        root = relaxation.solve(20)
        best = dive(relaxation, root, round_master(relaxation, root, start, limits), limits)
        self.found += filter(None, [best])
        return best

    def _relaxation(
        self, objective: Objective, start: Allocation | None, least: float
    ) -> Relaxation:
        # A master that leaves cells out gives poorer duals. The bound covers all cells even so.
        may_serve = association.for_a_proof(self.network, *filter(None, [start]))
        return Relaxation(self.pool, objective, may_serve, start, least)

    def _cut(
        self,
        objective: Objective,
        start: Allocation | None,
        least: float,
        passes: Sequence[tuple[float, float]],
    ) -> Relaxation:
        """Add cuts that hold from the utility `least` on."""
        relaxation = self._relaxation(objective, start, least)
        for share, factor in passes:
            for _ in range(_REPEATS):
                steps = int(share * self._steps)
                is_done, bound = self._bound_once(relaxation, least, steps, factor)
                if not isinstance(objective, MinPower):
                    self._report(objective, self._known(objective, start)[1], bound, steps)
                if deadline.has_passed():
                    return relaxation
                if is_done:
                    break
        cause = "duality_gap" if bound.is_closed.all() else "certify_steps"
        self.stopped_by[type(objective)] = "numerical_range" if bound.has_given_up else cause
        return relaxation

    def _bound_once(
        self, relaxation: Relaxation, least: float, steps: int, factor: float
    ) -> tuple[bool, LagrangianBound]:
        """Add one cut. Returns whether the duals are good enough for it, and its bound."""
        objective, root = relaxation.objective, relaxation.solve(_ROUNDS, True, min(factor, 1) / 2)
        tolerance = factor * relaxation.tolerance(root) + 0.1 * relaxation.slack_cost(root)
        bound = self._lagrangian(relaxation, relaxation.linear, least)
        bound.tighten(tolerance, steps, self._threads)
        self._keep(relaxation, relaxation.linear, least, bound)
        proven = bound.value - relaxation.centre.target * objective.target
        reached = relaxation.lagrangian(relaxation.centre)
        text = "%s: Lagrangian %.6g to %.6g, master %.6g"
        _log.debug(text, objective, reached, proven, root.value)
        return reached - root.value < max(5 * tolerance, (proven - reached) / 2), bound

    def _lagrangian(
        self, relaxation: Relaxation, linear: LinearObjective, least: float
    ) -> LagrangianBound:
        network = self.network.with_rates_above(self.network.utility.least_rates(least))
        known = relaxation.best_columns(relaxation.centre, 1, linear)[1].ravel()
        return LagrangianBound(network, linear, relaxation.centre_for_all_cells, known)

    def _keep(
        self, relaxation: Relaxation, linear: LinearObjective, least: float, bound: LagrangianBound
    ) -> None:
        """Take a bound's cut, and its columns."""
        cut = Cut(linear.per_bit + relaxation.centre.target, linear.per_watt, bound.value)
        raises_a_rate = (self.network.utility.least_rates(least) > self.network.rate_min).any()
        self._cuts.append((least if raises_a_rate else 0.0, cut))
        relaxation.add_columns(*bound.columns)
