"""Linear link models from their equation alone, and random ones."""

from dataclasses import dataclass

import numpy as np

import ibfd_pipeline as ibfd


@dataclass
class Links:
    """As the arguments of `interference_channel`. Powers are [..., link, subchannel]."""

    gain: np.ndarray
    noise: np.ndarray
    limit: np.ndarray
    own_term: np.ndarray
    budgets: np.ndarray

    @classmethod
    def random(cls, seed, links=3, subchannels=1):
        """The seeds take turns with budgets that are single, shared, and overlapping."""
        rng = np.random.default_rng([seed, links])
        gain = rng.exponential(size=(links, links, subchannels)) * 10 ** rng.uniform(-1.5, 1.5)
        gain[range(links), range(links)] *= 10 ** rng.uniform(0, 1.5, (links, 1))
        own_term = rng.uniform(0, 0.4, links) * gain.diagonal()[0] * (seed % 4 > 0)
        in_pairs = np.arange((links + 1) // 2)[:, None] == np.arange(links) // 2
        budgets = [np.eye(links), in_pairs, np.ones((2, links))][seed % 3]
        budgets = budgets * rng.uniform(0.3, 2, budgets.shape)
        limit = 10 ** rng.uniform(-0.5, 1, len(budgets))
        return cls(gain, rng.uniform(0.3, 2, links), limit, own_term, budgets)

    @property
    def channels(self):
        arguments = self.gain, self.noise, self.limit, self.own_term, self.budgets
        return ibfd.interference_channel(*arguments)[0]

    def sinr(self, power):
        sinr = np.empty_like(power)
        for i, row in enumerate(self.gain):
            others = sum(row[j] * power[..., j, :] for j in range(len(row)) if j != i)
            own = power[..., i, :]
            sinr[..., i, :] = row[i] * own / (self.noise[i] + self.own_term[i] * own + others)
        return sinr

    def rates(self, power, cap=np.inf):
        """[..., link]"""
        return np.minimum(np.log2(1 + self.sinr(power)), cap).sum(axis=-1)

    def load(self, power):
        """Of the fullest budget."""
        return (power.sum(axis=-1) @ self.budgets.T / self.limit).max(axis=-1)

    def sampled(self, count, seed=0):
        """Powers within the budgets: over many decades, with silent links, and on the boundary."""
        rng = np.random.default_rng(seed)
        shape = count, *self.gain.shape[1:]
        power = rng.random(shape) ** rng.choice([1, 4], (count, 1, 1)) * (rng.random(shape) > 0.15)
        power *= self.most[:, None]
        load = self.load(power)
        load = np.where(rng.random(count) < 0.4, load + 1e-12, np.maximum(load, 1))
        return power / load[:, None, None]

    def on_a_grid(self, steps):
        """All powers within the budgets on a grid, for one subchannel."""
        share = np.r_[0, np.geomspace(1e-3, 1, steps // 2), np.linspace(0, 1, steps // 2)[1:-1]]
        power = np.stack(np.meshgrid(*np.outer(self.most, share)), axis=-1)
        power = power.reshape(-1, len(self.gain), 1)
        return power / np.maximum(self.load(power), 1)[:, None, None]

    @property
    def most(self):
        """[link]: the watts that it may send alone."""
        return 1 / (self.budgets / self.limit[:, None]).max(axis=0)

    def climbed(self, value, power, seed=0):
        """The best powers that a random search around these finds, by `value` of many powers."""
        rng = np.random.default_rng(seed)
        for spread in np.geomspace(0.5, 1e-5, 60):
            moves = rng.normal(0, spread, (200, *power.shape)) * (
                rng.random((200, *power.shape)) < 0.7
            )
            tried = np.minimum(power * np.exp(moves), self.most[:, None])
            tried = np.r_[power[None], tried / np.maximum(self.load(tried), 1)[:, None, None]]
            power = tried[value(tried).argmax()]
        return power


def utility(objective, rates, weight):
    """Of rates [..., link]."""
    share = weight / weight.sum()
    if objective == "max_min":
        return (rates / share).min(axis=-1)
    if objective == "proportional_fair":
        return weight.sum() * np.prod(rates**share, axis=-1)
    return rates @ weight
