"""Score every allocation of a stored result or study again, and hold the file against that."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.draw import draw_channels
from ibfd_pipeline.channels.gains import checksum, settings_for, standard_channels
from ibfd_pipeline.channels.sources import realisation
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.model.allocation import ALLOCATION, Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import SCORES, TOLERANCE, Score, score
from ibfd_pipeline.results.records import Record
from ibfd_pipeline.settings import CHANNEL_SETTINGS, decode_settings

#: Scores differ by less than this share between machines.
_SAME = 1e-9


@dataclass
class Findings:
    """What the check of some networks found."""

    allocations: int = 0
    #: The networks whose channels are not those that were solved. Their scores say nothing.
    other_channels: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def check(self, record: Record, channel_file: Path | None) -> None:
        """Add the findings on one network."""
        settings = decode_settings(record.settings)
        channels = standard_channels(_channels(record, settings, channel_file))
        if checksum(channels) != record.checksum:
            self.other_channels.append(record.place)
            return
        own = {key: value for key, value in settings.items() if key not in CHANNEL_SETTINGS}
        network = Network.build(channels, settings_for(channels, own))
        for name, point in record.points():
            self.allocations += point["status"] == "solved"
            for fault in _faults(network, point, record.values):
                self.faults.append(f"{', '.join(filter(None, [record.place, name]))}: {fault}")


def _channels(record: Record, settings: dict[str, Any], channel_file: Path | None) -> xr.Dataset:
    if channel_file is not None:
        return realisation(str(channel_file), record.seed, any_if_single=True)
    if record.seed is None:
        raise InputError("was solved on channels that no seed gives. Name them with --channels.")
    return draw_channels(record.seed, **{key: settings[key] for key in CHANNEL_SETTINGS})


def _faults(network: Network, point: dict[str, Any], whole: dict[str, Any]) -> Iterator[str]:
    if point["status"] != "solved":
        if any(np.isfinite(point[name]).any() for name in (*SCORES, "power_dl", "power_ul")):
            yield f"is {point['status']}, yet has numbers."
        return
    try:
        true = score(network, Allocation.read({name: point[name] for name in ALLOCATION}, network))
    except InputError as malformed:
        yield str(malformed)
        return
    yield from (f"breaks {breach}." for breach in true.breaches)
    for name in SCORES:
        actual = np.atleast_1d(getattr(true, name))
        stored = np.atleast_1d(point[name])[: len(actual)]
        if not (same := np.isclose(stored, actual, rtol=_SAME, atol=0)).all():
            i = same.argmin()
            yield f"{name} is stored as {stored[i]:.10g}, but is {actual[i]:.10g}."
    yield from _beyond_limits(true, point, whole)


def _beyond_limits(true: Score, point: dict[str, Any], whole: dict[str, Any]) -> Iterator[str]:
    if not true.reaches(point.get("rate_target", 0)):
        yield "misses its rate_target (C0)."
    ceilings = {
        "rate_max": true.sum_rate,
        "rate_max_bound": true.sum_rate,
        "peak_energy_efficiency": true.energy_efficiency,
        "energy_efficiency_bound": true.energy_efficiency,
    }
    for name, value in ceilings.items():
        if value > whole.get(name, np.nan) * (1 + TOLERANCE):
            yield f"exceeds {name}."
    if true.power_consumed * (1 + TOLERANCE) < point.get("power_bound", np.nan):
        yield "consumes less than power_bound."
