"""Settings travel with channels, results, studies and problems."""

import json
import math

import numpy as np
import pytest
import xarray as xr
from helpers import run_in_process

import ibfd_pipeline as ibfd

SIZES = {"cells": 1, "users": 2, "subchannels": 4}
ALLOCATION = ("user_dl", "user_ul", "power_dl", "power_ul")
GAINS = ["gain_dl", "gain_ul", "gain_user_user", "gain_bs_bs"]
#: User 0 has the first resource block in both directions.
TWO_WAY = {
    "user_dl": [[0, -1, -1, -1]],
    "user_ul": [[0, -1, -1, -1]],
    "power_dl": [[0.1, 0, 0, 0]],
    "power_ul": [[0.01, 0, 0, 0]],
}


def draw(seed=0, **settings):
    return ibfd.draw_channels(seed, **SIZES | settings)


def solved(channels=None, **settings):
    return ibfd.solve(draw() if channels is None else channels, **{"deltas": []} | settings)


def used(result):
    return json.loads(result.attrs["settings"])


def downlink_rate(si_db, noise_w=1e-15):
    """Of `TWO_WAY` on seed 0, by equations (2) and (6)."""
    signal = 0.1 * draw().gain_dl.values[0, 0, 0]
    return math.log2(1 + signal / (noise_w + 0.01 * 10 ** (si_db / 10)))


def rate_of(channels, allocation=TWO_WAY, **settings):
    return ibfd.evaluate(channels, allocation, **settings).rate_dl.values[0]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    own = {
        "settings": SIZES | {"deltas": [], "noise_dbm": -110, "rate_min_ul": 0},
        "save_channels": True,
    }
    own["sweep"] = {"si_db": [-110, -90], "users": [2, 3]}
    del own["settings"]["users"]
    folder = str(tmp_path_factory.mktemp("study"))
    files = run_in_process({"seeds": 2, "output_dir": folder, "studies": {"s": own}})
    return xr.load_dataset(files["s"])


def test_channels_pass_on_what_they_were_drawn_with_also_from_a_file(tmp_path):
    draw(si_db=-110).to_netcdf(tmp_path / "channels.nc")
    for channels in (draw(si_db=-110), xr.load_dataset(tmp_path / "channels.nc")):
        assert rate_of(channels) == pytest.approx(downlink_rate(-110))
        assert rate_of(channels, si_db=-70) == pytest.approx(downlink_rate(-70))
        assert used(solved(channels))["si_db"] == -110


def test_drawn_channels_pass_on_the_search_too():
    def mine(problem):
        yield TWO_WAY

    channels = draw(algorithm=mine, deltas=[0.5], rate_min_dl=0, rate_min_ul=0)
    assert ibfd.solve(channels).power_dl.values.tolist() == [TWO_WAY["power_dl"]]


def test_stored_channels_never_name_code_to_run(tmp_path):
    draw(algorithm="os:abort").to_netcdf(tmp_path / "channels.nc")
    channels = xr.load_dataset(tmp_path / "channels.nc")
    with pytest.raises(ibfd.InputError, match="Give algorithm here too"):
        ibfd.solve(channels)
    assert solved(channels, algorithm="mm").peak_status == "solved"


@pytest.mark.parametrize("argument", ["start", "schedule"])
def test_a_result_passes_on_its_problem_but_not_its_search(argument):
    mine = solved(si_db=-110, sinr_gap_db=3, deltas=[0.9], max_iterations=7).sel(delta=0.9)
    settings = used(ibfd.solve(draw(), **{argument: mine}))
    assert (settings["si_db"], settings["sinr_gap_db"]) == (-110, 3)
    assert (settings["max_iterations"], len(settings["deltas"])) == (50, 10)


def test_a_contradiction_is_refused_until_an_argument_settles_it():
    one, other = (solved(si_db=db, deltas=[1]).sel(delta=1) for db in (-110, -100))
    with pytest.raises(ibfd.InputError, match=r"si_db: is -110\.0 for start, but -90\.0 for chan"):
        solved(draw(si_db=-90), start=one)
    with pytest.raises(ibfd.InputError, match=r"for start, but -100\.0 for schedule"):
        solved(start=one, schedule=other)
    assert used(solved(draw(si_db=-90), start=one, si_db=-80))["si_db"] == -80


def test_a_default_that_did_nothing_contradicts_nothing():
    half = solved(duplex="half", deltas=[1]).sel(delta=1)
    assert used(solved(draw(si_db=-90), start=half, duplex="full"))["si_db"] == -90


def test_an_argument_is_never_hidden_by_an_inherited_setting():
    channels = draw(si_bs_db=-110, si_user_db=-110, cross_link_csi_error=0.5)
    assert rate_of(channels, si_db=-60) == pytest.approx(downlink_rate(-60))
    result = solved(channels, csi_error=0)
    assert result.peak_planned_sum_rate == result.peak_sum_rate
    assert used(result)["cross_link_csi_error"] is None
    assert used(ibfd.evaluate(draw(certify=False), TWO_WAY, certify_gap=0.1))["certify"]


