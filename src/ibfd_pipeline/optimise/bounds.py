"""Proven bounds on the efficiency, the rate and the power. docs/certificates.md has the proof.

The master gives good duals, and exact pricing bounds the Lagrangian at them.
"""

import logging

import numpy as np

from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import MaxEfficiency, MaxRate, MinPower, Objective
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.optimise.decomposition import association
from ibfd_pipeline.optimise.decomposition.diving import dive
from ibfd_pipeline.optimise.decomposition.lagrangian import bound_lagrangian
from ibfd_pipeline.optimise.decomposition.limits import CERTIFIED, FRONT
from ibfd_pipeline.optimise.decomposition.pool import Pool
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.decomposition.search import search

#: Exact pricing may meet columns that the heuristic missed, which move the duals for the next pass.
#: Each pass gets this share of the steps, and this factor on the master's tolerance.
_PASSES = ((0.1, 10), (0.3, 3), (1, 1))
_FRONT_PASSES = 2
#: ((per_bit, per_watt), value): no feasible point gives that linear objective a higher value.
_Proof = tuple[tuple[float, float], float]
_log = logging.getLogger(__name__)


class Certifier:
    """The bounds of one network. Each method takes a good allocation to start from, if any."""

    def __init__(self, network: Network, steps: int) -> None:
        self.network, self.steps, self.pool = network, steps, Pool(network)
        #: The best allocations that were met while bounding the highest rate and the peak.
        self.found: list[Allocation] = []
        self._proofs: list[_Proof] = []

    def rate_max(self, start: Allocation | None) -> float:
        """An upper bound on the sum rate; -inf if the minimum rates cannot be met."""
        network = self.network
        bound = min(value / bit for (bit, _), value in self._prove_end(MaxRate(network), start))
        return bound if bound >= network.utility(network.rate_min) * (1 - TOLERANCE) else -np.inf

    def efficiency(self, start: Allocation | None) -> float:
        """An upper bound on the energy efficiency."""
        circuit = self.network.circuit_power
        proofs = self._prove_end(MaxEfficiency(self.network), start)
        return min(max(watt, value / circuit) / bit for (bit, watt), value in proofs)

    def power(self, target: float, start: Allocation | None) -> float:
        """A lower bound on the consumed power at a sum rate of `target` or more."""
        reached = target / (1 + TOLERANCE)
        proofs = self._prove(MinPower(self.network, target), start, _FRONT_PASSES)[0] + self._proofs
        least = max((bit * reached - value) / watt for (bit, watt), value in proofs if watt)
        _log.info("At a rate of %.6g, the amplifiers draw at least %.6g W", target, max(least, 0))
        return self.network.circuit_power + max(least, 0.0)

    def _prove_end(self, objective: Objective, start: Allocation | None) -> list[_Proof]:
        """Bound the peak or R_max, then dive on the columns that exact pricing has added."""
        proofs, relaxation, start = self._prove(objective, start, len(_PASSES))
        self._proofs += proofs
        self.found += filter(None, [dive(relaxation, relaxation.solve(20), start, CERTIFIED)])
        return proofs

    def _prove(
        self, objective: Objective, start: Allocation | None, passes: int
    ) -> tuple[list[_Proof], Relaxation, Allocation | None]:
        start = search(self.pool, objective, FRONT, start).allocation
        proofs: list[_Proof] = []
        # A master that leaves cells out gives poorer duals. The bound covers all cells even so.
        may_serve = association.plausible(self.network, np.inf, *filter(None, [start]))
        relaxation = Relaxation(self.pool, objective, may_serve, start)
        for share, factor in _PASSES[:passes]:
            root = relaxation.solve(rounds=80, deep=True, tolerance_factor=0.5)
            tolerance = factor * relaxation.tolerance(root) + 0.1 * relaxation.slack_cost(root)
            duals, linear = relaxation.centre, relaxation.linear
            known = relaxation.best_columns(duals, 1)[1].ravel()
            steps = max(1, int(share * self.steps))
            bound = bound_lagrangian(objective, linear, duals, known, tolerance, steps)
            _log.debug("%s: Lagrangian %.6g, master %.6g", objective, bound.value, root.value)
            proofs.append((linear, bound.value))
            relaxation.add_columns(*bound.columns)
        return proofs, relaxation, start
