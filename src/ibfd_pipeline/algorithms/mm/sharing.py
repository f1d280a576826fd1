"""The shares a in a step: their penalty, and C''1, C''2, C5, C'6 and C7 of (37).

The linearised penalty charges λ·|1 - 2a| for each share's distance d from the nearer of 0 and 1.
Call a user whose share of a resource block is above ½ its *owner*, and any other who sends in it a
*guest*. An owner's share stays at 1 unless a guest needs room. So only guests, and the owners that
they displace, need a variable.
"""

from typing import NamedTuple

import numpy as np

from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.sparse import Entries, Inequalities
from ibfd_pipeline.arrays import FloatArray, IntArray


class SharePrices(NamedTuple):
    """What a larger share would cost, after a step from the shares `share`."""

    share: FloatArray
    per_gap: float
    #: The duals of C5 [subchannel, cell, 1] and of C7 [subchannel, 1, user].
    block: FloatArray
    user: FloatArray

    def on(self, part: slice) -> FloatArray:
        """[subchannel, cell, user], on the subchannels `part`; nothing for an owner."""
        block = self.block[part]
        user = self.user[part]
        is_owner = self.share[part] > 0.5
        price = _penalty_slope(self.share[part], self.per_gap)
        # What an owner asks for giving way, beyond what the rows already charge.
        yielding = np.where(is_owner, np.maximum(price - block - user, 0), 0)
        crowded = yielding.sum(axis=2, keepdims=True) + yielding.sum(axis=1, keepdims=True)
        return np.where(is_owner, 0, price + block + user + crowded)


class Sharing:
    """The variables d of one step. Without a weight `per_gap`, there are none."""

    def __init__(self, at: Iterate, power_unit: FloatArray, per_gap: float | None) -> None:
        self.at = at
        self._is_owner = at.share > 0.5
        self._per_gap = per_gap or 0
        self.count = 0
        self.cost = np.empty(0)
        if per_gap is None or not at.has_guests:
            return
        links = at.links
        #: [link]: its place among the shares, and the part of its budget that x = 1 stands for.
        self._place = links.subchannel, links.cell, links.user
        self._budget_share = power_unit / at.network.power_max[links.sender]
        is_guest = ~self._is_owner[self._place]
        unit = np.zeros(at.share.shape)
        guests = tuple(index[is_guest] for index in self._place)
        np.maximum.at(unit, guests, self._budget_share[is_guest])
        # So far only guests have a unit. An owner takes the largest of those who crowd it.
        k, cell, user = np.nonzero(self._is_owner)
        unit[k, cell, user] = np.maximum(unit.max(axis=2)[k, cell], unit.max(axis=1)[k, user])
        #: [variable]: its place among the shares, and the distance that d = 1 stands for.
        self._free = np.nonzero(unit)
        self._unit = unit[self._free]
        self.count = len(self._unit)
        self.cost = _penalty_slope(at.share[self._free], per_gap) * self._unit

    def add_rows(self, rows: Inequalities, first: int) -> None:
        """Add the constraints, with the variables d from column `first` on."""
        if not self.count:
            return
        d = first + np.arange(self.count)
        # a = base + slope · d
        base = self._is_owner[self._free].astype(float)
        slope = (1 - 2 * base) * self._unit

        # C''1 and C''2: power / budget ≤ a, for each link x whose share is a variable.
        variable = np.full(self._is_owner.shape, -1)
        variable[self._free] = np.arange(self.count)
        x = np.flatnonzero(variable[self._place] >= 0)
        own = variable[self._place][x]
        row = np.arange(len(x))
        rows.add(
            base[own], Entries(row, x, self._budget_share[x]), Entries(row, d[own], -slope[own])
        )
        # C'6: an owner's share stays at 0 or more.
        owners = np.flatnonzero(base)
        rows.add(base[owners], Entries(np.arange(len(owners)), d[owners], -slope[owners]))

        def at_most_one(group: IntArray, axis: int) -> slice:
            room = 1.0 - self._is_owner.sum(axis=axis).ravel()
            is_contested = np.bincount(group, weights=1 - base, minlength=len(room)) > 0
            return rows.add(np.where(is_contested, room, np.inf), Entries(group, d, slope))

        k, cell, user = self._free
        _, cells, users = self._is_owner.shape
        self._c5 = at_most_one(k * cells + cell, axis=2)
        self._c7 = at_most_one(k * users + user, axis=1)

    def prices(self, dual: FloatArray) -> SharePrices:
        """The prices of the shares, from the duals of all rows."""
        subchannels, cells, users = self._is_owner.shape
        block = np.zeros((subchannels, cells, 1))
        user = np.zeros((subchannels, 1, users))
        if self.count:
            block = dual[self._c5].reshape(block.shape)
            user = dual[self._c7].reshape(user.shape)
        return SharePrices(share=self.at.share, per_gap=self._per_gap, block=block, user=user)


def best_shares(before: Iterate, sent: FloatArray) -> FloatArray:
    """The shares that the step's penalty prefers for these powers, free of the solver's error."""
    if not before.has_guests and not before.binarity_gap:
        return before.share
    links = before.links
    share = np.zeros(before.share.shape)
    budget_share = sent / before.network.power_max[links.sender]
    np.maximum.at(share, (links.subchannel, links.cell, links.user), budget_share)
    # Each owner gets what the guests leave, so the sums must count guests alone.
    k, cell, user = np.nonzero(before.share > 0.5)
    share[k, cell, user] = 0
    share[k, cell, user] = 1 - np.maximum(share.sum(axis=2)[k, cell], share.sum(axis=1)[k, user])
    return share.clip(0, 1, out=share)


def _penalty_slope(share: FloatArray, per_gap: float) -> FloatArray:
    return per_gap * np.abs(1 - 2 * share)
