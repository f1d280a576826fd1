"""Antenna arrays: what a base station knows of its users, and what its beams gain and null.

docs/reference/arrays.md has the equations. For a batch, the arrays that depend on the gains have a
first axis over the networks.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings import Settings


@dataclass(frozen=True, eq=False)
class Beams:
    #: [subchannel, direction, cell, user]: ρ·g over the receiver's noise, in 1/W. Times the array
    #: gain G, it is what a beam on the user's pilot sends to it, or takes in from it.
    unit_gain: FloatArray
    #: [user]
    pilot: IntArray
    #: [cell]: M; the fewest antennas that may be active; and m, those that are.
    antennas: IntArray
    fewest: IntArray
    active: IntArray
    #: The antennas that zero forcing spends on nulls.
    nulls: int

    @classmethod
    def of(cls, s: Settings, unit_gain: FloatArray, pilot: IntArray) -> Self:
        antennas = np.array(s.by_node("bs_antennas"))
        nulls = s.pilot_count if s.beamforming == "zf" else 0
        fewest = antennas
        if s.time_sharing and s.bs_antennas_min:
            fewest = np.maximum(s.by_node("bs_antennas_min"), nulls + 1)
        return cls(unit_gain, pilot, antennas, fewest, antennas, nulls)

    @property
    def array_gain(self) -> IntArray:
        """[cell]: G."""
        return (self.active - self.nulls).clip(0)

    @property
    def gain(self) -> FloatArray:
        """[subchannel, direction, cell, user]: G·ρ·g over the receiver's noise."""
        return self.array_gain[..., None, None, :, None] * self.unit_gain

    def sizes(self, cell: int) -> list[int]:
        """The numbers of antennas that it may have active, in rising order."""
        sizes = [int(self.antennas[cell])]
        while sizes[0] % 2 == 0 and sizes[0] // 2 >= self.fewest[cell]:
            sizes.insert(0, sizes[0] // 2)
        return sizes

    def allows(self, active: IntArray) -> BoolArray:
        """[..., cell]: whether each may have so many `active` antennas."""
        allowed = [np.isin(active[..., b], self.sizes(b)) for b in range(len(self.antennas))]
        return np.stack(allowed, axis=-1)

    @cached_property
    def shares_pilot(self) -> BoolArray:
        """[user, other user]"""
        return _shares_pilot(self.pilot)

    def contamination(self, cell: IntArray) -> FloatArray:
        """[subchannel, receiving flow, sending flow]: the gains between flows on one pilot.

        `cell` is [subchannel, flow].
        """
        users = self.pilot.shape[-1]
        cell = cell.clip(0).reshape(*cell.shape[:-1], 2, users, 1)
        #: [subchannel, direction, the flow whose beam it is, the other user]
        in_beam = np.take_along_axis(self.gain, cell, axis=-2)
        in_beam *= self.shares_pilot[..., None, None, :, :]
        gain = np.zeros((*cell.shape[:-3], 2 * users, 2 * users))
        gain[..., :users, :users] = in_beam[..., 0, :, :].mT
        gain[..., users:, users:] = in_beam[..., 1, :, :]
        return gain


def channel_knowledge(received: FloatArray, pilot: IntArray) -> tuple[FloatArray, FloatArray]:
    """ρ and 1 - ρ: the shares of a channel's mean gain that its estimate has, and that it lacks.

    received: [subchannel, cell, user], each pilot's energy τ·s·g over the base station's noise.
    """
    disturbance = 1 + received @ _shares_pilot(pilot)[..., None, :, :]
    return received / (received + disturbance), disturbance / (received + disturbance)


def pilots_in_turn(cell: IntArray, pilots: int) -> IntArray:
    """[user]: they take the pilots in turn, sorted by their `cell` and then by their number."""
    return np.argsort(np.argsort(cell, kind="stable")) % pilots


def checked_pilots(given: FloatArray, pilots: int) -> IntArray:
    """The variable `pilot`. Its numbers only say who shares one, so they may start anywhere."""
    if not (given == given.clip(0, 2**31).round()).all():
        raise InputError(
            "pilot: needs a whole number from 0 up for each user, in a variable of just that name, "
            "along user alone."
        )
    used = 1 + np.count_nonzero(np.diff(np.sort(given)), axis=-1).max()
    if used > pilots:
        raise InputError(f"pilot: names {used} pilots, but the setting pilots is {pilots}.")
    return given.astype(np.int64)


def _shares_pilot(pilot: IntArray) -> BoolArray:
    return (pilot[..., None] == pilot[..., None, :]) & ~np.eye(pilot.shape[-1], dtype=bool)
