"""The restricted master: an LP that gives each known column a share, under the coupling rows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.objective import LinearObjective, Objective
from ibfd_pipeline.optimise.masters.lp import LinearProgram
from ibfd_pipeline.optimise.masters.rows import Slack, Target
from ibfd_pipeline.optimise.masters.utility_rows import FairUtility

#: The most steps of Dinkelbach's iteration between two rounds of pricing.
_DINKELBACH_STEPS = 8


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solution of any master has."""

    #: From this much slack on, it counts as infeasible.
    most_slack: ClassVar[float]

    slack: float
    utility: float
    dynamic_power: float
    #: Of the linear objective, less the price of the slack.
    value: float
    #: The users whose minimum rates need slack.
    short_users: IntArray

    @property
    def is_infeasible(self) -> bool:
        return self.slack >= self.most_slack

    def value_under(self, objective: Objective) -> float:
        """-inf if it is infeasible."""
        return -np.inf if self.is_infeasible else objective.at(self.utility, self.dynamic_power)

    def scale(self, linear: LinearObjective) -> float:
        """The size of the linear objective's leading term."""
        return linear.per_bit * self.utility or linear.per_watt * self.dynamic_power


class Optimum(NamedTuple):
    """The LP's solution, from which each master makes its own `Solution`."""

    #: [variable], and [row].
    x: FloatArray
    dual: FloatArray
    #: [column], and [row that has slack].
    shares: FloatArray
    slack: FloatArray
    utility: float
    dynamic_power: float
    value: float
    #: The dual of C0; and [flow], the tangent that stands for the utility.
    target_dual: float
    slope: FloatArray


AnySolution = TypeVar("AnySolution", bound=Solution)


class RestrictedMaster(ABC, Generic[AnySolution]):
    """The LP of one objective, warm from one solve to the next. Columns are its last variables.

    A subclass adds its own rows, `_add_target`, `_add_utility` and `_add_slack`; and then columns.
    """

    #: How often one solve may add tangents of a fair utility.
    refinements: ClassVar[int]
    #: Dinkelbach's iteration ends once the price of a watt moves by less than this share.
    price_tolerance: ClassVar[float]
    #: The share by which that price stays below the efficiency.
    price_discount: ClassVar[float] = 0.0

    def __init__(self, network: Network, slope: FloatArray, unit: float = 1.0) -> None:
        """The utility has about this `slope`. A column's variable counts shares of `unit`."""
        self._network = network
        self._slope = slope
        self._unit = unit
        self._lp = LinearProgram()
        self._fair: FairUtility | None = None
        #: The variables that the next solve begins at, if not at the last basis.
        self._guess: FloatArray | None = None

    def _add_target(self, target: float) -> None:
        self._target = Target(self._lp, self._network, target)

    def _add_utility(self, typical: float) -> None:
        """The rows of a fair utility, whose value is about `typical`."""
        if (utility := self._network.utility).is_fair:
            self._fair = FairUtility(self._lp, utility, typical, self._target, self._slope)

    def _add_slack(self, slacks: list[Slack]) -> None:
        """The last variables before the columns."""
        rows = np.concatenate([one.rows for one in slacks])
        signs = np.repeat([one.sign for one in slacks], [len(one.rows) for one in slacks])
        self._slack = self._lp.add_variables(rows[:, None], signs[:, None])
        self._first_column = self._lp.variables

    @abstractmethod
    def _column_totals(self) -> tuple[FloatArray, FloatArray]:
        """[column]: the utility, which is 0 under a fair one; and the dynamic power."""

    @abstractmethod
    def _solution(self, optimum: Optimum) -> AnySolution: ...

    def solve(self, linear: LinearObjective, slack_price: float) -> AnySolution:
        """Maximise `linear` less the price of the slack."""
        fair = self._fair
        utility, power = self._column_totals()
        value = np.zeros(self._lp.variables)
        column_value = linear.per_bit * utility - linear.per_watt * power
        value[self._first_column :] = self._unit * column_value
        value[self._slack] = -slack_price
        if fair:
            value[fair.u] = linear.per_bit * fair.unit

        x, dual = self._lp.maximise(value, self._guess)
        self._guess = None
        for _ in range(self.refinements):
            if not (fair and fair.refine(x)):
                break
            x, dual = self._lp.maximise(value)

        shares = self._unit * x[self._first_column :]
        constant = self._network.constant_utility
        optimum = Optimum(
            x=x,
            dual=dual,
            shares=shares,
            slack=x[self._slack],
            utility=float(fair.unit * x[fair.u[0]] if fair else shares @ utility + constant),
            dynamic_power=float(shares @ power),
            value=float(value @ x) + linear.per_bit * constant,
            target_dual=self._target.duals(dual),
            slope=fair.duals(dual) if fair else self._slope,
        )
        return self._solution(optimum)

    def solve_for(
        self, objective: Objective, linear: LinearObjective, slack_price: float
    ) -> tuple[LinearObjective, AnySolution]:
        """Solve from `linear` on, until that suits the solution. Returns both.

        For the efficiency, this is Dinkelbach's iteration. Other objectives are linear already.
        """
        solution = self.solve(linear, slack_price)
        for _ in range(_DINKELBACH_STEPS):
            price = self._next_price(objective, linear, solution)
            is_settled = abs(price - linear.per_watt) <= self.price_tolerance * linear.per_watt
            if is_settled or not price:
                break
            linear = linear._replace(per_watt=price * (1 - self.price_discount))
            solution = self.solve(linear, slack_price)
        return linear, solution

    def _next_price(
        self, objective: Objective, linear: LinearObjective, solution: AnySolution
    ) -> float:
        """The price of a watt that suits a solution."""
        return objective.refined(linear, solution.utility, solution.dynamic_power).per_watt
