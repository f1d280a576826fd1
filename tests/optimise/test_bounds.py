from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from grid_search import GridSearch, affordable_levels
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from random_networks import many_cell_network, real_radios, tiny_network
from reference import MODES
from scipy.optimize import brentq

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.algorithms import colgen as colgen_module
from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.model.objective import MinPower
from ibfd_pipeline.optimise.bounds import cutting
from ibfd_pipeline.optimise.subchannels import branching
from ibfd_pipeline.optimise.subchannels.pool import Pool

COARSE = (1, 1 / 4, 1 / 32, 1 / 512)


def nothing(problem):
    """An algorithm without candidates, so that the bounds start from no incumbent."""
    yield from ()


def check_bounds(grid, steps):
    """Neither the grid nor colgen, whose powers are off the grid, beats a bound. NaN fails."""
    own = grid.settings | {"reference_rate": grid.max_rate_point.sum_rate, "deltas": [0.6, 1]}
    bounds = ibfd.solve(grid.channels, algorithm=nothing, certify=True, certify_steps=steps, **own)
    found = ibfd.solve(grid.channels, algorithm="colgen", **own)
    assert "infeasible" not in (*bounds.status.values, bounds.peak_status.item())
    assert grid.peak.energy_efficiency <= bounds.energy_efficiency_bound < np.inf
    assert found.peak_energy_efficiency <= bounds.energy_efficiency_bound
    assert grid.max_rate_point.sum_rate <= bounds.rate_max_bound < np.inf
    assert found.rate_max <= bounds.rate_max_bound
    for target, least in zip(bounds.rate_target.values, bounds.power_bound.values, strict=True):
        assert 0 < least <= grid.cheapest(target).power_consumed
    # colgen may fall short of the grid's highest rate, and then has no point at δ = 1.
    reached = [0.6, 1] if found.rate_max >= own["reference_rate"] else [0.6]
    assert (found.power_consumed >= bounds.power_bound).sel(delta=reached).all()
    return bounds, found


@pytest.mark.parametrize("duplex", MODES)
@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from([1, 7, 100, 3000]), st.booleans(), st.booleans())
def test_an_exhaustive_search_never_beats_a_bound(duplex, seed, steps, zero_gains, binding):
    channels, own = tiny_network(seed, duplex, zero_gains=zero_gains, binding=binding)
    grid = GridSearch(channels, own, COARSE)
    assume(grid.max_rate_point)
    check_bounds(grid, steps)


@pytest.mark.exhaustive
@pytest.mark.parametrize("duplex", MODES)
@settings(max_examples=5)
@given(st.integers(0, 999), st.sampled_from([1, 7, 3000]))
def test_an_exhaustive_search_never_beats_a_bound_on_real_radios(duplex, seed, steps):
    channels, own = tiny_network(seed, duplex)
    grid = GridSearch(channels, own | real_radios(seed, channels), COARSE)
    assume(grid.max_rate_point)
    _, found = check_bounds(grid, steps)
    assert found.peak_energy_efficiency >= 0.995 * grid.peak.energy_efficiency


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_branchs_bound_lies_between_the_master_and_water_filling_on_all_its_assignments(seed):
    gain = np.random.default_rng(seed).exponential(size=(2, 5)) * 1e4  # Over the noise.
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), gain[None] * 1e-15)})
    network = network_of(channels, duplex="downlink", rate_min_dl=(needs := [14, 24]))
    root = cutting.root_for_proof(Pool(network), MinPower(network), None, 0)
    root.solve(100)
    branch, ((flow, blocks), *_) = branching.fractional_counts(root)

    def rates(gains, need):
        """Water-filling, just up to the need."""
        at = lambda level: np.log2(np.maximum(level * gains, 1))  # noqa: E731
        return at(brentq(lambda level: at(level).sum() - need, 0, 1e9))

    for _, side in branching.rounded_count(branch, flow, blocks):
        least = np.inf
        for user in map(np.array, list(np.ndindex((2,) * 5))[1:-1]):
            own = [gain[n, user == n] for n in (0, 1)]
            rate = list(map(rates, own, needs))
            count = np.sum(rate[flow] >= side.counted_rate)
            if side.fewest_blocks[flow] <= count <= side.most_blocks[flow]:
                least = min(
                    least, sum(((2**r - 1) / g).sum() for r, g in zip(rate, own, strict=True))
                )
        (node := root.child(side)).solve(100, is_deep=True)
        bound = cutting.bound_at_centre(node, node.linear, 0)
        bound.tighten(node.tolerance / 10, 10_000, 1)
        proven = -bound.value / node.linear.per_watt
        assert -root.value < proven <= least / 0.38


