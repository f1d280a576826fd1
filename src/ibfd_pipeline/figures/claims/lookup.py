"""Finding the points of a study by how their settings differ from the paper's Table I."""

from typing import Any

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.results.reader import Results, SweepPoint
from ibfd_pipeline.settings import Settings, parse_settings
from ibfd_pipeline.settings.effects import identity

#: These change what is reported or which solver runs, and not the problem that is solved.
#: Any other setting off its default, such as an objective or a CSI error, is another problem.
_INCIDENTAL = frozenset(
    {"deltas", "certify", "certify_steps", "certify_gap", "threads"}
    | {"solver", "subchannel_bandwidth_hz"}
)


class MissingPointError(LookupError):
    """The study did not run a point that the claim is about."""


class PaperPoints:
    """The points of one study. Each lookup is for `algorithm`, unless it names another."""

    def __init__(self, study: Results, algorithm: str) -> None:
        self.study, self.algorithm = study, algorithm
        self._points = {_key(point.settings): point for point in study.points}

    def point(self, **changes: Any) -> SweepPoint:
        """The point at Table I with these changes."""
        key = _key(parse_settings({"algorithm": self.algorithm} | changes))
        if key not in self._points:
            raise MissingPointError(changes)
        return self._points[key]

    def peak(self, **changes: Any) -> FloatArray:
        """[seed]: the peak efficiency."""
        return self.point(**changes)["peak_energy_efficiency"]

    def front(self, delta: float, **changes: Any) -> FloatArray:
        """[seed]: the efficiency at one δ."""
        if not (matches := np.flatnonzero(self.study.deltas == delta)).size:
            raise MissingPointError(delta)
        return self.point(**changes)["energy_efficiency"][:, matches[0]]


def _key(settings: Settings) -> str:
    return identity(settings, without=_INCIDENTAL)
