"""The search's loop, its branchings and each of its operators."""

import itertools

import numpy as np
import pytest
import xarray as xr

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import MaxEfficiency, MinPower
from ibfd_pipeline.optimise.decomposition import branching, search
from ibfd_pipeline.optimise.decomposition.operators import annealing, diving
from ibfd_pipeline.optimise.decomposition.pool import Pool
from ibfd_pipeline.optimise.decomposition.relaxation import Relaxation
from ibfd_pipeline.optimise.decomposition.state import SearchState
from ibfd_pipeline.optimise.power_control.multipliers import best_powers


def state_at_root(objective, start=None):
    network = objective.network
    root = Relaxation(Pool(network), objective, network.may_serve, start)
    root.solve(search.ROOT_ROUNDS)
    return SearchState(root, start, search.PEAK)


def run(operator, state):
    for schedule in operator(state):
        state.attempt(schedule)


@pytest.fixture
def loaded():
    """A master that splits users between cells, and gives flows fractions of blocks."""
    channels = ibfd.draw_channels(4, cells=3, users=6, subchannels=10)
    return state_at_root(MaxEfficiency(network_of(channels, rate_min_dl=16, rate_min_ul=8)))


def equal_subchannels(rates, subchannels):
    """n blocks carry a rate R at n · (2^(R/n) - 1) / gain watts."""
    gain = xr.DataArray(
        np.full((1, len(rates), subchannels), 1e-10), dims=("bs", "user", "subchannel")
    )
    network = network_of(xr.Dataset({"gain_dl": gain}), duplex="downlink", rate_min_dl=rates)
    splits = [
        n
        for n in itertools.product(range(1, subchannels), repeat=len(rates))
        if sum(n) == subchannels
    ]
    least = min(
        sum(n * (2 ** (r / n) - 1) / 1e5 for n, r in zip(s, rates, strict=True)) for s in splits
    )
    return MinPower(network), least


def test_the_children_by_association_share_out_every_association(loaded):
    children = [branch.may_serve for _, branch in branching.by_association(loaded.root)]
    assert len(children) > 1
    for serving in itertools.product(range(3), repeat=6):
        assert sum(may_serve[serving, range(6)].all() for may_serve in children) == 1


def test_the_children_by_block_counts_share_out_every_count_and_none_holds_the_masters(loaded):
    children = [branch for _, branch in branching.by_block_counts(loaded.root)]
    assert len(children) > 2

    def holding(counts):
        return sum(
            ((c.fewest_blocks <= counts) & (counts <= c.most_blocks)).all() for c in children
        )

    assert {holding(c) for c in np.random.default_rng(0).integers(0, 5, (500, 12))} == {1}
    flows, blocks = zip(*branching.fractional_counts(loaded.root)[1], strict=True)
    assert holding(np.bincount(flows, blocks, 12)) == 0


def test_the_dives_leave_one_cell_a_user_then_whole_counts_then_one_pattern_a_subchannel(loaded):
    def patterns():
        return np.sum(branching.patterns_in_use(loaded.root.pool, loaded.node.solution)[2] > 0.01)

    assert loaded.node.solution.association.max(axis=0).min() < 0.99
    list(diving.dive_on_association(loaded))
    assert (loaded.node.branch.may_serve.sum(axis=0) == 1).all()
    assert branching.fractional_counts(loaded.node)[1]
    list(diving.dive_on_block_counts(loaded))
    assert not branching.fractional_counts(loaded.node)[1]
    assert patterns() > 10
    (schedule,) = diving.dive_on_patterns(loaded)
    assert patterns() == 10
    assert best_powers(loaded.objective, schedule)


@pytest.mark.parametrize(
    "operator", [diving.dive_on_block_counts, annealing.anneal_all_subchannels]
)
def test_an_operator_alone_shares_out_equal_subchannels_as_counting_all_ways_does(operator):
    objective, least = equal_subchannels([9, 16, 25], 7)
    state = state_at_root(objective)
    run(operator, state)
    run(diving.dive_on_patterns if operator is diving.dive_on_block_counts else operator, state)
    assert state.best.power.sum() == pytest.approx(least, rel=1e-4)


def test_annealing_a_neighbourhood_gives_a_flow_the_block_that_saves_power():
    objective, least = equal_subchannels([5, 5], 4)
    user = np.array([[0, -1], [1, -1], [1, -1], [1, -1]])
    state = state_at_root(objective)
    state.attempt(Allocation.at_equal_powers(objective.network, user))
    assert state.best.power.sum() > 1.5 * least
    run(annealing.anneal_neighbourhoods, state)
    assert state.best.power.sum() == pytest.approx(least, rel=1e-4)


def test_a_search_without_progress_ends_even_if_an_operator_never_does(loaded, monkeypatch):
    idle, proposed = Allocation(np.full((10, 6), -1), np.zeros((10, 6))), iter(range(10**4))
    monkeypatch.setattr(search, "OPERATORS", [lambda state: (idle for _ in proposed)])
    assert search.improve(loaded.root, None, search.FRONT).best is None
    assert 10 < next(proposed) < 1000