@pytest.mark.exhaustive
@pytest.mark.parametrize("duplex", MODES)
@pytest.mark.parametrize(("cells", "seed"), [(4, 2), (5, 6)])
def test_bounds_hold_on_many_cells(cells, seed, duplex):
    channels, own = many_cell_network(seed, duplex, cells, binding=cells == 4)
    grid = GridSearch(channels, own, affordable_levels(duplex, cells))
    check_bounds(grid, steps=7)
    bounds, found = check_bounds(grid, steps=1000)
    # Two links in a resource block make the search larger, so equal steps leave a wider gap.
    gap = 0.15 if duplex in ("full", "three_node") else 0.01
    assert bounds.energy_efficiency_bound <= (1 + gap) * found.peak_energy_efficiency


def test_the_bounds_are_tight_at_the_papers_size_and_the_same_beside_mm():
    channels = ibfd.draw_channels(0)
    colgen, mm = (
        ibfd.solve(channels, algorithm=a, certify=True, deltas=[0.5]) for a in ("colgen", "mm")
    )
    assert 1 <= colgen.energy_efficiency_bound / colgen.peak_energy_efficiency < 1.005
    assert 1 <= colgen.rate_max_bound / colgen.rate_max < 1.02
    assert 1 <= (colgen.power_consumed - 4.2) / (colgen.power_bound - 4.2) < 1.1
    assert (
        colgen.peak_energy_efficiency
        <= mm.energy_efficiency_bound
        < 1.005 * colgen.peak_energy_efficiency
    )
    assert mm.peak_energy_efficiency == ibfd.solve(channels, deltas=[]).peak_energy_efficiency


@pytest.mark.parametrize(("cross", "status"), [(0.5, "infeasible"), (0.1, "solved")])
def test_interference_alone_can_be_proven_fatal(cross, status):
    # Each of two links needs an SINR of 3, which is possible just if 3 · cross < 1.
    gain = np.array([[1, cross], [cross, 1]])[..., None] * 1e-9
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), gain)})
    result = ibfd.solve(
        channels, algorithm="colgen", certify=True, duplex="downlink", rate_min_dl=2
    )
    assert {*result.status.values, result.peak_status.item()} == {status}


def test_a_target_above_the_rate_bound_is_infeasible():
    channels, own = tiny_network(0)
    result = ibfd.solve(channels, certify=True, reference_rate=1000, deltas=[0.02, 1], **own)
    assert result.status.values.tolist() == ["solved", "infeasible"]


@pytest.mark.parametrize("accepts_starts", [False, True])
def test_only_an_algorithm_that_accepts_starts_gains_from_the_certificates_search(
    accepts_starts, monkeypatch
):
    channels, own = tiny_network(0)
    best = ibfd.solve(channels, algorithm="colgen", deltas=[], **own).peak_energy_efficiency
    # It finds nothing by itself.
    monkeypatch.setattr(colgen_module, "propose", lambda problem, starts=(): iter(starts))
    entry = replace(BUILT_IN["colgen"], accepts_starts=accepts_starts)
    monkeypatch.setitem(BUILT_IN, "colgen", entry)
    result = ibfd.solve(channels, algorithm="colgen", deltas=[], certify=True, **own)
    assert result.peak_status == ("solved" if accepts_starts else "not_found")
    assert (result.peak_energy_efficiency > 0.999 * best) == accepts_starts


def test_colgen_takes_the_cheaper_points_that_bounding_the_front_has_met(monkeypatch):
    channels, own = ibfd.draw_channels(0, cells=2, users=4, subchannels=8), {"algorithm": "colgen"}
    highest = ibfd.solve(channels, deltas=[1], certify=True, **own).sel(delta=1)
    # It has no front of its own, so without bounds δ = 0.5 gets the point of the highest rate.
    monkeypatch.setattr(colgen_module, "propose", lambda problem, starts=(): iter([highest]))
    result = ibfd.solve(channels, deltas=[0.5], certify=True, **own).sel(delta=0.5)
    assert (result.sum_rate / highest.sum_rate).item() == pytest.approx(0.5, rel=1e-5)
    sent, least = (
        result[name] - result.circuit_power for name in ("power_consumed", "power_bound")
    )
    assert least <= sent < 1.1 * least


def test_colgen_takes_a_point_above_its_highest_rate_if_the_targets_are_fixed(monkeypatch):
    channels, own = ibfd.draw_channels(0, cells=2, users=4, subchannels=8), {"algorithm": "colgen"}
    slow = ibfd.solve(channels, deltas=[0.3], **own).sel(delta=0.3)
    monkeypatch.setattr(colgen_module, "propose", lambda problem, starts=(): iter([slow]))
    target = 2 * slow.sum_rate.item()
    result = ibfd.solve(channels, deltas=[1], reference_rate=target, certify=True, **own)
    assert result.sum_rate.item() == pytest.approx(target, rel=1e-5)


def test_ten_links_on_one_subchannel_are_proven_in_the_usual_steps():
    """On this channel, duals of the budgets would leave the search 1.2% short."""
    gain = np.random.default_rng(42).exponential(size=(10, 10))
    channels, settings = ibfd.interference_channel(gain)
    result = ibfd.solve(channels, algorithm="colgen", certify=True, deltas=[], **settings)
    assert result.rate_max <= result.rate_max_bound < 1.001 * result.rate_max
