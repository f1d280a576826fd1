"""The points of a study that ran at the paper's settings, found by what they differ in."""

from typing import Any

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.results.identity import identity
from ibfd_pipeline.results.outcomes import Outcome, Outcomes
from ibfd_pipeline.settings import Settings, parse_settings

#: These decide what is reported or who does the arithmetic, and not which problem is solved.
_INCIDENTAL = frozenset({"deltas", "certify", "certify_steps", "solver"})


class MissingError(LookupError):
    """The study did not run a point that the claim is about."""


class Evidence:
    """One study, as seen for one algorithm."""

    def __init__(self, study: Outcomes, algorithm: str) -> None:
        self.study, self.algorithm = study, algorithm
        self._points = {_key(point.settings): point for point in study.points}

    def point(self, **changes: Any) -> Outcome:
        """The point at Table I with these changes."""
        key = _key(parse_settings({"algorithm": self.algorithm} | changes))
        if key not in self._points:
            raise MissingError(changes)
        return self._points[key]

    def peak(self, **changes: Any) -> FloatArray:
        """[seed]: the peak efficiency."""
        return self.point(**changes)["peak_energy_efficiency"]

    def at(self, delta: float, **changes: Any) -> FloatArray:
        """[seed]: the efficiency at one δ."""
        if not (places := np.flatnonzero(self.study.deltas == delta)).size:
            raise MissingError(delta)
        return self.point(**changes)["energy_efficiency"][:, places[0]]


def _key(settings: Settings) -> str:
    return identity(settings, without=_INCIDENTAL)
