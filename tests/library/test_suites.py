"""The shipped records, and more networks of the same laws."""

import json

import numpy as np
import pytest
import xarray as xr
from frame_reference import frame_totals
from reference import circuit_power, user_rates

import ibfd_pipeline as ibfd
from ibfd_pipeline.library import datasets, records
from ibfd_pipeline.library.suites import FIRST_SEED, SUITES


@pytest.mark.parametrize("name", SUITES)
def test_every_record_is_feasible_has_its_value_and_keeps_to_its_bound(name):
    suite = ibfd.load_suite(name)
    scores = ibfd.evaluate(suite, suite)
    assert len(set(suite.seed.values)) == SUITES[name].cases and suite.seed.min() >= FIRST_SEED
    assert scores.feasible.all()
    assert np.allclose(scores[suite.attrs["goal"]], suite.best_known, rtol=1e-9, atol=0)
    assert ((suite.best_known <= suite.bound) & (suite.bound < np.inf)).all()


@pytest.mark.parametrize("name", ["small", "paper", "cancelled", "loaded", "seven_cells"])
def test_plain_loops_give_a_records_efficiency(name):
    case, settings = ibfd.load_suite(name).isel(seed=-1), SUITES[name].settings
    power = circuit_power(case, settings) + case.power_dl.sum() / 0.38 + case.power_ul.sum() / 0.2
    efficiency = np.sum(user_rates(case, case, settings)) / power
    assert efficiency.item() == pytest.approx(case.best_known.item(), rel=1e-9)


def test_plain_loops_give_a_frames_power():
    case = ibfd.load_suite("sleep").isel(seed=-1)
    _, power = frame_totals(case, SUITES["sleep"].settings, case)
    assert 12 * (12 + 6) / power == pytest.approx(case.best_known.item(), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "noise_w", "gap"), [("gaussian_20", 1, 1), ("d2d_50", 10**-19.9 * 5e6, 10**0.6)]
)
def test_the_textbook_formula_gives_the_sum_rates_of_links(name, noise_w, gap):
    suite = ibfd.load_suite(name)
    heard = suite.gain_dl.values[..., 0] * suite.power_dl.values
    signal = heard.diagonal(0, 1, 2)
    rate = np.log2(1 + signal / gap / (noise_w + heard.sum(axis=1) - signal)).sum(axis=1)
    assert np.allclose(rate, suite.best_known, rtol=1e-4)


def test_gaussian_gains_are_exponential_of_mean_1():
    gain = ibfd.load_suite("gaussian_50").gain_dl
    assert [gain.mean(), (gain > 1).mean()] == pytest.approx([1, np.exp(-1)], rel=0.02)


def test_devices_have_their_distances_and_the_loss_of_their_model():
    suite = ibfd.load_suite("d2d_50")
    metres = np.hypot(suite.bs_x_m - suite.user_x_m, suite.bs_y_m - suite.user_y_m)
    own = metres.values.diagonal(0, 1, 2)
    assert 2 <= own.min() < 3 and 64 < own.max() <= 65
    assert suite.user_x_m.min() >= 0 and suite.user_y_m.max() <= 1000
    # At the breakpoint of 72.05 m, free space loses 77.2 dB, and so does the model.
    loss_db = 77.2 + 20 * np.log10(metres / 72.05) * np.where(metres > 72.05, 2, 1)
    gain_db = 10 * np.log10(suite.gain_dl.squeeze("subchannel"))
    assert np.abs(gain_db + loss_db - 2.5 * (suite.bs == suite.user)).max() < 0.05


def test_a_suite_whose_networks_have_changed_is_not_loaded(monkeypatch):
    monkeypatch.setitem(SUITES["gaussian_10"].settings, "channel_model", "paper")
    monkeypatch.setattr(datasets, "_loaded", datasets._loaded.__wrapped__)
    with pytest.raises(RuntimeError, match="come out otherwise"):
        ibfd.load_suite("gaussian_10")


def test_a_checksum_sees_two_gains_that_have_changed_places():
    suite = ibfd.load_suite("seven_cells")
    before = records.checksums(suite)
    suite.gain_ul.values[:, 0, 0, :2] = suite.gain_ul.values[:, 0, 0, 1::-1].copy()
    assert (np.abs(records.checksums(suite) - before) > 1e-9).all()
    assert (records.checksums(ibfd.load_suite("seven_cells")) == before).all()


def test_one_network_of_a_suite_passes_on_its_settings():
    case = ibfd.load_suite("small").isel(seed=3)
    result = ibfd.solve(case, algorithm="colgen", deltas=[])
    assert json.loads(result.attrs["settings"])["si_db"] == -110
    assert result.attrs["seed"] == case.seed
    assert 0.99 * case.best_known < result.peak_energy_efficiency <= case.bound


@pytest.mark.parametrize("name", ["small", "gaussian_10"])
def test_labels_are_within_a_certificate_of_the_networks_that_their_seeds_draw(name):
    train = ibfd.draw_suite(name, seeds=range(8, 0, -6), label=True, cores=1)
    for seed in (2, 8):
        channels = ibfd.draw_channels(seed, **SUITES[name].settings)
        assert (train.gain_dl.sel(seed=seed) == channels.gain_dl).all()
        proof = ibfd.solve(channels, algorithm="colgen", deltas=[1], certify_gap=1e-3)
        bound = (
            proof.utility_max_bound if train.goal == "utility" else proof.utility_efficiency_bound
        )
        assert 0.995 * bound < train.best_known.sel(seed=seed) <= bound


@pytest.mark.end_to_end
def test_labels_do_not_depend_on_the_cores():
    one, two = (ibfd.draw_suite("small", seeds=12, label=True, cores=cores) for cores in (1, 2))
    xr.testing.assert_identical(one, two)


def test_a_network_that_cannot_be_served_has_no_label(monkeypatch):
    monkeypatch.setitem(SUITES["small"].settings, "rate_min_dl", 1000)
    train = ibfd.draw_suite("small", seeds=2, label=True)
    assert train.best_known.isnull().all() and train.power_dl.isnull().all()


@pytest.mark.parametrize(
    ("name", "seeds", "words"),
    [
        ("smal", 1, "Did you mean small"),
        ("small", [5, 1_000_001], "tests on"),
        ("small", 0, "seeds"),
    ],
)
def test_a_bad_request_is_refused(name, seeds, words):
    with pytest.raises(ibfd.InputError, match=words):
        ibfd.draw_suite(name, seeds)
