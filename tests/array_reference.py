"""Antenna arrays from their equations alone, term by term, and random ones."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

#: Budgets and pilots of 1 W and a noise of 1 W, so that a gain is an SNR.
UNITS = {"noise_dbm": 30, "bs_power_max_dbm": 30, "user_power_max_dbm": 30}
UNITS |= {"rate_min_dl": 0, "rate_min_ul": 0, "coherence_symbols": 20}
EFFICIENCY = np.array([0.38, 0.2])


@dataclass
class Arrays:
    """Gains are [sender, receiver, subchannel], but `up` is as `down`.

    Powers are [..., direction, user, subchannel], and `cell` is [..., user].
    """

    down: np.ndarray
    up: np.ndarray
    between_users: np.ndarray
    between_bs: np.ndarray
    home: np.ndarray
    settings: dict

    @classmethod
    def random(cls, seed, cells=2, users=3, subchannels=1, **settings):
        """The seeds take turns with the beams, and with pilots that are shared or not."""
        rng = np.random.default_rng([seed, cells, users])

        def gains(*shape, decades):
            return 10 ** rng.uniform(*decades, (*shape, subchannels))

        down = gains(cells, users, decades=(-1, 2))
        drawn = {"beamforming": ("mr", "zf")[seed % 2], "pilots": users - seed // 2 % 2}
        drawn |= {"bs_antennas": 8, "si_db": rng.uniform(-10, 15)}
        return cls(
            down=down,
            up=down * gains(cells, users, decades=(-0.2, 0.2)),
            between_users=gains(users, users, decades=(-2, 1)),
            between_bs=gains(cells, cells, decades=(-2, 1)),
            home=np.arange(users) % cells,
            settings=UNITS | drawn | settings,
        )

    @property
    def shape(self):
        return 2, *self.down.shape[1:]

    @property
    def pilot(self):
        return np.arange(len(self.home)) % self.settings["pilots"]

    @property
    def data_share(self):
        return 1 - self.settings["pilots"] / self.settings["coherence_symbols"]

    def channels(self, is_fixed=True):
        channels = xr.Dataset(
            {
                "gain_dl": (("bs", "user", "subchannel"), self.down),
                "gain_ul": (("bs", "user", "subchannel"), self.up),
                "gain_user_user": (("user_tx", "user", "subchannel"), self.between_users),
                "gain_bs_bs": (("bs_tx", "bs", "subchannel"), self.between_bs),
                "pilot": ("user", self.pilot),
            }
        )
        return channels.assign(serving_bs=("user", self.home)) if is_fixed else channels

    def known(self, b, n):
        energy = self.settings["pilots"] / self.down.shape[2]
        return (
            energy * self.up[b, n] / (1 + energy * self.up[b, self.pilot == self.pilot[n]].sum(0))
        )

    def sinr(self, power, cell=None, active=None):
        s, (cells, users, _) = self.settings, self.down.shape
        cell = np.broadcast_to(self.home if cell is None else cell, (*power.shape[:-3], users))
        is_zf, echo = s["beamforming"] == "zf", 10 ** (s["si_db"] / 10)
        antennas = np.broadcast_to(s["bs_antennas"] if active is None else active, cells)
        gain = antennas - is_zf * s["pilots"]
        p, q = power[..., 0, :, :], power[..., 1, :, :]
        sinr = np.zeros(power.shape)
        for b, n in product(range(cells), range(users)):
            down = up = 1.0
            for c, other in product(range(cells), range(users)):
                is_in_c = cell[..., other, None] == c
                sent, own = p[..., other, :] * is_in_c, q[..., other, :] * is_in_c
                down = down + (1 - is_zf * self.known(c, n)) * self.down[c, n] * sent
                down = down + (echo if other == n else self.between_users[other, n]) * own
                up = up + (1 - is_zf * self.known(b, other)) * self.up[b, other] * own
                up = up + (echo if c == b else self.between_bs[c, b]) * sent
                if other != n and self.pilot[other] == self.pilot[n]:
                    down = down + gain[c] * self.known(c, n) * self.down[c, n] * sent
                    up = up + gain[b] * self.known(b, other) * self.up[b, other] * own
            beam = gain[b] * self.known(b, n) * (cell[..., n, None] == b)
            sinr[..., 0, n, :] += beam * self.down[b, n] * p[..., n, :] / down
            sinr[..., 1, n, :] += beam * self.up[b, n] * q[..., n, :] / up
        return sinr

    def rates(self, power, cell=None, active=None):
        """[..., direction, user]"""
        rate = np.log2(1 + self.sinr(power, cell, active))
        return self.data_share * np.minimum(rate, self.settings.get("rate_cap", np.inf)).sum(
            axis=-1
        )

    def by_cell(self, values, cell):
        """[..., direction, cell, subchannel]: the sums over each one's users."""
        is_in = cell[..., None, :] == np.arange(len(self.down))[:, None]
        return np.einsum("...bn,...dnk->...dbk", 1.0 * is_in, values)

    def within_budgets(self, power, cell, share=1):
        """With each sender lowered into its budget, of which a base station has this `share`."""
        load = self.by_cell(power, cell)[..., 0, :, :].sum(axis=-1) / share
        loads = np.take_along_axis(load, cell, axis=-1), power[..., 1, :, :].sum(axis=-1)
        return power / np.maximum(np.stack(loads, axis=-2), 1)[..., None]

    def sampled(self, count, is_fixed=True, seed=0):
        """Powers over many decades, and cells, which keep the budgets and the duplex mode."""
        rng, (cells, users, subchannels) = np.random.default_rng(seed), self.down.shape
        cell = (
            np.tile(self.home, (count, 1)) if is_fixed else rng.integers(cells, size=(count, users))
        )
        shape = count, *self.shape
        power = rng.random(shape) ** rng.choice([1, 4], (count, 1, 1, 1))
        power *= rng.random(shape) > rng.choice([0, 0.2, 0.5], (count, 1, 1, 1))
        duplex = self.settings.get("duplex", "full")
        turn = rng.integers(2, size=(count, users, subchannels))
        of_cell = np.take_along_axis(turn, cell[..., None], axis=1)
        direction = {
            "three_node": turn,
            "flexible": of_cell,
            "dynamic_tdd": of_cell[..., :1],
            "tdd": turn[:, :1, :1],
            "half": 0 * turn + (np.arange(subchannels) >= subchannels / 2),
            "downlink": 0 * turn,
            "uplink": 0 * turn + 1,
        }
        if duplex != "full":
            power *= direction[duplex][:, None] == np.arange(2)[:, None, None]
        return self.within_budgets(power, cell), cell

    def best(self, value, is_fixed=True, count=4000):
        """The highest `value` of powers and cells that sampling and a random climb find."""
        power, cell = self.sampled(count, is_fixed)
        top = np.argsort(value(power, cell))[-4:]
        power, cell, rng = power[top], cell[top], np.random.default_rng(0)
        cells = np.broadcast_to(cell, (40, *cell.shape))
        for spread in np.geomspace(0.7, 1e-3, 40):
            moves = rng.normal(0, spread, (40, *power.shape)) * (
                rng.random((40, *power.shape)) < 0.6
            )
            moves[0] = 0
            tried = self.within_budgets(power * np.exp(moves), cells)
            power = tried[value(tried, cells).argmax(axis=0), np.arange(len(top))]
        return value(power, cell).max()


def amplifiers(power):
    return power.sum(axis=(-2, -1)) @ (1 / EFFICIENCY)


def by_flow(power, cell):
    down, up = np.moveaxis(power, -3, 0)
    return {"flow_power_dl": down, "flow_power_ul": up, "user_bs": cell}
