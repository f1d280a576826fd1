"""`save_channels`: a study holds each network's gains once, however many points solve it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import netCDF4
import numpy as np

from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.io.variables import OF_CHANNELS

#: The variables of the channels that are saved. Every result has the positions already.
SAVED = tuple(OF_CHANNELS)


def network_names(job: netCDF4.Dataset) -> np.ndarray:
    """The checksum of each seed's channels in a job's file; empty where a function gave none."""
    checksums = np.array([row.tobytes() for row in job["channels_checksum"][:]])
    has_gains = np.zeros(len(checksums), dtype=bool)
    for name in GAINS.keys() & job.variables.keys():
        has_gains |= ~np.isnan(job[name][:, 0, 0, 0])
    return np.where(has_gains, checksums, b"")


@dataclass(frozen=True)
class ChannelSharing:
    """Which swept keys change the channels, and which point's copy of them is stored.

    The checksums decide, and not the settings, since a user's function may read any of those.
    """

    keys: list[str]
    #: Their positions among the swept keys.
    axes: list[int]
    #: Over all swept keys and `seed`.
    is_stored: np.ndarray

    @classmethod
    def of(cls, plan: Mapping[str, Any], networks: Mapping[str, np.ndarray]) -> Self:
        """From a study's plan, and the `network_names` of its jobs, if it saves its channels."""
        if not networks:
            return cls([], [], np.empty(0, dtype=bool))
        by_point = [np.concatenate([networks[job] for job in p["jobs"]]) for p in plan["points"]]
        names = np.reshape(by_point, (*map(len, plan["sweep"].values()), -1))
        source = position = np.arange(names.size).reshape(names.shape)
        axes = []
        for axis in range(len(plan["sweep"])):
            first = (names != b"").argmax(axis, keepdims=True)
            shared = np.take_along_axis(names, first, axis)
            if ((names == shared) | (names == b"")).all():
                names, source = shared, np.take_along_axis(source, first, axis)
            else:
                axes.append(axis)
        keys = list(plan["sweep"])
        return cls([keys[axis] for axis in axes], axes, position == source)

    def write(
        self, variable: netCDF4.Variable, index: tuple[int, ...], seeds: slice, values: np.ndarray
    ) -> None:
        """Write what is stored of the `values` that the point at `index` has for these seeds."""
        if (own := np.flatnonzero(self.is_stored[index][seeds])).size:
            variable[(*(index[axis] for axis in self.axes), seeds.start + own)] = values[own]
