"""The Lagrangian at given duals, bounded from above: lemma 1 of docs/methods/proof.md."""

import threading
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.pricing.blocks.bound import PricingBound
from ibfd_pipeline.optimise.pricing.blocks.problem import (
    at_duals,
    on_subchannel,
    pricing_problems,
)
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.duals import Duals

#: The share of the Lagrangian's largest terms that is added for rounding errors.
_ROUNDING = 1e-9


class LagrangianBound:
    """A bound on `linear` plus `duals.target` times the utility, for a branch's feasible points.

    It also holds for points that meet them to 1e-6 only. `known` [subchannel] are values that some
    column has. They only steer the search: the bound holds whatever they are.
    """

    def __init__(
        self,
        network: Network,
        linear: LinearObjective,
        branch: Branch,
        duals: Duals,
        known: FloatArray,
    ) -> None:
        budgets = network.power_max * (1 + TOLERANCE)
        widened = replace(network, rate_min=network.rate_min * (1 - TOLERANCE), power_max=budgets)
        duals = duals._replace(slope=network.utility.tangent(duals.slope))
        self._problems = at_duals(pricing_problems(widened, branch), duals, linear, widened)
        self._constant = duals.constant(widened, 0.0, branch)
        self._constant += linear.per_bit * network.constant_utility
        self._magnitude = duals.linking.sum() + (duals.budget * budgets).sum()
        self._magnitude += duals.min_rate.sum() * network.rate_min.max()
        self._magnitude += np.abs(duals.blocks).sum() * network.subchannels
        #: [subchannel]: the best value, the bound, and whether that is within its tolerance.
        self._known, self._bounds = known.astype(float), np.full(len(known), np.inf)
        self.is_closed = np.zeros(len(known), dtype=bool)
        #: Whether some subchannel's search could not reach its tolerance with any budget.
        self.has_given_up = False
        #: By subchannel, the users and powers of a column that beats the known ones.
        self._better: dict[int, FloatArray] = {}
        self._open: dict[int, PricingBound] = {}
        self._links = 2 * network.cells

    @property
    def value(self) -> float:
        """The bound."""
        margin = _ROUNDING * (np.abs(self._bounds).sum() + self._magnitude)
        return float(self._bounds.sum() + self._constant + margin)

    @property
    def reached(self) -> float:
        """The Lagrangian over the known columns. No search can bring the bound below that."""
        return float(self._known.sum() + self._constant)

    @property
    def columns(self) -> tuple[IntArray, IntArray, FloatArray]:
        """The subchannel, users and powers of the columns that beat the known ones."""
        subchannel = np.array(sorted(self._better), dtype=np.int64)
        found = np.reshape([self._better[k] for k in subchannel], (-1, self._links, 2))
        user = found[..., 0].astype(np.int64, order="C")
        return subchannel, user, np.ascontiguousarray(np.where(user >= 0, found[..., 1], 0))

    def without(self, is_barred: BoolArray) -> Self:
        """The same bound without some [link, user]. It is open where the best column had one."""
        child, (subchannel, user, _) = copy(self), self.columns
        child._problems = self._problems._replace(own_gain=self._problems.own_gain * ~is_barred)
        is_lost = np.zeros(len(self._known), bool)
        is_lost[subchannel] = (is_barred[np.arange(self._links), user] & (user >= 0)).any(axis=1)
        child._known, child._bounds = self._known * ~is_lost, self._bounds.copy()
        child._better = {k: column for k, column in self._better.items() if not is_lost[k]}
        child.is_closed, child._open = self.is_closed & ~is_lost, {}
        return child

    def tighten(self, tolerance: float, steps: int, threads: int) -> None:
        """Search each open subchannel, on `steps` boxes at most. They share the `tolerance`.

        One that is closed stays so, whatever the tolerance.
        Subchannels are independent, so the numbers do not depend on `threads`.
        """
        clock, is_interrupted = deadline.current(), threading.Event()

        def has_time() -> bool:
            return not (is_interrupted.is_set() or clock.has_passed())

        def search(k: int) -> None:
            pricing = self._open.pop(k, None) or PricingBound(
                on_subchannel(self._problems, k), self._known[k], self._bounds[k]
            )
            pricing.tighten(tolerance / len(self._known), steps, has_time)
            self._known[k], self._bounds[k] = pricing.known, pricing.bound
            self.is_closed[k] = pricing.has_ended
            if pricing.column is not None:
                self._better[k] = pricing.column
            if pricing.has_given_up:
                self.has_given_up = True
            if not pricing.has_ended:
                self._open[k] = pricing

        with ThreadPoolExecutor(threads) as pool:
            try:
                list(
                    (pool.map if threads > 1 else map)(
                        search, np.flatnonzero(~self.is_closed).tolist()
                    )
                )
            finally:
                is_interrupted.set()
