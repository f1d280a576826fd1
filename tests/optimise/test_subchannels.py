from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from random_networks import tiny_network
from reference import block_rates
from scipy.optimize import brentq, minimize_scalar

from benchmarks.direct import network_of
from ibfd_pipeline.model.objective import LinearObjective, MaxEfficiency, MaxRate, MinPower
from ibfd_pipeline.optimise.bounds.certifier import Allowance
from ibfd_pipeline.optimise.bounds.subchannels import SubchannelCertifier
from ibfd_pipeline.optimise.masters.effort import PEAK
from ibfd_pipeline.optimise.masters.lp import LinearProgram
from ibfd_pipeline.optimise.pricing.interface import NewColumns
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.constraints import Budgets
from ibfd_pipeline.optimise.subchannels.duals import Duals
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.search import search


def test_a_columns_value_equals_a_plain_sum():
    channels, _ = tiny_network(0)
    settings = {"si_db": -110, "rate_min_dl": 3, "rate_min_ul": 30}
    network = network_of(channels, **settings)
    pool, rng = Pool(network), np.random.default_rng(0)
    duals = Duals(
        target=0.7,
        min_rate=rng.random((2, 2, 3)),
        budget=rng.random(5),
        linking=rng.random((4, 2, 3)),
        blocks=rng.normal(size=6),
        slope=np.ones(6),
    )
    choice, power = np.array([[0, 2, 0, -1]]), np.array([[0.01, 0.02, 0.03, 0]])
    column = pool.add(NewColumns(np.array([1]), choice, power))
    (a, b), (c, _) = block_rates(channels, settings, 1, [(0, 0.01, 0, 0.03), (2, 0.02, -1, 0)])
    minimum = duals.min_rate[[0, 1, 0], [0, 0, 1], [0, 0, 2]] @ np.minimum([a, b, c], [3, 30, 3])
    costs = duals.budget[:3] @ [0.01, 0.02, 0.03] + duals.linking[1, 0, 0] + duals.linking[1, 1, 2]
    # The slowest link does not count as a block.
    branch = replace(Branch.root(network, network.may_serve), counted_rate=1.01 * min(a, b, c))
    blocks = duals.blocks[[0, 3, 2]] @ (np.array([a, b, c]) > min(a, b, c))
    prices = duals.prices(network, LinearObjective(0, 0), branch)
    value = pool.best(column, prices, 1, pool.columns.pattern).value[1, 0]
    assert value == pytest.approx(0.7 * (a + b + c) + minimum + blocks - costs)


def test_weighted_flows_are_solved_and_proven_as_weighted_water_filling_has_it():
    # Each of four users hears one subchannel. Gains are over the noise, in 1/W.
    gain, weight = np.array([4000, 900, 60, 25]), np.array([0.3, 1, 2.5, 0.8])
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), np.diag(gain)[None] * 1e-15)})
    network = network_of(
        channels, duplex="downlink", rate_min_dl=0, bs_power_max_dbm=30, weight_dl=weight
    )

    def powers(level):
        return np.maximum(weight * level - 1 / gain, 0)

    def utility(level):
        return weight @ np.log2(1 + gain * powers(level))

    def consumed(level):
        return powers(level).sum() / 0.38 + 1.4

    full = brentq(lambda level: powers(level).sum() - 1, 1e-6, 10)
    part = brentq(lambda level: utility(level) - 0.6 * utility(full), 1e-6, 10)
    peak = minimize_scalar(lambda level: -utility(level) / consumed(level), bounds=(1e-3, full)).x
    objectives = MaxRate(network), MaxEfficiency(network), MinPower(network, utility(part))
    for objective, level in zip(objectives, (full, peak, part), strict=True):
        found = search(Pool(network), objective, PEAK).allocation
        reached = weight @ np.log2(1 + gain * found.power[:, 0]), found.power.sum() / 0.38
        optimum = objective.at(utility(level), consumed(level) - 1.4)
        assert objective.at(*reached) == pytest.approx(optimum, rel=1e-3)

    certifier = SubchannelCertifier(network, Allowance.of(network, 1000))
    assert 1 <= certifier.rate_max(None) / utility(full) < 1.002
    assert 1 <= certifier.efficiency(None) / (utility(peak) / consumed(peak)) < 1.002
    # A bound on the front stops within 1.2% of the amplifiers' power, which is a quarter of this.
    assert 1 <= consumed(part) / certifier.power(utility(part), None) < 1.004


def test_a_node_that_sends_on_two_links_of_a_column_pays_for_both_from_one_budget():
    network = network_of(tiny_network(0)[0])
    budget = network.power_max
    lp = LinearProgram()
    budgets = Budgets(lp, network)
    # No column of resource blocks is like this, but the interface allows it.
    column = SimpleNamespace(
        sender=np.array([[0, 3, 0, -1]]),
        power=np.array([[0.3 * budget[0], 0.4 * budget[3], 0.2 * budget[0], 0]]),
    )
    lp.add_variables(*budgets.entries(column))
    share, _ = lp.maximise(np.ones(1))
    assert share == pytest.approx([1 / (0.3 + 0.2)])
