"""The Lagrangian at given duals, bounded from above: lemma 1 of docs/methods/proof.md."""

import threading
from concurrent.futures import ThreadPoolExecutor
from copy import copy, deepcopy
from dataclasses import replace
from typing import Self

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.pricing.interface import NewColumns, SubchannelBound
from ibfd_pipeline.optimise.pricing.kinds import pricing_of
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
        widened = replace(
            network,
            rate_min=network.rate_min * (1 - TOLERANCE),
            budgets=network.budgets.scaled(1 + TOLERANCE),
        )
        duals = duals._replace(slope=network.utility.tangent(duals.slope))
        self._network = widened
        self._is_usable = widened.is_usable & branch.may_serve
        self._prices = duals.prices(widened, linear, branch)
        self._constant = duals.constant(widened, 0.0, branch)
        self._constant += linear.per_bit * network.constant_utility
        self._magnitude = duals.linking.sum() + (duals.budget * widened.budgets.limit).sum()
        self._magnitude += duals.min_rate.sum() * network.rate_min.max()
        self._magnitude += np.abs(duals.blocks).sum() * network.subchannels
        #: [subchannel]: the best value, the bound, and whether that is within its tolerance.
        self._known = known.astype(float)
        self._bounds = np.full(len(known), np.inf)
        self.is_closed = np.zeros(len(known), bool)
        #: Whether some subchannel's search could not reach its tolerance with any budget.
        self.has_given_up = False
        #: The columns that beat the known ones, on the subchannels that have one.
        self._better = Allocation.silent(network)
        self._has_better = np.zeros(len(known), bool)
        self._open: dict[int, SubchannelBound] = {}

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
    def columns(self) -> NewColumns:
        """The columns that beat the known ones."""
        subchannel = np.flatnonzero(self._has_better)
        better = self._better
        return NewColumns(subchannel, better.choice[subchannel], better.power[subchannel])

    def without(self, is_barred: BoolArray) -> Self:
        """The same bound without some services [direction, cell, user].

        It is open again where the best column had one of them.
        """
        has_barred = (self._network.is_chosen(self._better.choice) & is_barred).any(axis=(1, 2, 3))
        is_lost = self._has_better & has_barred
        child = copy(self)
        child._is_usable = self._is_usable & ~is_barred
        child._known = np.where(is_lost, 0.0, self._known)
        child._bounds = self._bounds.copy()
        child.is_closed = self.is_closed & ~is_lost
        child._better = deepcopy(self._better)
        child._has_better = self._has_better & ~is_lost
        child._open = {}
        return child

    def tighten(self, tolerance: float, steps: int, threads: int) -> None:
        """Search each open subchannel, in `steps` at most. They share the `tolerance`.

        One that is closed stays so, whatever the tolerance.
        Subchannels are independent, so the numbers do not depend on `threads`.
        """
        pricing = pricing_of(self._network, self._is_usable, self._prices)
        clock = deadline.current()
        is_interrupted = threading.Event()

        def has_time() -> bool:
            return not (is_interrupted.is_set() or clock.has_passed())

        def search(equal: list[int]) -> None:
            known, bound = self._known[equal].max(), self._bounds[equal].min()
            proof = self._open.pop(equal[0], None) or pricing.bound(equal[0], known, bound)
            proof.tighten(tolerance / len(self._known), steps, has_time)
            for k in equal:
                self._record(k, proof)

        #: The open subchannels. Those that have the same problem share one search.
        by_problem: dict[int, list[int]] = {}
        for k in np.flatnonzero(~self.is_closed).tolist():
            by_problem.setdefault(pricing.first_equal(k), []).append(k)
        with ThreadPoolExecutor(threads) as workers:
            for_each = workers.map if threads > 1 else map
            try:
                list(for_each(search, by_problem.values()))
            finally:
                is_interrupted.set()

    def _record(self, k: int, proof: SubchannelBound) -> None:
        self._known[k] = proof.known
        self._bounds[k] = proof.bound
        self.is_closed[k] = proof.has_ended
        if proof.column is not None:
            self._better.choice[k], self._better.power[k] = proof.column
            self._has_better[k] = True
        if proof.has_given_up:
            self.has_given_up = True
        if not proof.has_ended:
            self._open[k] = proof
