"""The candidates of one solve. Each is scored by the model, then kept or refused."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ibfd_pipeline.algorithms.problem import Candidate
from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.values import to_builtin, to_numpy
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.frames import most_slots
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import Score, score

TRACES = {"energy_efficiency": float, "objective": float, "feasible": bool}
#: An allocation beats the known ones if it is better by this share.
_BETTER = 1e-5


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What a candidate said of the run that found it, copied when it was yielded."""

    trace: dict[str, np.ndarray]
    relaxed_energy_efficiency: float | None
    binarity_gap: float | None
    error: str | None


@dataclass(frozen=True, eq=False)
class Point:
    """A candidate that was accepted, with its score on what the algorithm knew."""

    allocation: Allocation
    score: Score
    run: Diagnostics


@dataclass
class Candidates:
    """The candidates of one problem."""

    network: Network
    #: Whether a candidate may miss minimum rates. Those with the least outage are kept.
    allow_outage: bool = False
    #: The users that every candidate must keep, if any.
    schedule: IntArray | None = None
    points: list[Point] = field(default_factory=list)
    #: The last run that aimed at each δ.
    aimed: dict[float, Diagnostics] = field(default_factory=dict)
    refusals: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    #: Sentences for `message`, on what is doubtful about the result.
    notes: list[str] = field(default_factory=list)
    #: Whether it is proven that no allocation meets the minimum rates.
    is_infeasible: bool = False
    #: What ended the solve early, or left its bounds wide; see docs/reference/certificates.md.
    stopped_by: str = ""

    def extend(self, proposals: Iterable[Any]) -> None:
        """Take what an algorithm yields: a `Candidate`, a bare allocation, or a list of those."""
        for one in proposals:
            if isinstance(one, list) and all(isinstance(part, Candidate | Mapping) for part in one):
                self.extend(one)
            else:
                self._add(one if isinstance(one, Candidate) else Candidate(one))

    def add_hint(self, allocation: Allocation) -> None:
        """Take an allocation that need not be feasible: if it is not, it is no refusal."""
        refused = len(self.refusals)
        self._add(Candidate(allocation))
        del self.refusals[refused:]

    def _add(self, candidate: Candidate) -> None:
        run = Diagnostics(
            _read_trace(candidate.trace),
            to_builtin(candidate.relaxed_energy_efficiency),
            to_builtin(candidate.binarity_gap),
            candidate.error,
        )
        if candidate.delta is not None:
            self.aimed[round(float(to_builtin(candidate.delta)), 12)] = run
        if candidate.error:
            self.errors.append(candidate.error)
        if (allocation := candidate.allocation) is None:
            return
        try:
            if isinstance(allocation, Allocation):
                allocation = allocation.arrays(self.network)
            allocation = Allocation.read(allocation, self.network)
        except InputError as malformed:
            self.refusals.append(str(malformed).rstrip("."))
            return
        first_layer = allocation.first_layer(self.network)
        if self.schedule is not None and not first_layer.keeps_to(self.schedule):
            self.refusals.append("it leaves the given schedule")
            return
        if (slots := len(allocation.slots)) > (most := most_slots(self.network.users)):
            self.refusals.append(f"it uses {slots} slots, and a result holds 2N + 3 = {most}")
            return
        scored = score(self.network, allocation)
        if (
            breaches := scored.breaches_beyond_minimum_rates
            if self.allow_outage
            else scored.breaches
        ):
            self.refusals.append("; ".join(breaches))
            return
        if self.points and self._outage(scored) < self._outage(self.points[0].score):
            self.points.clear()
        if not self.points or self._outage(scored) == self._outage(self.points[0].score):
            self.points.append(Point(allocation.without_idle_links(), scored, run))

    def _outage(self, scored: Score) -> tuple[int, ...]:
        return (len(scored.users_in_outage), len(scored.short_users)) if self.allow_outage else ()

    @property
    def short_users(self) -> IntArray:
        """The users who miss a minimum rate at the first point. Every point has as many."""
        return self.points[0].score.short_users if self.points else np.empty(0, np.int64)

    @property
    def utility_max(self) -> float:
        """The highest utility, or NaN without a point."""
        return point.score.utility if (point := self.highest()) else np.nan

    def highest(self) -> Point | None:
        """The point of the highest utility."""
        return max(self.points, key=lambda point: point.score.utility, default=None)

    def peak(self) -> Point | None:
        """The point of the highest utility over consumed power."""
        return max(self.points, key=lambda point: point.score.utility_efficiency, default=None)

    def cheapest(self, rate_target: float) -> Point | None:
        """The point of least power that reaches the target."""
        reaching = (point for point in self.points if point.score.reaches(rate_target))
        return min(reaching, key=lambda point: point.score.dynamic_power, default=None)

    def is_beaten_by(self, allocation: Allocation) -> bool:
        """Whether a feasible allocation would raise the peak or the highest rate."""
        new, peak = score(self.network, allocation), self.peak()
        if peak is None or len(self.short_users) or new.utility > self.utility_max * (1 + _BETTER):
            return True
        return new.utility_efficiency > peak.score.utility_efficiency * (1 + _BETTER)

    def message(self) -> str:
        """What went wrong, in a line; empty if nothing did."""
        parts = [f"Failed: {self.errors[0]}"] if self.errors else []
        if self.refusals:
            refused, total = len(self.refusals), len(self.refusals) + len(self.points)
            parts.append(f"Refused {refused} of {total} candidates. The first: {self.refusals[0]}.")
        return " ".join(parts + self.notes)


def _read_trace(trace: Any) -> dict[str, np.ndarray]:
    if trace is None:
        return {}
    named = trace if isinstance(trace, Mapping) else {"energy_efficiency": trace}
    arrays = {}
    for key, values in named.items():
        name = str(key).removeprefix("trace_")
        if name not in TRACES:
            raise InputError(
                f"trace: {key} is not one of {', '.join(TRACES)}.{suggest(key, TRACES)}"
            )
        arrays[name] = to_numpy(values).astype(TRACES[name]).reshape(-1)
    return arrays
