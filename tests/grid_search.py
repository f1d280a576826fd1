"""An exhaustive search on a grid of powers. It calls only `reference`, never the package."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numba import njit
from reference import (
    TABLE_I,
    block_choices,
    block_rates,
    by_node,
    circuit_power,
    utility,
    watts,
)

#: The powers that the search tries on a link besides 0, as shares of its transmitter's budget.
LEVELS = (1, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 1 / 256)


def affordable_levels(duplex, cells):
    """The finest grid that an exhaustive search of a `many_cell_network` covers in a second."""
    if duplex == "full":
        return (1, 1 / 8, 1 / 64) if cells == 4 else (1, 1 / 32)
    return LEVELS if cells == 4 or duplex not in ("flexible", "three_node") else (1, 1 / 8, 1 / 64)


@dataclass(frozen=True)
class GridPoint:
    """A feasible allocation on the grid, as `evaluate` takes it, and what it achieves."""

    allocation: dict
    sum_rate: float
    amplifier_power: float
    power_consumed: float

    @property
    def energy_efficiency(self):
        return self.sum_rate / self.power_consumed


class GridSearch:
    """The best of all associations, users, directions and powers on a grid, or None in outage.

    It skips only what provably cannot win: a subchannel's choice that another dominates, and
    partial choices whose best completion is infeasible or no better than the incumbent.
    """

    def __init__(self, channels, settings, levels=LEVELS):
        self.channels, self.settings, self.levels = channels, settings, np.array(levels)
        self.cells, self.users = cells, users = channels.sizes["bs"], channels.sizes["user"]
        s = self.s = TABLE_I | settings
        self.circuit = circuit_power(channels, s)
        self.budgets = [watts(dbm) for dbm in by_node(channels, s, "power_max_dbm")]
        # Every constraint reads "the sum over subchannels is at least this".
        self.needs = np.r_[
            np.broadcast_to(s["rate_min_dl"], users) * (s["duplex"] != "uplink"),
            np.broadcast_to(s["rate_min_ul"], users) * (s["duplex"] != "downlink"),
            -np.concatenate(self.budgets) * (1 + 1e-12),
        ]
        associations = list(product(range(cells), repeat=users))
        if "serving_bs" in channels:
            associations = [channels.serving_bs.values]
        elif s.get("association") == "strongest":
            strength = (channels.gain_dl + channels.gain_ul).sum("subchannel")
            associations = [strength.argmax("bs").values]
        self.tables = [
            [self._table(np.array(serving), k) for k in range(channels.sizes["subchannel"])]
            for serving in associations
        ]

    @cached_property
    def max_rate_point(self):
        """The point of the highest sum rate."""
        return self._best(1, 0, 0)

    @cached_property
    def peak(self):
        """The most efficient point, by Dinkelbach's method, which is exact on a finite set."""
        point = self.max_rate_point
        while point:
            better = self._best(1, point.energy_efficiency, 0, floor=point)
            if not better or better.energy_efficiency <= point.energy_efficiency:
                break
            point = better
        return point

    def cheapest(self, rate_target):
        """The point of least power whose sum rate reaches the target."""
        start = self.max_rate_point
        if not start or start.sum_rate * (1 + 1e-12) < rate_target:
            return None
        return self._best(0, 1, rate_target * (1 - 1e-12), floor=start) or start

    def all_points(self):
        """The utility and the consumed power of every feasible point. For a few subchannels."""
        utilities, powers = [], []
        for tables in self.tables:
            sums = np.zeros((1, len(self.needs) + 1))
            for _, terms, _, power in tables:
                sums = (sums[:, None] + np.c_[terms, power]).reshape(-1, sums.shape[1])
            sums = sums[(sums[:, :-1] >= self.needs).all(axis=1)]
            utilities.append(utility(self.settings, sums[:, : 2 * self.users]))
            powers.append(sums[:, -1] + self.circuit)
        return np.concatenate(utilities), np.concatenate(powers)

    def _table(self, serving, k):
        """Each choice on subchannel `k`: its blocks, constraint terms, rate and amplifier power."""
        cells, users, s = self.cells, self.users, self.s
        subchannels = self.channels.sizes["subchannel"]
        members = [np.flatnonzero(serving == b) for b in range(cells)]
        blocks, terms = [], []
        for pairs in product(*(block_choices(s["duplex"], m, k, subchannels) for m in members)):
            axes = [
                self.levels * budget if user >= 0 else [0.0]
                for b, (n, m) in enumerate(pairs)
                for user, budget in ((n, self.budgets[0][b]), (m, self.budgets[1][m]))
            ]
            powers = np.reshape(np.meshgrid(*axes), (cells, 2, -1))
            chosen = [(n, p, m, q) for (n, m), (p, q) in zip(pairs, powers, strict=True)]
            rates = block_rates(self.channels, self.settings, k, chosen)
            term = np.zeros((len(self.needs), powers.shape[2]))
            for b, ((n, p, m, q), (down, up)) in enumerate(zip(chosen, rates, strict=True)):
                term[n] += down
                term[users + m] += up
                term[2 * users + b] -= p
                term[2 * users + cells + m] -= q
            blocks.append(np.array([np.broadcast_arrays(*block) for block in chosen]).T)
            terms.append(term.T)
        blocks, terms = np.concatenate(blocks), np.concatenate(terms)
        kappa, psi = by_node(self.channels, s, "amplifier_efficiency")
        power = blocks[:, 1] / kappa + blocks[:, 3] / psi[blocks[:, 2].astype(int)]
        return blocks, terms, terms[:, : 2 * users].sum(axis=1), power.sum(axis=1)

    def _best(self, rate_weight, power_weight, target, floor=None):
        """The point of the highest weighted rate less weighted power, if it beats `floor`."""
        incumbent = (
            rate_weight * floor.sum_rate - power_weight * floor.amplifier_power if floor else -1.0
        )
        needs, winner = np.r_[self.needs, target], None
        for tables in self.tables:
            _, terms, rate, power = zip(*tables, strict=True)
            values = [rate_weight * r - power_weight * d for r, d in zip(rate, power, strict=True)]
            terms = [np.c_[t, r] for t, r in zip(terms, rate, strict=True)]
            incumbent, picks = _best_picks(values, terms, needs, 2 * self.users, incumbent)
            if picks is not None:
                winner = [[part[j] for part in t] for t, j in zip(tables, picks, strict=True)]
        if winner is None:
            return None
        blocks, _, rate, power = zip(*winner, strict=True)
        n, p, m, q = np.transpose(blocks, (1, 2, 0))
        allocation = {
            "user_dl": n.astype(int),
            "user_ul": m.astype(int),
            "power_dl": p,
            "power_ul": q,
        }
        return GridPoint(allocation, sum(rate), sum(power), sum(power) + self.circuit)


