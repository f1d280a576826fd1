"""What a caption says of `mm`: its curves bear the paper's name, but their start is ours."""

from collections.abc import Iterable

import numpy as np

from ibfd_pipeline.results.identity import identity
from ibfd_pipeline.results.reader import SweepPoint

_OURS = "Algorithm 1 (MM) runs from this package's own start, not from the paper's"


def start_note(solves: Iterable[tuple[SweepPoint, slice]]) -> list[str]:
    """The sentence for a figure of these points and seeds; none unless it shows `mm`."""
    searched = {}
    for point, seeds in solves:
        if point.settings.algorithm == "mm":
            has_run = np.isin(point["peak_status"][seeds], ("solved", "not_found"))
            # Points that share their jobs have the same solves, down to their times.
            job = identity(point.settings), point["cpu_seconds"].tobytes()
            searched[job] = point["start_was_searched"][seeds][has_run]
    if not searched:
        return []
    flags = np.concatenate(list(searched.values())).astype(float)
    known = flags[~np.isnan(flags)]
    parts = [_OURS]
    if known.size:
        count = f"{known.sum():,.0f} of {_solves(known.size)}"
        parts.append(f"the package's local search of that start ran in {count}")
    if unknown := flags.size - known.size:
        parts.append(f"older files do not record whether the local search ran ({_solves(unknown)})")
    return ["; ".join(parts) + "."]


def _solves(count: int) -> str:
    return "1 solve" if count == 1 else f"{count:,} solves"
