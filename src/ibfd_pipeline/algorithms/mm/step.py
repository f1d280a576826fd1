"""One step: the convex problem (37) at an iterate, on its working set, scaled for a solver.

A link's rate in nats is log(signal + I) - log(I), where I is its interference plus noise. The
second term is replaced by its tangent, (30) and (34), and a² by its tangent, (25).
The variables are, in order:

    x   each link's power, in a unit that makes its largest entry in any logarithm 1
    d   each share's distance from the nearer of 0 and 1, where a block or a user is contested
    s   slack on the rates, until the iterate is feasible
    t   each link's logarithm, less its value at the iterate
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.sharing import SharePrices, Sharing
from ibfd_pipeline.algorithms.mm.sparse import Entries, Inequalities
from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.scoring import totals

#: A step aims this share inside its constraints, which covers the solver's error.
_MARGIN = 2e-6


class StepWeights(NamedTuple):
    """Minimise per_watt · amplifier power - per_bit · sum rate + per_gap · Σ (a - a²)."""

    per_bit: float
    per_watt: float
    per_gap: float


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost · v, with rows · v ≤ limit, t ≤ log(received · x + floor), and x, d, s ≥ 0."""

    cost: FloatArray
    rows: Entries
    limit: FloatArray
    received: Entries
    floor: FloatArray


class Multipliers(NamedTuple):
    """The duals at a step's solution, in the units of its objective."""

    #: [flow]: of a bit/s/Hz. [node]: of a watt sent.
    per_bit: FloatArray
    per_watt: FloatArray
    per_share: SharePrices
    #: [flow]: the part of `per_bit` that C3 and C4 add.
    min_rate_dual: FloatArray
    #: [link]: the part of `per_bit` that its cap takes away.
    cap_dual: FloatArray
    #: The step's working set, which says what those links are.
    working: BoolArray


class Step:
    """(37) with C0 at `target`. Without `weights`, it minimises slack on C0, C3 and C4."""

    def __init__(self, at: Iterate, target: float, weights: StepWeights | None) -> None:
        self.at, self.weights = at, weights or StepWeights(0, 0, 0)
        network, links, (victim, source, gain) = at.network, at.links, at.coupling
        i_plus_n = at.interference_plus_noise
        count, own, total = len(at.sent), at.own_gain, at.signal + i_plus_n
        x = np.arange(count)
        largest = np.maximum(own / total, 1 / network.power_max[links.sender])
        np.maximum.at(largest, source, gain / total[victim])
        #: [link]: the watts of x = 1.
        self.unit = unit = 1 / largest
        relative = np.append(own * unit / total, gain * unit[source] / total[victim])
        received = Entries(np.append(x, victim), np.append(x, source), relative)

        self.sharing = Sharing(at, unit, self.weights.per_gap if weights else None)
        needed = _with_margin(at, target) * rates.NATS_PER_BIT
        slack_rows = np.flatnonzero(needed if weights is None else [])
        s = count + self.sharing.count + np.arange(len(slack_rows))
        t = count + self.sharing.count + len(s) + x

        # A link's approximate rate is t + offset - Σ slope · x.
        offset = rates.nats(at.signal / i_plus_n) + 1 - 1 / i_plus_n
        slope = gain * unit[source] / i_plus_n[victim]
        sum_slope, flows = totals(source, slope, count), len(network.rate_min)
        granted = np.append(totals(links.flow, offset, flows), offset.sum())
        rows = Inequalities()
        self._rate_rows = rows.add(  # C3 and C4 by flow, then C0
            np.where(needed > 0, granted - needed, np.inf),
            Entries(links.flow, t, np.full(count, -1.0)),
            Entries(links.flow[victim], source, slope),
            Entries(
                np.full(2 * count, flows), np.append(t, x), np.append(-np.ones(count), sum_slope)
            ),
            Entries(slack_rows, s, -needed[slack_rows]),
        )
        # As t may lie below its logarithm, this makes a link's rate the lesser of that and the cap.
        self._cap_rows = None
        if network.rate_cap < np.inf:
            self._cap_rows = rows.add(
                network.rate_cap * rates.NATS_PER_BIT - offset,
                Entries(x, t, np.ones(count)),
                Entries(victim, source, -slope),
            )
        self._budget_rows = rows.add(  # C'1 and C'2
            network.power_max * (1 - _MARGIN), Entries(links.sender, x, unit)
        )
        self.sharing.add_rows(rows, first=count)
        self._rows = rows

        per_nat, per_watt = self.weights.per_bit / rates.NATS_PER_BIT, self.weights.per_watt
        of_power = per_watt * network.power.per_watt[links.sender] * unit + per_nat * sum_slope
        cost = np.concatenate(
            [of_power, self.sharing.cost, np.ones(len(s)), np.full(count, -per_nat)]
        )
        self._cost_unit = np.abs(cost[: count if weights else None]).mean()
        self._cost_unit = max(self._cost_unit, per_nat) or 1.0
        self.program = Program(cost / self._cost_unit, *rows.scaled(), received, 1 / total)

    def read(self, values: FloatArray, multipliers: FloatArray) -> tuple[FloatArray, Multipliers]:
        """Each link's power in W, and the duals, from a solution of `program`."""
        network, dual = self.at.network, self._rows.unscaled(multipliers) * self._cost_unit
        on_rates = dual[self._rate_rows] * rates.NATS_PER_BIT
        cap_dual = np.zeros(len(self.unit))
        if self._cap_rows is not None:
            cap_dual = dual[self._cap_rows] * rates.NATS_PER_BIT
        return np.maximum(values[: len(self.unit)], 0) * self.unit, Multipliers(
            per_bit=self.weights.per_bit + on_rates[:-1] + on_rates[-1],
            per_watt=self.weights.per_watt * network.power.per_watt + dual[self._budget_rows],
            per_share=self.sharing.prices(dual),
            min_rate_dual=on_rates[:-1],
            cap_dual=cap_dual,
            working=self.at.working,
        )


def _with_margin(at: Iterate, target: float) -> FloatArray:
    """The rates that a step aims at: each flow's, and C0's. Caps may leave no room for a margin."""
    needed = np.append(at.network.rate_min, target)
    if at.network.rate_cap == np.inf:
        return needed * (1 + _MARGIN)
    links = np.append(np.bincount(at.links.flow, minlength=len(needed) - 1), len(at.sent))
    at_caps = np.maximum(links, 1) * at.network.rate_cap
    return np.minimum(needed * (1 + _MARGIN), np.maximum(at_caps, needed))
