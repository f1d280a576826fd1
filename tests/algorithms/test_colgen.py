import numpy as np
import pytest
from reference import MODES, GridSearch, slot_rates, tiny_network

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.algorithms.colgen.pool import Pool, leaders
from ibfd_pipeline.algorithms.colgen.prices import Prices


@pytest.mark.parametrize("duplex", MODES)
@pytest.mark.parametrize("seed", range(3))
def test_colgen_is_no_worse_than_an_exhaustive_search(duplex, seed):
    channels, settings = tiny_network(seed, duplex, zero_gains=seed == 1, binding=seed == 2)
    grid = GridSearch(channels, settings)
    result = ibfd.solve(channels, algorithm="colgen", deltas=[0.7], **settings)
    assert result.peak_energy_efficiency >= 0.999 * grid.peak.energy_efficiency
    assert result.rate_max >= 0.999 * grid.fastest.sum_rate
    assert result.power_consumed <= 1.001 * grid.cheapest(result.rate_target.item()).power_consumed


@pytest.mark.parametrize("seed", range(3))
def test_a_wider_problem_never_has_a_lower_peak(seed):
    def peak(algorithm="colgen", **settings):
        channels = ibfd.draw_channels(seed, **settings)
        return ibfd.solve(
            channels, algorithm=algorithm, deltas=[], **settings
        ).peak_energy_efficiency

    full, flexible = peak(), peak(duplex="flexible")
    for wider, narrower in [
        (full, peak("mm")),
        (full, flexible),
        (flexible, peak(duplex="half")),
        (peak(si_db=-90), full),
        (full, peak(rate_min_dl=8)),
        (full, peak(association="strongest")),
    ]:
        assert wider >= 0.995 * narrower


def test_a_columns_worth_equals_a_plain_sum():
    channels, _ = tiny_network(0)
    settings = {"si_db": -110, "rate_min_dl": 3, "rate_min_ul": 30}
    pool, rng = Pool(network_of(channels, **settings)), np.random.default_rng(0)
    prices = Prices(0.7, rng.random((4, 3)), rng.random(5), rng.random((4, 2, 3)))
    column = pool.add(np.array([1]), np.array([[0, 2, 0, -1]]), np.array([[0.01, 0.02, 0.03, 0]]))
    (a, b), (c, _) = slot_rates(channels, settings, 1, [(0, 0.01, 0, 0.03), (2, 0.02, -1, 0)])
    bonus = prices.bonus[[0, 2, 1], [0, 0, 2]] @ np.minimum([a, b, c], [3, 30, 3])
    costs = prices.watt[:3] @ [0.01, 0.02, 0.03] + prices.toll[1, 0, 0] + prices.toll[1, 1, 2]
    worth = leaders(pool.columns, column, pool.rate_min, prices, 1)[1][1, 0]
    assert worth == pytest.approx(0.7 * (a + b + c) + bonus - costs)
