import numpy as np
import pytest
from reference import slot_rates, tiny_network

from benchmarks.direct import network_of
from ibfd_pipeline.optimise.decomposition.duals import Prices
from ibfd_pipeline.optimise.decomposition.pool import Pool, leaders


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
