"""`evaluate` on many networks at once."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from frame_reference import frame_totals
from reference import user_rates

import ibfd_pipeline as ibfd
from ibfd_pipeline.solving import batches

SIZES, SEEDS = {"cells": 2, "users": 3, "subchannels": 5}, [7, 3, 11, 4, 5]
FRAMES = {"time_sharing": True, "bs_sleep_power_w": 0.2, "bs_sending_power_w": 0.3}


@pytest.fixture(scope="module")
def many():
    networks = [ibfd.draw_channels(seed, **SIZES) for seed in SEEDS]
    return xr.concat(networks, xr.DataArray(SEEDS, dims="seed")).drop_attrs()


@pytest.fixture(autouse=True)
def two_networks_a_batch(monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_ENTRIES", 2 * 5 * 5**2)


def anything(*slots):
    """Allocations that break every kind of constraint here and there."""
    rng, shape = np.random.default_rng(0), (len(SEEDS), *slots, 2, 5)
    power = 10 ** rng.uniform(-4, 0, (2, *shape)) * (rng.random((2, *shape)) < 0.6)
    user = np.where(rng.random((2, *shape)) < 0.1, -1, rng.integers(3, size=shape))
    given = dict(zip(("user_dl", "user_ul", "power_dl", "power_ul"), (*user, *power), strict=True))
    shares = rng.uniform(-0.2, 0.6, (len(SEEDS), *slots)).clip(0)
    return given | ({"slot_share": shares} if slots else {})


def labelled(given):
    dims = ("seed", "bs", "subchannel")
    return xr.Dataset({name: (dims, values) for name, values in given.items()}, {"seed": SEEDS})


@pytest.mark.parametrize(
    "settings",
    [
        {"si_db": -100},
        {"duplex": "half", "objective": "max_min", "association": "strongest"},
        {"duplex": "three_node", "objective": "proportional_fair", "rate_cap": 3},
        {"allow_outage": True, "rate_min_dl": 75},
        {"csi_error": 0.9, "association": "strongest"},
        FRAMES | {"duplex": "sbfd", "slot_pattern": "XXDU", "objective": "demand"},
        FRAMES | {"duplex": "dynamic_tdd"},
    ],
)
def test_each_network_of_a_batch_scores_as_it_does_alone(many, settings):
    given = anything(3) if "time_sharing" in settings else anything()
    scores = ibfd.evaluate(many, given, **settings)
    for place, seed in enumerate(SEEDS):
        own = {name: values[place] for name, values in given.items()}
        alone = ibfd.evaluate(many.sel(seed=seed), own, **settings)
        xr.testing.assert_allclose(scores.sel(seed=seed, drop=True), alone, rtol=1e-12, atol=1e-14)


def test_a_batch_has_the_rates_of_plain_loops(many):
    scores = ibfd.evaluate(many, given := anything(), si_db=-100)
    for place in range(len(SEEDS)):
        own = {name: values[place] for name, values in given.items()}
        for way in ("dl", "ul"):
            own[f"power_{way}"] = own[f"power_{way}"] * (own[f"user_{way}"] >= 0)
        rates = user_rates(many.isel(seed=place), own, {"si_db": -100})
        assert np.allclose([scores.rate_dl[place], scores.rate_ul[place]], rates, rtol=1e-9)


def test_a_batch_of_frames_has_the_power_of_plain_loops(many):
    given, settings = anything(3), FRAMES | {"duplex": "full"}
    for way in ("dl", "ul"):
        given[f"power_{way}"] *= 0.02 * (given[f"user_{way}"] >= 0)
        given[f"user_{way}"] = np.where(given[f"power_{way}"] > 0, given[f"user_{way}"], -1)
    scores = ibfd.evaluate(many, given, **settings)
    for place in range(len(SEEDS)):
        own = {name: values[place] for name, values in given.items()}
        power = frame_totals(many.isel(seed=place), settings, own)[1]
        assert scores.power_consumed[place] == pytest.approx(power, rel=1e-12)


def test_seeds_are_matched_by_their_labels_and_dimensions_by_their_names(many):
    given = labelled(anything())
    shuffled = given.sortby("seed").transpose("subchannel", "seed", "bs")
    expected = ibfd.evaluate(many, given)
    xr.testing.assert_equal(ibfd.evaluate(many.transpose(..., "seed"), shuffled), expected)
    xr.testing.assert_equal(ibfd.evaluate(many, dict(shuffled)), expected)
    assert expected.seed.values.tolist() == SEEDS


def test_each_network_keeps_its_own_serving_base_stations(many):
    serving = np.random.default_rng(1).integers(2, size=(len(SEEDS), 3))
    user = np.full((len(SEEDS), 2, 5), -1)
    user[:, 0, :3] = range(3)
    given = {"user_dl": user, "user_ul": user, "power_dl": 0.1 * (user >= 0), "power_ul": 0}
    scores = ibfd.evaluate(many.assign(serving_bs_from_1=(("seed", "user"), serving + 1)), given)
    assert (scores.violation_c7 == serving).all()


@pytest.mark.parametrize("form", [xr.Dataset.copy, lambda d: {n: d[n].values for n in d}])
def test_a_network_without_an_allocation_has_no_scores(many, form):
    given = labelled(anything())
    scores = ibfd.evaluate(many, form(given.where(given.seed != 3)))
    assert scores.sum_rate.sel(seed=3).isnull() and not scores.feasible.sel(seed=3)
    xr.testing.assert_equal(scores.drop_sel(seed=3), ibfd.evaluate(many, given).drop_sel(seed=3))


def test_a_studys_fronts_are_scored_on_its_saved_channels():
    settings = SIZES | {"algorithm": "wmmse", "duplex": "downlink", "rate_min_dl": 0}
    study = ibfd.run_study(seeds=3, settings=settings, save_channels=True, cores=1, progress=False)
    scores = ibfd.evaluate(study, study)
    assert scores.sum_rate.dims == ("seed", "delta") and scores.feasible.all()
    assert np.allclose(scores.sum_rate, study.sum_rate, rtol=1e-12)


def test_an_error_names_the_seed(many):
    given = anything()
    given["power_ul"][3, 1, 2] = -1
    with pytest.raises(ibfd.InputError, match=r"seed 4: power_ul: is -1 at bs 1, subchannel 2"):
        ibfd.evaluate(many, given)
    with pytest.raises(ibfd.InputError, match=r"seed 11: gain_dl: is NaN"):
        ibfd.evaluate(many.assign(gain_dl=many.gain_dl.where(many.seed != 11)), anything())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda given: {name: a.values[1:] for name, a in given.items()}, "has 4 allocations"),
        (lambda given: {name: a.values[0, 0] for name, a in given.items()}, "needs the axes seed"),
        (lambda given: {name: a.values.mT for name, a in given.items()}, r"shape \(5, 2\)"),
        (lambda given: dict(given) | {"power_ul": given.power_ul.values.mT}, "the same sizes"),
        (lambda given: dict(given) | {"seed": 42}, "the seed of each allocation"),
        (lambda given: {"powers": given.power_dl}, "holds none of"),
        (lambda given: given.isel(seed=0), "lacks the dimension seed"),
        (lambda given: given.assign_coords(seed=range(5)), "for other seeds"),
    ],
)
def test_allocations_for_other_networks_are_refused(many, change, words):
    with pytest.raises(ibfd.InputError, match=words):
        ibfd.evaluate(many, change(labelled(anything())))


def test_the_gains_between_nodes_are_held_for_one_batch_at_a_time(monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_ENTRIES", 2**18)
    gain = np.broadcast_to(1e-10, (500, 1, 100, 2))
    channels = xr.Dataset({"gain_dl": (("seed", "bs", "user", "subchannel"), gain)})
    zeros = np.zeros((500, 1, 2))
    given = {"user_dl": zeros, "user_ul": zeros - 1, "power_dl": zeros, "power_ul": zeros}
    tracemalloc.start()
    ibfd.evaluate(channels, given, duplex="downlink")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * 2 * 101**2 * 8 / 4
