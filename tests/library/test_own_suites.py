"""Suites of one's own, and the shipped laws at other sizes."""

import numpy as np
import pytest
import xarray as xr
from helpers import ibfd_command

import ibfd_pipeline as ibfd
from ibfd_pipeline.library import links

#: One link of each of these gains, with an own term of 1: its highest SINR is gain / 2.
GAINS, SEEDS = [6.0, 14.0, 2.0], [9, 4, 7]
HALF = {"flow_power_dl": 0.5}
AT_HALF = np.log2(1 + np.array(GAINS) / 3) / [2, 3, 1]


def joined(networks, seeds=SEEDS):
    return xr.concat(networks, "seed", data_vars="all").assign_coords(seed=seeds)


NETWORKS = joined([ibfd.interference_channel([[gain]], self_gain=1)[0] for gain in GAINS])


@pytest.fixture(scope="module")
def suite():
    return ibfd.make_suite(NETWORKS, goal="utility", cores=1)


def test_it_has_the_optima_and_ranks_against_them(suite):
    np.testing.assert_allclose(suite.best_known, [2, 3, 1], rtol=1e-6)
    assert ((suite.best_known <= suite.bound) & (suite.bound < 1.001 * suite.best_known)).all()
    ranked = ibfd.benchmark(suite, allocations=HALF)
    np.testing.assert_allclose(ranked.share_of_best, AT_HALF, rtol=1e-6)
    repaired = ibfd.benchmark(suite, allocations=HALF, repair=True, cores=1)
    np.testing.assert_allclose(repaired.share_of_best, 1, rtol=1e-6)


def test_an_algorithm_runs_on_it_under_its_settings():
    suite = ibfd.make_suite(NETWORKS, goal="utility", cores=1, rate_cap=2.5)
    ranked = ibfd.benchmark(suite, algorithm="wmmse", cores=1, progress=False)
    np.testing.assert_allclose(ranked.value.sel(seed=SEEDS), [2, 2.5, 1], rtol=1e-4)
    with pytest.raises(ibfd.InputError, match=r"^algorithm: mm serves neither"):
        ibfd.benchmark(suite, algorithm="mm")


@pytest.mark.end_to_end
def test_the_command_ranks_on_its_file_and_leaves_that_alone(suite, folder):
    suite.to_netcdf("mine.nc")
    np.savez("half.npz", flow_power_dl=np.full((3, 1), 0.5))
    ibfd_command("benchmark", "mine.nc", "--allocations", "half.npz", "--output", "ranked.nc")
    np.testing.assert_allclose(xr.load_dataset("ranked.nc").share_of_best, AT_HALF, rtol=1e-6)
    ibfd_command("benchmark", "mine.nc", "--export", "mine.nc", status=2)
    ibfd_command("benchmark", "mine.nc", "--export", "cases.mat")
    exported = ibfd.draw_channels(4, channel_file="cases.mat")
    assert ibfd.evaluate(exported, {"flow_power_dl": 1}).sum_rate == pytest.approx(3)


def test_a_network_without_a_feasible_point_has_no_label():
    suite = ibfd.make_suite(NETWORKS, cores=1, objective="demand", rate_min_dl=1.5)
    assert suite.best_known.isnull().values.tolist() == [False, False, True]
    ranked = ibfd.benchmark(suite, allocations=suite)
    np.testing.assert_allclose(ranked.share_of_best, [1, 1, np.nan])


def test_drawn_networks_in_frames_make_a_suite():
    sizes = {"cells": 1, "users": 2, "subchannels": 2}
    networks = joined([ibfd.draw_channels(seed, **sizes) for seed in (0, 1)], [0, 1])
    suite = ibfd.make_suite(networks, cores=1, time_sharing=True, duplex="tdd")
    alone = ibfd.solve(suite.isel(seed=1), algorithm="colgen", deltas=[])
    assert suite.best_known[1] == pytest.approx(alone.peak_utility_efficiency.item(), rel=1e-3)
    np.testing.assert_allclose(ibfd.benchmark(suite, allocations=suite).share_of_best, 1)


UNEQUAL = joined([ibfd.interference_channel([[3]], noise)[0] for noise in (1, 2, 1)])


