"""The search for the best allocation under one objective: branch and price, with local search.

It is one loop over `OPERATORS`. Each proposes schedules, and may narrow the present branch. The
loop optimises their powers. When all have had their turn, it restarts from the best open branch.
`make bench ARGS=operators` measures what each of them earns. In a small network under a fair
utility, `exchanges.py` then goes on from the best point.
"""

from collections.abc import Callable, Iterator

from ibfd_pipeline.arrays import BoolArray
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import Objective
from ibfd_pipeline.model.utility import UtilityKind
from ibfd_pipeline.optimise import association
from ibfd_pipeline.optimise.masters.effort import FRONT, PEAK, Effort, SearchResult
from ibfd_pipeline.optimise.power_control import multipliers
from ibfd_pipeline.optimise.power_control.multipliers import best_powers
from ibfd_pipeline.optimise.subchannels import exchanges
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.operators import annealing, annealing_kernel, diving
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import ROOT_ROUNDS, Relaxation
from ibfd_pipeline.optimise.subchannels.state import BRANCH_PRECISION, SearchState

#: The first gives each user one cell, which the others rely on.
OPERATORS: list[Callable[[SearchState], Iterator[Allocation]]] = [
    diving.dive_on_association,
    annealing.anneal_all_subchannels,
    diving.dive_on_block_counts,
    annealing.anneal_all_subchannels,
    diving.dive_on_patterns,
    annealing.anneal_neighbourhoods,
]

#: With so few resource blocks a flow, a master under max-min gains from knowing the level to beat.
_FEW_BLOCKS = 3


def improve(root: Relaxation, best: Allocation | None, effort: Effort) -> SearchState:
    """Search below a solved `root` for better points than `best`."""
    state = SearchState(root, best, effort)
    while state.restart():
        for operator in OPERATORS:
            for schedule in operator(state):
                state.attempt(schedule)
                if state.is_finished:
                    break
            if state.is_finished:
                return state
    return state


def search(
    pool: Pool, objective: Objective, effort: Effort, *starts: Allocation | None
) -> SearchResult:
    """The best allocation found, which is no worse than any start with its powers optimised."""
    given = [start for start in starts if start is not None]
    earlier_rounds = pool.rounds
    best = objective.best(*(best_powers(objective, start) for start in given), *given)
    if best is None and pool.network.utility.is_fair and effort is not FRONT:
        # A first guess of a fair utility can be far off. A short search gives the master its scale.
        best = search(pool, objective, FRONT, *given).allocation
    root = _solved_root(pool, objective, effort, best, given)
    state = improve(root, best, effort)
    steps = int(state.steps) - earlier_rounds
    if state.best is None:
        short_users = root.solution.short_users
        if not len(short_users):
            short_users = objective.scored(diving.rounded(root)).users_in_outage
        return SearchResult.not_found(objective, short_users, steps)
    best = state.best
    if effort.is_deep and exchanges.suit(pool.network) and state.best_value > 0:
        best = exchanges.improved(objective, best, root.value, effort)
    return SearchResult.found(objective, best, state.estimate, steps)


def warm_up() -> None:
    """Compile the kernels that a search calls after that of pricing, or only on harder networks."""
    annealing_kernel.warm_up()
    multipliers.warm_up()


def _solved_root(
    pool: Pool,
    objective: Objective,
    effort: Effort,
    best: Allocation | None,
    given: list[Allocation],
) -> Relaxation:
    """A master with few choices of cell warms up one with more, if those are wanted or needed."""
    network = pool.network
    known = association.known_cells(network, *given)
    few = association.with_more_cells(network, known, FRONT.association_rows)
    root = Relaxation(pool, objective, few, best, _least_utility(objective, best))
    precision = 1 if effort.is_deep else BRANCH_PRECISION
    has_more = (few != network.may_serve).any()
    if has_more and effort.association_rows > FRONT.association_rows:
        root.solve(effort.rounds)
        root = _widened(root, known)
    root.solve(ROOT_ROUNDS, precision, is_deep=effort.is_deep)
    for _ in range(2):
        if has_more and root.solution.is_infeasible:
            root = _widened(root, known)
            root.solve(ROOT_ROUNDS, precision, is_deep=effort.is_deep)
    return root


def _widened(root: Relaxation, known: BoolArray) -> Relaxation:
    """With the cells in use and many more: first those of users who are hard to serve, if any."""
    network, solution = root.pool.network, root.solution
    cost = solution.duals.min_rate.sum(axis=(0, 1)) if solution.is_infeasible else None
    in_use = known | (solution.association > 0)
    may_serve = association.with_more_cells(network, in_use, PEAK.association_rows, cost)
    return root.child(Branch.root(network, may_serve))


def _least_utility(objective: Objective, best: Allocation | None) -> float | None:
    """The utility below which the master need not look, where that makes it tighter."""
    network = objective.network
    utility = network.utility
    is_scarce = network.cells * network.places_in_cell <= _FEW_BLOCKS * utility.counts.sum()
    if best is None or utility.kind != UtilityKind.MAX_MIN or not is_scarce:
        return None
    return objective.utility_to_beat(objective.value_of(best)) or None
