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
        self.at = at
        self._minimises_slack = weights is None
        self.weights = weights or StepWeights(per_bit=0, per_watt=0, per_gap=0)
        links = len(at.sent)
        victim, source, gain = at.coupling
        i_plus_n = at.interference_plus_noise
        #: [link]: all that its receiver hears, over the noise; and the watts of x = 1.
        self._total = at.signal + i_plus_n
        self.unit = self._power_unit()
        self.sharing = Sharing(at, self.unit, per_gap=weights.per_gap if weights else None)

        #: [flow, and then C0], in nats; and those of these rows that have a slack.
        self._needed = _with_margin(at, target) * rates.NATS_PER_BIT
        self._slack_rows = np.empty(0, dtype=int)
        if self._minimises_slack:
            self._slack_rows = np.flatnonzero(self._needed)

        # The columns of the variables.
        self._x = np.arange(links)
        first_slack = links + self.sharing.count
        self._s = first_slack + np.arange(len(self._slack_rows))
        self._t = first_slack + len(self._s) + np.arange(links)

        # A link's approximate rate is t + offset - Σ slope · x, summed over its interferers.
        self._offset = rates.nats(at.signal / i_plus_n) + 1 - 1 / i_plus_n
        self._slope = gain * self.unit[source] / i_plus_n[victim]
        #: [link]: what its x takes from the sum rate.
        self._sum_slope = totals(source, self._slope, links)

        self._rows = Inequalities()
        self._rate_rows = self._add_minimum_rates()
        self._cap_rows = self._add_caps() if at.network.rate_cap < np.inf else None
        self._budget_rows = self._add_budgets()
        self.sharing.add_rows(self._rows, first=links)
        rows, limit = self._rows.scaled()
        cost, self._cost_unit = self._cost_and_its_unit()
        self.program = Program(
            cost=cost / self._cost_unit,
            rows=rows,
            limit=limit,
            received=self._received(),
            floor=1 / self._total,
        )

    def read(self, values: FloatArray, multipliers: FloatArray) -> tuple[FloatArray, Multipliers]:
        """Each link's power in W, and the duals, from a solution of `program`."""
        sent = np.maximum(values[self._x], 0) * self.unit
        dual = self._rows.unscaled(multipliers) * self._cost_unit
        rate_dual = dual[self._rate_rows] * rates.NATS_PER_BIT
        min_rate_dual = rate_dual[:-1]
        target_dual = rate_dual[-1]
        cap_dual = np.zeros(len(sent))
        if self._cap_rows is not None:
            cap_dual = dual[self._cap_rows] * rates.NATS_PER_BIT
        amplifier_cost = self.weights.per_watt * self.at.network.power.per_watt
        return sent, Multipliers(
            per_bit=self.weights.per_bit + min_rate_dual + target_dual,
            per_watt=amplifier_cost + dual[self._budget_rows],
            per_share=self.sharing.prices(dual),
            min_rate_dual=min_rate_dual,
            cap_dual=cap_dual,
            working=self.at.working,
        )

    def _power_unit(self) -> FloatArray:
        """[link], in W: its budget, or less if that would more than double what a node hears."""
        at = self.at
        victim, source, gain = at.coupling
        largest = np.maximum(at.own_gain / self._total, 1 / at.network.power_max[at.links.sender])
        np.maximum.at(largest, source, gain / self._total[victim])
        return 1 / largest

    def _received(self) -> Entries:
        """[link, x]: the signal and the interference, as shares of the total at the iterate."""
        victim, source, gain = self.at.coupling
        signal = Entries(self._x, self._x, self.at.own_gain * self.unit / self._total)
        interference = Entries(victim, source, gain * self.unit[source] / self._total[victim])
        return Entries.joined([signal, interference])

    def _add_minimum_rates(self) -> slice:
        """C3 and C4, a row for each flow; and then C0."""
        victim, source, _ = self.at.coupling
        flow = self.at.links.flow
        flows = len(self.at.network.rate_min)
        c0 = np.full(len(flow), flows)
        minus_one = np.full(len(flow), -1.0)
        offset = np.append(totals(flow, self._offset, flows), self._offset.sum())
        return self._rows.add(
            np.where(self._needed > 0, offset - self._needed, np.inf),
            Entries(flow, self._t, minus_one),
            Entries(flow[victim], source, self._slope),
            Entries(c0, self._t, minus_one),
            Entries(c0, self._x, self._sum_slope),
            Entries(self._slack_rows, self._s, -self._needed[self._slack_rows]),
        )

    def _add_caps(self) -> slice:
        """As t may lie below its logarithm, a link's rate is the lesser of that and the cap."""
        victim, source, _ = self.at.coupling
        return self._rows.add(
            self.at.network.rate_cap * rates.NATS_PER_BIT - self._offset,
            Entries(self._x, self._t, np.ones(len(self._x))),
            Entries(victim, source, -self._slope),
        )

    def _add_budgets(self) -> slice:
        """C'1 and C'2, a row for each node."""
        return self._rows.add(
            self.at.network.power_max * (1 - _MARGIN),
            Entries(self.at.links.sender, self._x, self.unit),
        )

    def _cost_and_its_unit(self) -> tuple[FloatArray, float]:
        """[variable]: the objective. And its typical size, by which it is divided."""
        per_nat = self.weights.per_bit / rates.NATS_PER_BIT
        per_watt = self.weights.per_watt * self.at.network.power.per_watt[self.at.links.sender]
        of_x = per_watt * self.unit + per_nat * self._sum_slope
        of_s = np.ones(len(self._s))
        of_t = np.full(len(self._t), -per_nat)
        cost = np.concatenate([of_x, self.sharing.cost, of_s, of_t])
        typical = np.abs(cost if self._minimises_slack else of_x).mean()
        return cost, max(typical, per_nat) or 1.0


def _with_margin(at: Iterate, target: float) -> FloatArray:
    """The rates that a step aims at: each flow's, and C0's. Caps may leave no room for a margin."""
    needed = np.append(at.network.rate_min, target)
    if at.network.rate_cap == np.inf:
        return needed * (1 + _MARGIN)
    links = np.append(np.bincount(at.links.flow, minlength=len(needed) - 1), len(at.sent))
    at_caps = np.maximum(links, 1) * at.network.rate_cap
    return np.minimum(needed * (1 + _MARGIN), np.maximum(at_caps, needed))
