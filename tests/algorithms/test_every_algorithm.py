from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from random_networks import tiny_network
from reference import MODES, user_rates
from scipy.optimize import brentq, minimize_scalar

import ibfd_pipeline as ibfd
from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.model.allocation_input import ALLOCATION
from ibfd_pipeline.model.budgets import Budgets
from ibfd_pipeline.model.network import Network

SERVED = [("colgen", mode) for mode in MODES] + [("mm", m) for m in MODES if m != "three_node"]
BASELINES = [("augmented_lagrangian", "full"), ("pairing", "three_node"), ("min_power", "full")]
#: One link, with gains over the noise in 1/W. Water-filling leaves the last two subchannels empty.
GAIN = np.array([4000, 900, 60, 25, 0.5, 0.1])
LINK = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), GAIN[None, None] * 1e-15)})
ONE_WAY = {"duplex": "downlink", "rate_min_dl": 0, "bs_power_max_dbm": 30}


def water_fill(level):
    return np.maximum(level - 1 / GAIN, 0)


def rate_at(level):
    return np.log2(1 + GAIN * water_fill(level)).sum()


@pytest.mark.parametrize("algorithm", ["mm", "colgen"])
def test_single_link_powers_follow_water_filling(algorithm):
    result = ibfd.solve(LINK, algorithm=algorithm, deltas=[0.6, 1], **ONE_WAY)
    full = brentq(lambda level: water_fill(level).sum() - 1, 1e-6, 10)
    part = brentq(lambda level: rate_at(level) - 0.6 * rate_at(full), 1e-6, 10)
    peak = minimize_scalar(
        lambda level: -rate_at(level) / (water_fill(level).sum() / 0.38 + 1.1), bounds=(1e-3, full)
    )
    np.testing.assert_allclose(
        result.power_dl[:, 0], [water_fill(part), water_fill(full)], rtol=5e-3, atol=1e-5
    )
    assert result.peak_energy_efficiency.item() == pytest.approx(-peak.fun, rel=1e-5)


@pytest.mark.parametrize(("algorithm", "duplex"), SERVED)
def test_a_front_lands_on_its_targets_below_its_peak(algorithm, duplex):
    channels = ibfd.draw_channels(4, users=6, subchannels=16)
    settings = {"duplex": duplex, "si_db": -105, "rate_min_dl": [4, 0, 2, 1, 6, 3]}
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[0, 0.3, 0.6, 0.9, 1], **settings)
    floor = 16 * (duplex != "uplink") + 12 * (duplex != "downlink")
    assert ibfd.evaluate(channels, result).feasible.all()
    assert result.sum_rate.values == pytest.approx(result.rate_target.values.clip(floor), rel=2e-3)
    assert (result.power_consumed.diff("delta") > 0).all()
    # A result's peak is the best of all its points, so compare with one found without the front.
    alone = ibfd.solve(channels, algorithm=algorithm, deltas=[], **settings)
    assert result.peak_energy_efficiency <= 1.001 * alone.peak_energy_efficiency
    down, up = user_rates(channels, result.sel(delta=0.6), settings)
    assert result.sum_rate.sel(delta=0.6).item() == pytest.approx((down + up).sum())


@pytest.mark.parametrize(("algorithm", "duplex"), BASELINES)
@pytest.mark.parametrize("cells", [1, 3])
def test_baselines_are_feasible_and_no_better_than_colgen(algorithm, duplex, cells):
    channels, settings = ibfd.draw_channels(1, cells=cells), {"duplex": duplex, "si_db": -110}
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[0.5], **settings)
    best = ibfd.solve(channels, algorithm="colgen", deltas=[], **settings)
    assert ibfd.evaluate(channels, result, peak=True).feasible
    assert ibfd.evaluate(channels, result).feasible.all()
    assert result.peak_energy_efficiency <= best.peak_energy_efficiency * 1.001
    assert (result.distinct_points == 1) == (algorithm != "pairing")


def test_min_power_gives_the_minimum_rates_and_no_more():
    result = ibfd.solve(ibfd.draw_channels(0), algorithm="min_power")
    np.testing.assert_allclose([result.peak_rate_dl / 4, result.peak_rate_ul / 2], 1, rtol=1e-4)


@pytest.mark.parametrize(("algorithm", "duplex"), [("mm", "full"), ("colgen", "full"), *BASELINES])
@pytest.mark.parametrize(("rate_min", "status"), [(35, "not_found"), (200, "infeasible")])
def test_an_outage_is_a_status_with_no_numbers(algorithm, duplex, rate_min, status):
    # Each user could reach 35 alone, but not 200.
    channels, _ = tiny_network(0)
    result = ibfd.solve(channels, algorithm=algorithm, duplex=duplex, rate_min_dl=rate_min)
    assert {*result.status.values, result.peak_status.item()} == {status}
    assert "user" in result.message.item()
    assert result.energy_efficiency.isnull().all() and result.rate_max.isnull()


