"""Settings reach a solve from every source of channels, and through cuts and joins."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import run_in_process, study_of
from reference import user_rates

import ibfd_pipeline as ibfd
from ibfd_pipeline.cli import main
from ibfd_pipeline.model.allocation_input import ALLOCATION
from ibfd_pipeline.study.arguments import parse_arguments

SIZES = {"cells": 1, "users": 2, "subchannels": 4}
GAINS = ["gain_dl", "gain_ul", "gain_user_user", "gain_bs_bs"]
TWO_WAY = {
    "user_dl": np.array([[0, 1, -1, -1]]),
    "user_ul": np.array([[0, 1, -1, -1]]),
    "power_dl": np.array([[0.1, 0.1, 0, 0]]),
    "power_ul": np.array([[0.01, 0.01, 0, 0]]),
}
FRAMES = {"time_sharing": True, "algorithm": "colgen", "objective": "demand"}


def draw(seed=0, **settings):
    return ibfd.draw_channels(seed, **SIZES | settings)


def used(channels, allocation=TWO_WAY, **settings):
    """The settings under which an allocation is scored."""
    return json.loads(ibfd.evaluate(channels, allocation, **settings).attrs["settings"])


def sends_two_ways(problem):
    yield TWO_WAY


def solved(channels, **settings):
    free = {"algorithm": sends_two_ways, "deltas": [], "allow_outage": True}
    return ibfd.solve(channels, **free | settings)


def with_demands(seed, settings):
    return draw(seed, rate_min_dl=[1 + seed, 9], rate_min_ul=1, si_db=-110)


def command(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(arguments))
    assert not ended.value.code


@pytest.fixture(scope="module")
def study_file(tmp_path_factory):
    settings = SIZES | {"deltas": [], "algorithm": "wmmse", "allow_outage": True, "rate_cap": 4}
    body = {"settings": settings, "sweep": {"si_db": [-110, -90]}, "save_channels": True}
    folder = str(tmp_path_factory.mktemp("study"))
    return run_in_process({"seeds": 2, "output_dir": folder, "studies": {"s": body}})["s"]


@pytest.mark.parametrize("argument", ["start", "schedule"])
def test_a_result_never_replaces_the_problem_of_a_suite(argument):
    case = ibfd.load_suite("small").isel(seed=0)
    quick = {"algorithm": "colgen", "deltas": []}
    easier = ibfd.solve(case, rate_min_dl=0, **quick)
    with pytest.raises(ibfd.InputError, match=rf"rate_min_dl: is 0.0 for {argument}, but 4.0"):
        ibfd.solve(case, **{argument: easier}, **quick)
    settled = ibfd.solve(case, **{argument: easier}, rate_min_dl=4, **quick)
    assert not settled.peak_energy_efficiency > case.bound


def test_the_records_of_one_suite_are_not_scored_on_another_unasked():
    paper, cancelled = (ibfd.load_suite(name).isel(seed=[0]) for name in ("paper", "cancelled"))
    for allocation in (cancelled, cancelled[[*ALLOCATION]]):
        with pytest.raises(ibfd.InputError, match=r"si_db: is -110.0 for allocation, but -70.0"):
            ibfd.evaluate(paper, allocation)
    assert used(paper, cancelled, si_db=-70)["si_db"] == -70


def test_a_results_own_residual_does_not_hide_that_of_the_channels():
    result = solved(draw(), si_bs_db=-110, si_user_db=-110)
    with pytest.raises(ibfd.InputError, match=r"si_(bs|user)_db: is -110.0 for allocation"):
        ibfd.evaluate(draw(si_db=-90), result)


def test_one_value_agrees_with_a_list_that_repeats_it():
    assert used(draw(rate_min_dl=[3, 3]), solved(draw(), rate_min_dl=3))["rate_min_dl"] == 3


def test_a_pattern_goes_with_its_mode():
    tdd = draw(duplex="tdd", slot_pattern="DDDSU", time_sharing=True)
    assert used(tdd, duplex="TDD")["slot_pattern"] == "DDDSU"
    assert used(tdd, duplex="sbfd")["slot_pattern"] is None
    start = ibfd.solve(tdd, **FRAMES)
    result = ibfd.solve(draw(), start=start, duplex="sbfd", **FRAMES)
    assert json.loads(result.attrs["settings"])["slot_pattern"] is None


@pytest.mark.parametrize("suffix", ["nc", "npz", "mat"])
@pytest.mark.parametrize("name", ["small", "gaussian_10"])
def test_an_exported_suite_is_the_same_problem_as_a_channel_file(name, suffix, folder):
    command("benchmark", name, "--export", f"cases.{suffix}")
    suite = ibfd.load_suite(name)
    case = suite.isel(seed=7)
    channels = ibfd.draw_channels(case.seed.item(), channel_file=f"cases.{suffix}")
    scores = ibfd.evaluate(channels, {key: case[key].values for key in ALLOCATION})
    assert scores.feasible and scores[suite.goal] == pytest.approx(case.best_known.item())


def test_a_study_takes_the_settings_of_its_channel_file_below_its_own(folder):
    draw(si_db=-110, rate_cap=4, time_sharing=True).to_netcdf("drawn.nc")
    settings = {"channel_file": "drawn.nc", "duplex": "tdd", "algorithm": "colgen"}
    points = study_of(seeds=1, settings=settings, sweep={"rate_cap": [2, 3]}).points
    assert [(s.si_db, s.rate_cap) for s in points] == [(-110, 2), (-110, 3)]


def test_a_saved_study_as_a_channel_file_needs_what_it_swept(study_file, folder):
    command("export", str(study_file), "study.mat")
    for file in (str(study_file), "study.mat"):
        channels = ibfd.draw_channels(1, channel_file=file)
        with pytest.raises(ibfd.InputError, match="differ in si_db"):
            used(channels)
        assert used(channels, si_db=-100).items() >= {"si_db": -100, "rate_cap": 4}.items()
        with pytest.raises(ibfd.InputError, match=r"channel_file: .* differ in si_db"):
            study_of(seeds=1, settings={"channel_file": file})


def test_gains_cut_from_a_study_are_refused_whatever_the_arguments(study_file, folder):
    point = xr.load_dataset(study_file).sel(si_db=-110, seed=0)
    point[GAINS].drop_encoding().to_netcdf("cut.nc")
    for use in (
        lambda: used(point[GAINS], si_db=-110),
        lambda: ibfd.draw_channels(0, channel_file="cut.nc"),
        lambda: draw(channel_model=lambda *_: point[GAINS]),
    ):
        with pytest.raises(ibfd.InputError, match="has lost its settings"):
            use()
    for name in ("settings", "carried_settings"):
        assert used(point[[*GAINS, name]])["rate_cap"] == 4
    assert used(point[GAINS].drop_attrs(), si_db=-110)["rate_cap"] == "inf"


def test_what_a_channel_model_returns_counts_below_the_arguments():
    assert used(draw(2, channel_model=with_demands))["rate_min_dl"] == [3, 9]
    settings = used(draw(channel_model=with_demands, rate_min_dl=5), si_db=-90)
    assert (settings["rate_min_dl"], settings["rate_min_ul"], settings["si_db"]) == (5, 1, -90)


def test_a_study_solves_each_seed_under_what_its_channel_model_returns(folder):
    settings = SIZES | {"channel_model": with_demands, "algorithm": "colgen", "rate_min_ul": 2}
    settings["objective"] = "demand"
    study = ibfd.run_study(seeds=2, settings=settings, save_channels=True, cores=1, progress=False)
    assert study.peak_rate_dl.values == pytest.approx(np.array([[1, 9], [2, 9]]), rel=1e-3)
    assert study.peak_rate_ul.values == pytest.approx(2, rel=1e-3)
    assert json.loads(study.settings.item())["si_db"] == -110
    assert ibfd.evaluate(study, study).feasible.all()
    with pytest.raises(ibfd.InputError, match="differ in rate_min_dl"):
        used(study.sel(seed=1)[[*GAINS, "settings"]])
    study.to_netcdf("study.nc")
    command("verify", "study.nc", "--channels", "study.nc")


@pytest.mark.end_to_end
def test_a_failed_seed_stands_beside_frames_that_the_channels_asked_for():
    def frames(seed, settings):
        assert seed
        return draw(seed, time_sharing=True, objective="demand")

    settings = SIZES | {"channel_model": frames, "algorithm": "colgen"}
    with pytest.warns(RuntimeWarning, match="failed"):
        study = ibfd.run_study(seeds=8, settings=settings, cores=1, progress=False)
    assert study.peak_status.values.tolist() == ["failed"] + 7 * ["solved"]
    assert (study.peak_slot_share.sum("slot")[1:] > 0).all()


@pytest.mark.parametrize("has_new_defaults", [False, True])
def test_each_part_of_a_join_keeps_its_settings(has_new_defaults, study_file):
    results = [solved(draw(), bs_circuit_power_w=watts) for watts in (1, 6.8)]
    study = xr.load_dataset(study_file)
    points = [study.isel(si_db=place, seed=[place], drop=True) for place in (0, 1)]
    with xr.set_options(use_new_combine_kwarg_defaults=has_new_defaults):
        joined = xr.concat(results, xr.DataArray(["a", "b"], dims="case"))
        channels = xr.concat([draw(0), draw(1, si_db=-110)], "seed", data_vars="all")
        seeds = xr.concat(points, "seed", "minimal", "minimal", compat="override")
    assert used(draw(), joined.sel(case="b"))["bs_circuit_power_w"] == 6.8
    with pytest.raises(ibfd.InputError, match="differ in bs_circuit_power_w"):
        used(draw(), joined)
    with pytest.raises(ibfd.InputError, match="has lost its settings"):
        used(draw(), joined.sel(case="b").drop_vars("carried_settings"))
    for seed, si_db in enumerate([-70, -110]):
        rates = user_rates(draw(seed), TWO_WAY, {"si_db": si_db})[0]
        assert ibfd.evaluate(channels, TWO_WAY).rate_dl[seed].values == pytest.approx(rates)
    assert used(seeds.sel(seed=1))["si_db"] == -90


def test_a_join_along_the_seeds_is_refused_without_its_settings():
    joined = xr.concat([draw(0, si_db=-110), draw(1, si_db=-60)], "seed", data_vars="all")
    with pytest.raises(ibfd.InputError, match="has lost its settings"):
        used(joined[GAINS])
    assert "-60" in ibfd.evaluate(joined, TWO_WAY).carried_settings[1].item()


def test_the_values_of_nodes_follow_their_labels():
    drawn = draw(users=3, rate_min_dl=[1, 2, 3], assumed={"rate_min_ul": [4, 5, 6]})
    from_1 = drawn.assign_coords(user=[1, 2, 3], user_tx=[1, 2, 3])
    for channels in (drawn.sel(user=[2, 0, 1]), from_1.sel(user=[3, 1, 2])):
        settings = used(channels)
        assert (settings["rate_min_dl"], settings["assumed"]["rate_min_ul"]) == (
            [3, 1, 2],
            [6, 4, 5],
        )
    with pytest.raises(ibfd.InputError, match="lists 3 values for 2 users"):
        used(from_1.sel(user=[1, 2]))
    channels = drawn.sel(user=[2, 0, 1])
    labelled = xr.DataArray([10, 20, 30], {"user": [0, 1, 2]})
    for demands in (labelled, labelled.to_series()):
        assert used(channels, rate_min_dl=demands)["rate_min_dl"] == [30, 10, 20]
    rates = ibfd.evaluate(channels, TWO_WAY).rate_dl
    assert used(channels, rate_min_dl=rates)["rate_min_dl"] == rates.values.tolist()


def test_a_results_values_of_base_stations_follow_its_allocation():
    channels = draw(cells=2)
    result = ibfd.solve(
        channels, algorithm="wmmse", deltas=[], allow_outage=True, si_bs_db=[-60, -120]
    )
    scores = ibfd.evaluate(channels.sel(bs=[1, 0]), result)
    assert scores.sum_rate == pytest.approx(result.peak_sum_rate.item())
    with pytest.raises(ibfd.InputError, match="may be labels or places"):
        ibfd.evaluate(channels.sel(user=[1, 0]), result)


def test_run_study_reads_the_labels_and_the_unit_of_an_array():
    demands = xr.DataArray([0.36, 0.18], {"user": [1, 0]}, attrs={"units": "Mbit/s"})
    swept = demands.rename(user="load")
    config, _ = parse_arguments(
        settings=SIZES | {"rate_min_dl": demands}, sweep={"rate_min_ul": swept}
    )
    points = config.studies[0].points
    assert [(s.rate_min_dl, s.rate_min_ul) for s in points] == [((1, 2), 2), ((1, 2), 1)]


def test_drawn_channels_in_an_archive_keep_their_settings(folder):
    arrays = {name: array.values for name, array in draw(si_db=-110).items()}
    np.savez("drawn.npz", **arrays, dims="bs user subchannel")
    assert used(ibfd.draw_channels(channel_file="drawn.npz"))["si_db"] == -110


@pytest.mark.parametrize(
    ("settings", "part"),
    [
        ({"cells": 3, "wrap_around": True}, {"bs": [0, 2]}),
        ({"cells": 2, "users": 4, "user_layout": "per_cell"}, {"user": [0, 1, 3]}),
    ],
)
def test_a_part_of_a_layout_is_solved_as_its_gains_are(settings, part):
    channels, quick = draw(**settings).sel(part), {"algorithm": "colgen", "deltas": []}
    bare = channels.sel({f"{dim}_tx": labels for dim, labels in part.items()}).drop_attrs()
    peaks = [ibfd.solve(one, **quick).peak_energy_efficiency for one in (channels, bare)]
    assert peaks[0] == peaks[1] > 0


@pytest.mark.parametrize("typed", ["0.72 Mbit/s", "720 kbit/s", "720000 bps", "7.2e-4Gbit/s"])
def test_a_rate_in_bits_a_second_is_divided_by_the_bandwidth_in_force(typed):
    assert used(draw(), rate_min_dl=typed)["rate_min_dl"] == 4
    assert used(channels := draw(rate_min_dl=typed), solved(channels))["rate_min_dl"] == 4
    assert used(draw(rate_min_ul=[typed, 1]), subchannel_bandwidth_hz=360e3)["rate_min_ul"] == [
        2,
        1,
    ]
    assert used(draw(subchannel_bandwidth_hz=90e3), rate_min_dl=typed)["rate_min_dl"] == 8


def test_a_study_sweeps_rates_in_bits_a_second():
    load = {"sets": ["rate_min_dl", "rate_min_ul"], "values": ["360 kbit/s", "0.72 Mbit/s"]}
    study = study_of(sweep={"load": load, "subchannel_bandwidth_hz": [180e3, 360e3]})
    assert (study.sweep["load"], study.units["load"]) == ([0.36, 0.72], "Mbit/s")
    assert [point.rate_min_ul for point in study.points] == [2, 1, 4, 2]
    with pytest.raises(ibfd.InputError, match="Give each its unit"):
        study_of(sweep={"rate_min_dl": [1, "1 Mbit/s"]})
    with pytest.raises(ibfd.InputError, match="rate_min_dl: needs"):
        draw(rate_min_dl="1 MB/s")


@pytest.mark.parametrize("typed", ["D D D S U", "d-d-d-s-u", "DDD – SU"])
def test_spaces_and_dashes_in_a_pattern_mean_nothing(typed):
    assert (
        used(draw(), time_sharing=True, duplex="tdd", slot_pattern=typed)["slot_pattern"] == "DDDSU"
    )


def test_beside_gains_over_the_noise_the_residual_is_over_the_noise_too():
    over_noise = draw()[GAINS].drop_attrs() * 1e15
    rates = ibfd.evaluate(over_noise, TWO_WAY, noise_dbm=30, si_db=40).rate_dl
    assert rates.values == pytest.approx(user_rates(draw(), TWO_WAY, {"si_db": -110})[0])
    with pytest.raises(ibfd.InputError, match="write -40"):
        ibfd.evaluate(draw(), TWO_WAY, noise_dbm=-40, si_db=40)