def _best_picks(values, terms, needs, flows, incumbent):
    """The best choice for each subchannel: above `incumbent` in value, and meeting `needs`.

    A constraint is left out until an optimum breaks it, since each leaves fewer choices dominated.
    """
    held = np.arange(len(needs)) < flows
    held[-1] = True
    while True:
        kept = []
        for value, term in zip(values, terms, strict=True):
            order = np.argsort(-value, kind="stable")
            # Beyond what a constraint needs in all, more of it is worth nothing.
            useful = np.minimum(term, np.maximum(needs, 0))[order][:, held]
            kept.append(order[_undominated(np.ascontiguousarray(useful))])
        starts = np.cumsum([0, *map(len, kept)])
        value = np.concatenate([v[j] for v, j in zip(values, kept, strict=True)])
        term = np.concatenate([t[j] for t, j in zip(terms, kept, strict=True)])
        rows = np.ascontiguousarray(term[:, held])
        # Any price of the sum rate gives a valid bound; a range of them has a tight one.
        prices = np.r_[0, np.geomspace(1e-6, 10, 15)] if needs[-1] > 0 else np.zeros(1)
        best, picks = _search(value, rows, needs[held], starts, flows, prices, incumbent)
        if picks[0] < 0:
            return incumbent, None
        broken = (term[picks].sum(axis=0) < needs) & ~held
        if not broken.any():
            return best, np.concatenate(kept)[picks]
        held |= broken


@njit(cache=True)
def _undominated(terms):
    """The rows that no earlier row equals or exceeds in every column."""
    kept, count = np.empty(len(terms), np.int64), 0
    for i in range(len(terms)):
        matched = False
        for j in kept[:count]:
            matched = True
            for c in range(terms.shape[1]):
                if terms[j, c] < terms[i, c]:
                    matched = False
                    break
            if matched:
                break
        if not matched:
            kept[count], count = i, count + 1
    return kept[:count]


@njit(cache=True)
def _search(value, terms, needs, starts, flows, prices, incumbent):
    """Depth first over the subchannels, whose choices come by falling value."""
    depth, rows = len(starts) - 1, len(needs)
    # What the subchannels from k on can add: to each constraint, and to the value plus the priced
    # rate while they give some rate to each flow of a set.
    most = np.zeros((depth + 1, rows))
    ceiling = np.full((depth + 1, 2**flows, len(prices)), -np.inf)
    ceiling[depth, 0] = 0
    for k in range(depth - 1, -1, -1):
        for c in range(rows):
            most[k, c] = most[k + 1, c] + terms[starts[k] : starts[k + 1], c].max()
        for j in range(starts[k], starts[k + 1]):
            served = 0
            for c in range(flows):
                served |= (terms[j, c] > 0) << c
            for wanted in range(2**flows):
                for i in range(len(prices)):
                    rest = ceiling[k + 1, wanted & ~served, i]
                    here = value[j] + prices[i] * terms[j, -1]
                    ceiling[k, wanted, i] = max(ceiling[k, wanted, i], here + rest)

    best, picks = np.full(depth, -1), starts[:-1] - 1
    gained, sums, k = np.zeros(depth + 1), np.zeros((depth + 1, rows)), 0
    while k >= 0:
        picks[k] += 1
        j = picks[k]
        if j == starts[k + 1] or gained[k] + value[j] + ceiling[k + 1, 0, 0] <= incumbent:
            picks[k], k = starts[k] - 1, k - 1
            continue
        gained[k + 1], viable, wanted = gained[k] + value[j], True, 0
        for c in range(rows):
            sums[k + 1, c] = sums[k, c] + terms[j, c]
            if sums[k + 1, c] + most[k + 1, c] < needs[c]:
                viable = False
                break
            if c < flows and sums[k + 1, c] < needs[c]:
                wanted |= 1 << c
        for i in range(len(prices) if viable else 0):
            spare = prices[i] * (sums[k + 1, -1] - needs[-1])
            viable &= gained[k + 1] + spare + ceiling[k + 1, wanted, i] > incumbent
        if viable and k == depth - 1:
            incumbent, best = gained[depth], picks.copy()
        elif viable:
            k += 1
    return incumbent, best