def test_a_problem_passes_on_what_its_algorithm_was_told():
    seen = []

    def mine(problem):
        seen.append(rate_of(problem.channels))
        seen.append(used(solved(problem.channels)))
        seen.append(problem.evaluate(TWO_WAY).rate_dl.values[0])
        yield from ()

    solved(draw(si_db=-60, assumed={"si_db": -110}), algorithm=mine)
    assert seen[0] == pytest.approx(downlink_rate(-110))
    assert (seen[1]["si_db"], seen[1]["assumed"], seen[1]["algorithm"]) == (-110, {}, "mm")
    solved(algorithm=mine, csi_error=0.5)
    assert seen[4]["csi_error"] == 0
    assert seen[3] == seen[5] != pytest.approx(downlink_rate(-70))


def test_a_studys_channels_pass_on_their_point_and_lose_their_padding(study):
    point = study.sel(si_db=-90, users=2, seed=0)
    assert rate_of(point) == pytest.approx(downlink_rate(-90, 1e-14))
    again = solved(point)
    assert again.peak_energy_efficiency == point.peak_energy_efficiency
    assert again.attrs["seed"] == 0


def test_several_points_of_a_study_need_an_argument_where_they_differ(study):
    both = study.sel(users=2, seed=0)
    with pytest.raises(ibfd.InputError, match="differ in si_db"):
        rate_of(both)
    assert rate_of(both, si_db=-100) == pytest.approx(downlink_rate(-100, 1e-14))
    scores = ibfd.evaluate(draw(), both, peak=True, si_db=-110).sum_rate
    assert scores.sel(si_db=-110) == pytest.approx(both.peak_sum_rate.sel(si_db=-110).item())


def test_a_study_without_its_settings_does_not_fall_back_on_the_defaults(study):
    point = study.sel(si_db=-90, users=3, seed=0)
    with pytest.raises(ibfd.InputError, match="has lost its settings"):
        rate_of(point[GAINS])
    rate = rate_of(point[GAINS].drop_attrs(), noise_dbm=-110, si_db=-90)
    assert rate == pytest.approx(downlink_rate(-90, 1e-14))
    with pytest.raises(ibfd.InputError, match="allocation: is part of a study"):
        ibfd.evaluate(draw(users=3), point[[f"peak_{name}" for name in ALLOCATION]], peak=True)
    scores = ibfd.evaluate(point[GAINS], point, peak=True)
    assert scores.sum_rate == pytest.approx(point.peak_sum_rate.item())


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"users": 2}, "spans several networks"),
        ({"seed": 0}, "spans several networks"),
        ({"users": 2, "seed": 1}, "solved on seed 1"),
        ({"users": 2, "seed": 1, "drop": True}, "whose seed was dropped"),
    ],
)
def test_the_allocation_of_another_network_is_not_scored(study, labels, message):
    with pytest.raises(ibfd.InputError, match=message):
        ibfd.evaluate(draw(), study.sel(si_db=-90, **labels), peak=True)


@pytest.mark.parametrize("dim", ["seed", xr.DataArray([0, 1], dims="seed")])
def test_joined_channels_are_not_mistaken_for_their_first_seed(study, dim):
    second = xr.concat([draw(0), draw(1)], dim).isel(seed=1)
    for result in (solved(second), study.sel(si_db=-90, users=2, seed=1)):
        scores = ibfd.evaluate(second, result, peak=True)
        assert scores.sum_rate == pytest.approx(result.peak_sum_rate.item())
    if "seed" in second.coords:
        assert solved(second).attrs["seed"] == 1


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"carrier_ghz": 28}, "carrier_ghz: has no effect under channel_model: paper"),
        ({"channel_model": "umi", "path_loss_exponent": 4}, "path_loss_exponent: has no effect"),
        ({"channel_model": "pico", "path_loss_1km_db": 100}, "path_loss_1km_db: has no effect"),
        ({"positions_file": "nodes.csv", "cell_radius_m": 50}, "cell_radius_m: has no effect"),
        ({"channel_file": "gains.npz", "reciprocal": True}, "reciprocal: has no effect"),
    ],
)
def test_a_parameter_of_the_channels_that_cannot_act_is_refused(folder, settings, reason):
    (folder / "nodes.csv").write_text("kind,x_m,y_m\nbs,0,0\nuser,30,0\nuser,0,50\n")
    np.savez("gains.npz", gain_dl=draw().gain_dl.values, gain_ul=draw().gain_ul.values)
    with pytest.raises(ibfd.InputError, match=reason):
        draw(**settings)


@pytest.mark.parametrize("settings", [{"channel_file": "a.npz"}, {"channel_model": "umi"}])
def test_gains_that_are_given_take_no_other_source(settings):
    with pytest.raises(ibfd.InputError, match="has no effect on gains that are given"):
        solved(draw().drop_attrs(), **settings)


def test_defaults_and_what_a_mode_leaves_idle_stay_allowed():
    channels = draw(carrier_ghz=3.5, si_db=-110, duplex="half", penalty=1)
    assert solved(channels, algorithm="min_power").peak_status == "solved"


def test_the_strongest_association_is_refused_beside_a_given_one():
    with pytest.raises(ibfd.InputError, match="association: has no effect beside serving_bs"):
        solved(draw().assign(serving_bs=("user", [0, 0])), association="strongest")
