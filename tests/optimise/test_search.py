"""The search's loop, its branchings and each of its operators."""

import itertools

import numpy as np
import pytest
import xarray as xr

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import MaxEfficiency, MinPower
from ibfd_pipeline.optimise.masters.effort import FRONT, PEAK
from ibfd_pipeline.optimise.power_control.multipliers import best_powers
from ibfd_pipeline.optimise.subchannels import branching, search
from ibfd_pipeline.optimise.subchannels.operators import annealing, diving
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import ROOT_ROUNDS, Relaxation
from ibfd_pipeline.optimise.subchannels.state import SearchState


def state_at_root(objective, start=None):
    network = objective.network
    root = Relaxation(Pool(network), objective, network.may_serve, start)
    root.solve(ROOT_ROUNDS)
    return SearchState(root, start, PEAK)


def run(operator, state):
    for schedule in operator(state):
        state.attempt(schedule)


@pytest.fixture
def loaded():
    """A master that leaves users a choice of cells, and gives flows fractions of blocks."""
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


def has_one_cell_a_user(node):
    is_whole = node.solution.association.max(axis=0).min() > 0.99
    return is_whole and (node.branch.may_serve.sum(axis=0) == 1).all()


def has_whole_counts(node):
    return not branching.fractional_counts(node)[1]


def has_one_pattern_a_subchannel(node):
    shares = branching.patterns_in_use(node.pool, node.solution).share
    return np.sum(shares > 0.01) == node.network.subchannels


DIVES = {
    diving.dive_on_association: has_one_cell_a_user,
    diving.dive_on_block_counts: has_whole_counts,
    diving.dive_on_patterns: has_one_pattern_a_subchannel,
}


@pytest.mark.parametrize("dive", DIVES)
def test_a_dive_proposes_a_schedule_only_once_its_decisions_are_whole(loaded, dive):
    assert not DIVES[dive](loaded.root)
    # Whether a dive meets an infeasible branch hangs on the last digits. The search then restarts.
    schedules = []
    while not schedules:
        assert loaded.restart()
        schedules = list(dive(loaded))
    assert len(schedules) == 1
    assert DIVES[dive](loaded.node)


def test_the_dive_on_association_gives_one_cell_to_a_user_whom_the_master_splits():
    # Each cell has three subchannels of its own. Three equal users are best served on two each.
    gain = 1e-10 * np.eye(2).repeat(3, axis=1)[:, None].repeat(3, axis=1)
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), gain)})
    state = state_at_root(MinPower(network_of(channels, duplex="downlink", rate_min_dl=8)))
    assert state.root.solution.association.max(axis=0).min() < 0.99
    list(diving.dive_on_association(state))
    assert has_one_cell_a_user(state.node)
    assert sorted(state.node.branch.may_serve.sum(axis=1)) == [1, 2]


def test_the_dives_in_turn_lead_to_a_schedule_that_has_feasible_powers(loaded):
    point = None
    while point is None:
        assert loaded.restart()
        *_, schedules = [list(dive(loaded)) for dive in DIVES]
        for schedule in schedules:
            assert has_one_cell_a_user(loaded.node)
            assert has_one_pattern_a_subchannel(loaded.node)
            point = best_powers(loaded.objective, schedule)
    assert loaded.objective.value_of(point) > 0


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
    assert search.improve(loaded.root, None, FRONT).best is None
    assert 10 < next(proposed) < 1000