@pytest.mark.parametrize(
    ("channels", "arguments", "message"),
    [
        (NETWORKS.isel(seed=0), {}, "channels: needs a dataset of networks along seed"),
        (NETWORKS.assign_coords(seed=[1, 1, 2]), {}, "seed"),
        (UNEQUAL, {}, "seed 4: has another noise_dbm"),
        (NETWORKS, {"goal": "sum_rate"}, "goal: .* utility"),
        (NETWORKS, {"algorithm": "mm"}, "algorithm: is no part of a suite"),
        (NETWORKS, {"allow_outage": True}, "allow_outage: a suite ranks"),
    ],
)
def test_what_makes_no_suite_is_refused(channels, arguments, message):
    with pytest.raises(ibfd.InputError, match=f"^{message}"):
        ibfd.make_suite(channels, **arguments)


def test_labels_that_no_longer_fit_their_networks_are_refused(suite):
    with pytest.raises(ibfd.InputError, match=r"^suite: the label of seed 9 no longer"):
        ibfd.benchmark(suite.assign(gain_dl=2 * suite.gain_dl), allocations=HALF)
    budgeted = ibfd.make_suite(
        joined([ibfd.interference_channel([[6]], budgets=[[1]])[0]], [9]), goal="utility", cores=1
    )
    with pytest.raises(ibfd.InputError, match=r"^suite: the channels of seed 9 have changed"):
        ibfd.benchmark(budgeted.assign(budget_w=2 * budgeted.budget_w), allocations=HALF)
    with pytest.raises(ibfd.InputError, match=r"^suite: holds no labelled networks"):
        ibfd.benchmark(NETWORKS, allocations=HALF)


@pytest.mark.parametrize(("name", "size"), [("small", {"users": 3}), ("gaussian_10", {"links": 3})])
def test_a_law_is_drawn_at_another_size_and_ranks_without_bounds(name, size):
    other = ibfd.draw_suite(name, seeds=2, label=True, cores=1, **size)
    ranked = ibfd.benchmark(other, allocations=other)
    assert other.sizes["user"] == 3 and ranked.attrs["suite"] != name
    assert np.allclose(ranked.share_of_best, 1) and ranked.bound.isnull().all()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("small", {"links": 3}),
        ("gaussian_10", {"users": 3}),
        ("small", {"deltas": [1]}),
        ("downlink", {"objective": "demand", "rate_min_dl": 1}),
    ],
)
def test_a_setting_that_does_not_suit_the_law_is_refused(name, settings):
    with pytest.raises(ibfd.InputError, match=f"^{next(iter(settings))}: "):
        ibfd.draw_suite(name, seeds=1, **settings)


def test_the_cell_free_coefficients_meet_a_simulation_of_the_combining(monkeypatch):
    """Three users on two pilots, at four access points, with mean gains that are given."""
    rng, draws, noise, sent = (
        np.random.default_rng(0),
        200_000,
        10**-12.2,
        np.array([0.1, 0.03, 0.06]),
    )
    monkeypatch.setattr(links, "_ACCESS_POINTS", 4)
    monkeypatch.setattr(links, "_PILOTS", 2)
    mean = 1e-11 * rng.uniform(0.1, 1, (4, 3))
    monkeypatch.setattr(links, "_three_slope_gains", lambda *_: mean)
    channels = ibfd.draw_suite("cell_free_sum_rate", seeds=1, links=3, cores=1).isel(seed=0)

    def gaussian(*shape):
        return rng.normal(size=(draws, *shape, 2)) @ [1, 1j] / np.sqrt(2)

    h = np.sqrt(mean) * gaussian(4, 3)
    pilots = np.sqrt(0.2) * np.stack([h[..., 0] + h[..., 2], h[..., 1]], -1) + np.sqrt(
        noise
    ) * gaussian(4, 2)
    heard = pilots[..., [0, 1, 0]]
    estimate = heard * (h * heard.conj()).mean(axis=0) / (abs(heard) ** 2).mean(axis=0)
    combined = np.einsum("dmi,dmj->dij", estimate.conj(), h)
    signal = sent * abs(combined.mean(axis=0).diagonal()) ** 2
    total = (abs(combined) ** 2).mean(axis=0) @ sent + noise * (abs(estimate) ** 2).sum(
        axis=1
    ).mean(axis=0)
    rates = ibfd.evaluate(channels, {"flow_power_dl": sent}).rate_dl
    np.testing.assert_allclose(rates, np.log2(total / (total - signal)), rtol=0.015)