@pytest.mark.parametrize("algorithm", ["mm", "colgen"])
def test_the_same_call_gives_the_same_numbers(algorithm):
    channels = ibfd.draw_channels(7, users=6, subchannels=16)
    first, second = (ibfd.solve(channels, algorithm=algorithm, deltas=[0.5]) for _ in range(2))
    assert first.status.item() == "solved"
    assert first.drop_vars("cpu_seconds").identical(second.drop_vars("cpu_seconds"))


@pytest.mark.parametrize("algorithm", ["mm", "colgen"])
def test_a_fixed_association_is_kept(algorithm):
    channels = ibfd.draw_channels(0, users=4, subchannels=16).assign(
        serving_bs=("user", [2, 2, 0, 1])
    )
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[])
    cells = [set(np.nonzero(result.peak_user_dl.values == n)[0]) for n in range(4)]
    assert cells == [{2}, {2}, {0}, {1}]


@pytest.mark.parametrize("algorithm", ["mm", "colgen"])
def test_a_reference_rate_fixes_the_targets(algorithm):
    result = ibfd.solve(LINK, algorithm=algorithm, reference_rate=40, deltas=[0.25, 1], **ONE_WAY)
    assert result.status.values.tolist() == ["solved", "not_found"]
    assert result.sum_rate[0].item() == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("algorithm", ["mm", "colgen"])
def test_each_node_is_held_to_its_own_budget_and_cost(algorithm, monkeypatch):
    # Three cells that do not interfere, each with one link: each has its own closed form.
    gain, budget, cost = np.array([900, 4000, 60]), np.array([0.5, 0.002, 1]), np.array([9, 2, 1.5])
    channels = xr.Dataset({"gain_dl": (LINK.gain_dl.dims, np.diag(gain)[..., None] * 1e-15)})
    build = Network.build

    def unequal(*given):
        network = build(*given)
        power = replace(network.power, per_watt=np.tile(cost, 2))
        return replace(network, budgets=Budgets(np.tile(budget, 2)), power=power)

    monkeypatch.setattr(Network, "build", unequal)

    def efficiency(level):
        power = np.clip(level / cost - 1 / gain, 0, budget)
        return np.log2(1 + gain * power).sum() / (cost @ power + 3.3)

    peak = -minimize_scalar(lambda level: -efficiency(level), bounds=(0.01, 2)).fun
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[], certify=True, **ONE_WAY)
    assert result.peak_energy_efficiency.item() == pytest.approx(peak, rel=1e-4)
    assert result.rate_max.item() == pytest.approx(np.log2(1 + gain * budget).sum(), rel=1e-4)
    assert 1 <= result.energy_efficiency_bound / peak < 1.002


@pytest.mark.parametrize("algorithm", ["mm", "colgen", "augmented_lagrangian"])
@pytest.mark.parametrize("circuit_w", [1e-10, 1e-6, 1e-2])
def test_a_faint_link_is_used_although_the_stronger_direction_has_no_budget(algorithm, circuit_w):
    # Over the noise, the uplink's gain is 100/W. The downlink's is 10,000/W, but it has a picowatt.
    dims = LINK.gain_dl.dims
    channels = xr.Dataset({"gain_dl": (dims, [[[1e-11]]]), "gain_ul": (dims, [[[1e-13]]])})
    own = {"bs_power_max_dbm": -90, "bs_circuit_power_w": circuit_w, "user_circuit_power_w": 0}
    result = ibfd.solve(
        channels, algorithm=algorithm, duplex="flexible", rate_min_dl=0, rate_min_ul=0, **own
    )
    watts = np.geomspace(1e-12, 0.2, 5000)
    uplink = np.log2(1 + 100 * watts) / (watts / 0.2 + circuit_w)
    assert result.peak_energy_efficiency >= 0.99 * uplink.max()


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_built_in_algorithm_edits_the_gains_that_it_shares_with_the_scorer(name):
    channels = ibfd.draw_channels(3, cells=2, users=4, subchannels=8)
    before, settings = channels.copy(deep=True), {"duplex": BUILT_IN[name].duplex_modes[0]}
    settings |= {"rate_min_dl": 0, "rate_min_ul": 0} if name == "wmmse" else {}
    result = ibfd.solve(channels, algorithm=name, deltas=[0.5], **settings)
    assert channels.identical(before)
    point = {part: result[f"peak_{part}"] for part in ALLOCATION}
    again = ibfd.evaluate(before, point, **settings)
    assert again.feasible and again.energy_efficiency == result.peak_energy_efficiency
