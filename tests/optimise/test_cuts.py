import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ibfd_pipeline.optimise.bounds.cuts import Cut, highest_efficiency, least_power


@given(st.integers(0, 10**6))
def test_the_bounds_of_cuts_are_those_of_a_fine_grid_below_them(seed):
    # Tangents of the front U = ln(1 + D), each a little too high.
    rng = np.random.default_rng(seed)
    at, circuit = 10 ** rng.uniform(-2, 2, rng.integers(1, 6)), 10 ** rng.uniform(-3, 1)
    cuts = [Cut(1, 1 / (1 + d), np.log1p(d) - d / (1 + d) + rng.uniform(0, 0.1)) for d in at]
    cuts.append(Cut(2, 0, 12))
    power = np.r_[0, np.geomspace(1e-6, 1e4, 200_000)]
    utility = np.min([(limit + watt * power) / bit for bit, watt, limit in cuts], axis=0)
    least = rng.uniform(0, 2)
    reaching = utility >= least
    assert least_power(cuts, least) == pytest.approx(power[reaching][0], rel=1e-3, abs=2e-6)
    best = (utility / (power + circuit))[reaching].max()
    assert best <= highest_efficiency(cuts, least, circuit) * (1 + 1e-12) <= 1.001 * best


def test_cuts_that_say_nothing_bound_nothing():
    for cuts in ([], [Cut(1, 1, np.inf)]):
        assert least_power(cuts, 5) == 0
        assert highest_efficiency(cuts, 0, 1) == np.inf


def test_a_cut_on_the_power_alone_lowers_the_efficiency():
    # The amplifiers draw at least 3 W, and the utility is at most 8.
    cuts = [Cut(0, 2, -6), Cut(1, 0, 8)]
    assert least_power(cuts, 0) == 3
    assert highest_efficiency(cuts, 0, 1) == 2
