import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import MODES, GridSearch, tiny_network

import ibfd_pipeline as ibfd

COARSE = (1, 1 / 4, 1 / 32, 1 / 512)


def nothing(problem):
    """Leaves the bounds without a good point to lean on."""
    yield from ()


@pytest.mark.parametrize("duplex", MODES)
@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from([1, 7, 100, 3000]), st.booleans(), st.booleans())
def test_an_exhaustive_search_never_beats_a_bound(duplex, seed, steps, zero_gains, binding):
    channels, own = tiny_network(seed, duplex, zero_gains=zero_gains, binding=binding)
    grid = GridSearch(channels, own, COARSE)
    if grid.fastest is None:
        return
    own |= {"reference_rate": grid.fastest.sum_rate, "deltas": [0.6, 1]}
    bounds = ibfd.solve(channels, algorithm=nothing, certify=True, certify_steps=steps, **own)
    # colgen's powers are off the grid, so it comes closer to the bounds.
    found = ibfd.solve(channels, algorithm="colgen", **own)
    assert "infeasible" not in (*bounds.status.values, bounds.peak_status.item())
    assert bounds.energy_efficiency_bound >= max(
        grid.peak.energy_efficiency, found.peak_energy_efficiency
    )
    assert bounds.rate_max_bound >= max(grid.fastest.sum_rate, found.rate_max)
    assert not (found.power_consumed < bounds.power_bound).any()
    for target, least in zip(bounds.rate_target.values, bounds.power_bound.values, strict=True):
        assert least <= grid.cheapest(target).power_consumed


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
