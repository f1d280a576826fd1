"""The shares a in a step: their penalty, and C''1, C''2, C5, C'6 and C7 of (37).

The linearised penalty charges λ·|1 - 2a| for each share's distance d from the nearer of 0 and 1.
Call a user whose share of a resource block is above ½ its *owner*, and any other who sends in it a
*guest*. An owner's share stays at 1 unless a guest needs room. So only guests, and the owners that
they displace, need a variable.
"""

import numpy as np

from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.sparse import Entries, Inequalities
from ibfd_pipeline.arrays import FloatArray


class Sharing:
    """The variables d of one step. Without a weight `per_gap`, there are none."""

    def __init__(self, at: Iterate, power_unit: FloatArray, per_gap: float | None) -> None:
        self.at, self._owner = at, at.share > 0.5
        self._price = (per_gap or 0) * np.abs(1 - 2 * at.share)
        self.count, self.cost = 0, np.empty(0)
        if at.has_guests and per_gap is not None:
            links = at.links
            self._place = links.subchannel, links.cell, links.user
            self._budget_share = power_unit / at.network.power_max[links.sender]
            is_guest = ~self._owner[self._place]
            unit = np.zeros(at.share.shape)
            guests = tuple(index[is_guest] for index in self._place)
            np.maximum.at(unit, guests, self._budget_share[is_guest])
            crowding = np.maximum(unit.max(axis=2, keepdims=True), unit.max(axis=1, keepdims=True))
            #: [subchannel, cell, user]: the distance that d = 1 stands for; 0 without a variable.
            self._unit = np.where(self._owner, crowding, unit)
            self._free = np.nonzero(self._unit)
            self.count, self.cost = len(self._free[0]), (self._price * self._unit)[self._free]

    def add_rows(self, rows: Inequalities, first: int) -> None:
        """Add the constraints, with the variables d from column `first` on."""
        if not self.count:
            return
        (k, cell, user), (_, cells, users) = self._free, self._unit.shape
        d = first + np.arange(self.count)
        # a = base + slope · d
        base = self._owner[self._free].astype(float)
        slope = (1 - 2 * base) * self._unit[self._free]

        variable = np.full(self._unit.shape, -1)
        variable[self._free] = np.arange(self.count)
        x = np.flatnonzero(variable[self._place] >= 0)
        own, each = variable[self._place][x], np.arange(len(x))
        # C''1 and C''2: power / budget ≤ a.
        rows.add(
            base[own], Entries(each, x, self._budget_share[x]), Entries(each, d[own], -slope[own])
        )
        owners = np.flatnonzero(base)
        rows.add(base[owners], Entries(np.arange(len(owners)), d[owners], -slope[owners]))  # C'6

        def at_most_one(group: np.ndarray, axis: int) -> slice:
            room = 1.0 - self._owner.sum(axis=axis).ravel()
            is_contested = np.bincount(group, 1 - base, len(room)) > 0
            return rows.add(np.where(is_contested, room, np.inf), Entries(group, d, slope))

        self._c5, self._c7 = at_most_one(k * cells + cell, 2), at_most_one(k * users + user, 1)

    def prices(self, dual: FloatArray) -> FloatArray:
        """[subchannel, cell, user]: what more share would cost; nothing for an owner."""
        subchannels, cells, users = self._owner.shape
        block, user = np.zeros((subchannels, cells, 1)), np.zeros((subchannels, 1, users))
        if self.count:
            block, user = dual[self._c5].reshape(block.shape), dual[self._c7].reshape(user.shape)
        # What an owner asks for giving way, beyond what the rows already charge.
        yielding = self._owner * np.maximum(self._price - block - user, 0)
        crowded = yielding.sum(axis=2, keepdims=True) + yielding.sum(axis=1, keepdims=True)
        return np.where(self._owner, 0, self._price + block + user + crowded)


def best_shares(before: Iterate, power: FloatArray) -> FloatArray:
    """The shares that the step's penalty prefers for these powers, free of the solver's error."""
    network, owner = before.network, before.share > 0.5
    if not before.has_guests:
        return owner.astype(float)
    budget = network.power_max[network.transmitter].reshape(power.shape[1:])
    guest = np.where(owner, 0, (power / budget).max(axis=1))
    taken = np.maximum(guest.sum(axis=2, keepdims=True), guest.sum(axis=1, keepdims=True))
    return np.where(owner, 1 - taken, guest).clip(0, 1)
