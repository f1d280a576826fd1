"""Bounds on the efficiency, the rate and the power: the master's prices, then the Lagrangian."""

from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import EFFICIENCY, RATE, Goal
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.decomposition import association
from ibfd_pipeline.optimise.decomposition.diving import branch_and_price
from ibfd_pipeline.optimise.decomposition.lagrangian import bound_lagrangian
from ibfd_pipeline.optimise.decomposition.limits import CERTIFIED, FRONT
from ibfd_pipeline.optimise.decomposition.pool import Pool
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.decomposition.search import search

#: Each pass may meet columns that the pricing missed, which move the prices for the next.
#: It gets this share of the steps, and this many of the master's tolerances. A point of the front
#: gets the first two.
_PASSES = ((0.1, 10), (0.3, 3), (1, 1))


@dataclass(frozen=True, eq=False)
class _Proof:
    """No feasible point has per_bit · rate - per_watt · drawn power above `value`."""

    per_bit: float
    per_watt: float
    value: float


class Certifier:
    """The bounds of one network. Each method takes a good allocation to start from, if any."""

    def __init__(self, network: Network, steps: int) -> None:
        self.network, self.steps, self.pool = network, steps, Pool(network)
        #: The allocations that the searches for the two ends have met.
        self.found: list[Allocation] = []
        self._proofs: list[_Proof] = []

    def rate_max(self, start: Allocation | None) -> float:
        """An upper bound on the sum rate; -inf if the minimum rates cannot be met."""
        bound = min(proof.value / proof.per_bit for proof in self._prove(RATE, start))
        return bound if bound >= self.network.rate_min.sum() * (1 - TOLERANCE) else -np.inf

    def efficiency(self, start: Allocation | None) -> float:
        """An upper bound on the energy efficiency."""
        circuit = self.network.circuit_power
        return min(
            max(proof.per_watt, proof.value / circuit) / proof.per_bit
            for proof in self._prove(EFFICIENCY, start)
        )

    def power(self, target: float, start: Allocation | None) -> float:
        """A lower bound on the consumed power at a sum rate of `target` or more."""
        reached = target / (1 + TOLERANCE)
        proofs = self._prove(Goal("power", target), start) + self._proofs
        drawn = max((p.per_bit * reached - p.value) / p.per_watt for p in proofs if p.per_watt)
        return self.network.circuit_power + max(drawn, 0.0)

    def _prove(self, goal: Goal, start: Allocation | None) -> list[_Proof]:
        network, proofs = self.network, []
        start = search(self.pool, goal, FRONT, start).allocation
        # A master that leaves cells out gives poorer prices. The bound covers all cells even so.
        may_serve = association.plausible(network, np.inf, *filter(None, [start]))
        relaxation = Relaxation(self.pool, goal, may_serve, start)
        for share, slackness in _PASSES[: 2 if goal.kind == "power" else 3]:
            root = relaxation.solve(rounds=80, deep=True, slackness=0.5)
            tolerance = slackness * relaxation.tolerance(root) + 0.1 * relaxation.slack_cost(root)
            prices, weights = relaxation.centre, relaxation.weights
            known = relaxation.leaders(prices, 1)[1].ravel()
            steps = max(1, int(share * self.steps))
            dual = bound_lagrangian(network, prices, weights, goal.target, known, tolerance, steps)
            proofs.append(_Proof(*weights, dual.bound))
            relaxation.offer(dual.subchannel, dual.user, dual.power)
        if goal.kind != "power":
            self._proofs += proofs
            root = relaxation.solve(rounds=20)
            best = branch_and_price(relaxation, root, start, CERTIFIED)
            self.found += [] if best is None else [best]
        return proofs
