"""The files that each release wrote are still read, and mean what they meant."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import ibfd_pipeline as ibfd
from ibfd_pipeline.cli import main
from ibfd_pipeline.figures.render import draw_page
from ibfd_pipeline.figures.spec import read_figure
from ibfd_pipeline.io.documents import read_document
from ibfd_pipeline.library.files import NETWORKS, RANKING, check_output
from ibfd_pipeline.model.allocation_input import ALLOCATION
from ibfd_pipeline.settings import parse_settings
from ibfd_pipeline.settings.effects import identity
from ibfd_pipeline.study.config.parsing import parse_config

SCORES = ("energy_efficiency", "sum_rate", "power_consumed", "rate_dl", "rate_ul")


@pytest.fixture(autouse=True, params=["format_1", "format_2", "format_3"])
def config(request, folder):
    """The config of one format, with its other files unpacked into the working directory."""
    stored = Path(__file__).parent / request.param
    for file in stored.glob("*.gz"):
        Path(file.stem).write_bytes(gzip.decompress(file.read_bytes()))
    return read_document(stored / "config.yaml")


def exit_status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return stop.value.code


def check_scores(channels, stored, **settings):
    front, peak = (ibfd.evaluate(channels, stored, peak=p, **settings) for p in (False, True))
    assert front.feasible.all() and peak.feasible
    for name in SCORES:
        assert front[name].values == pytest.approx(stored[name].values, rel=1e-9)
        assert peak[name].values == pytest.approx(stored[f"peak_{name}"].values, rel=1e-9)


@pytest.mark.parametrize("file", ["result.nc", "study.nc"])
def test_a_file_verifies_unless_a_score_is_altered(file, capsys):
    stored = xr.load_dataset(file)
    assert exit_status("verify", file) == 0
    assert f"all {3 * stored.peak_status.size} allocations" in capsys.readouterr().out
    stored.assign(sum_rate=1.001 * stored.sum_rate).to_netcdf("altered.nc")
    assert exit_status("verify", "altered.nc") == 1


@pytest.mark.parametrize("file", ["result.nc", "study.nc"])
def test_a_file_exports_its_numbers(file):
    assert exit_status("export", file, "a.csv") == exit_status("export", file, "a.mat") == 0
    stored, table, arrays = xr.load_dataset(file), pd.read_csv("a.csv"), loadmat("a.mat")
    for point, name in (("front", "sum_rate"), ("peak", "peak_sum_rate")):
        values = stored[name].values.ravel()
        assert table.sum_rate[table.point == point].tolist() == pytest.approx(values)
        assert arrays[name].ravel().tolist() == values.tolist()


@pytest.mark.parametrize("config", ["format_1"], indirect=True)
def test_format_1_opens_with_its_sum_rate_as_the_utility():
    gains = (ibfd.compare("study.nc", f"peak_{n}", {"si_db": -70}) for n in ("utility", "sum_rate"))
    xr.testing.assert_equal(*gains)
    stored = xr.load_dataset("result.nc")
    stored.assign(rate_max=0.9 * stored.rate_max).to_netcdf("altered.nc")
    assert exit_status("verify", "altered.nc") == 1


def test_a_result_has_its_scores_on_its_channel_file():
    stored = xr.load_dataset("result.nc")
    # One was solved under another Δ than its file carries, which an argument has to settle.
    si_db = json.loads(stored.attrs["settings"])["si_db"]
    check_scores(ibfd.draw_channels(channel_file="channels.nc"), stored, si_db=si_db)


@pytest.mark.parametrize("scheme", ["full duplex", "half duplex"])
def test_a_point_of_a_study_has_its_scores_on_the_channels_of_its_seed(config, scheme):
    point = xr.load_dataset("study.nc").sel(si_db=-110, scheme=scheme, seed=1)
    check_scores(ibfd.draw_channels(1, **config["settings"]), point)


def test_a_channel_file_holds_the_network_that_its_seed_still_draws():
    stored = xr.load_dataset("channels.nc")
    drawn = ibfd.draw_channels(stored.seed, **json.loads(stored.channel_settings))
    for name, values in stored.items():
        np.testing.assert_allclose(drawn[name], values, rtol=1e-9, equal_nan=False)


def test_a_results_settings_solve_again_to_within_its_bound():
    stored = xr.load_dataset("result.nc")
    settings = json.loads(stored.settings) | {"certify": False}
    peak = ibfd.solve(ibfd.draw_channels(**settings)).peak_utility_efficiency
    name = "utility_efficiency" if "utility" in stored else "energy_efficiency"
    assert 0.999 * stored[f"peak_{name}"] <= peak <= stored[f"{name}_bound"]


def test_a_study_draws_each_figure(config):
    for figure in config["studies"]["study"]["figures"]:
        table = draw_page("study.nc", read_figure(figure)).table.frame()
        assert len(table)
        if figure == "ee_vs_setting":
            peaks = xr.load_dataset("study.nc").peak_energy_efficiency.sel(scheme="full duplex")
            drawn = table[table.scheme == "full duplex"].set_index("si_db").energy_efficiency
            assert drawn.to_dict() == pytest.approx(peaks.mean("seed").to_series().to_dict())


def test_the_config_still_means_the_settings_that_its_study_records(config):
    (study,) = parse_config(config, "config.yaml").studies
    stored = xr.load_dataset("study.nc")
    assert list(study.seeds) == stored.seed.values.tolist()
    for point, text in zip(study.points, stored.settings.values.ravel(), strict=True):
        recorded = json.loads(text)
        # Without certify_gap, auto is that budget.
        recorded["certify_steps"] = {20_000: "auto"}.get(n := recorded["certify_steps"], n)
        assert identity(parse_settings(recorded)) == identity(point)


@pytest.mark.parametrize("config", ["format_2"], indirect=True)
def test_stored_channels_pass_on_their_settings():
    result = ibfd.solve(xr.load_dataset("channels.nc"), deltas=[])
    assert json.loads(result.settings)["si_db"] == -100
    point = xr.load_dataset("study.nc").sel(si_db=-110, scheme="real", seed=4)
    arrays = {name: point[f"peak_{name}"].values for name in ALLOCATION}
    assert ibfd.evaluate(point, arrays).sum_rate == pytest.approx(point.peak_sum_rate.item())


@pytest.mark.parametrize("config", ["format_3"], indirect=True)
def test_stored_channels_pass_on_the_settings_of_a_frame():
    stored = xr.load_dataset("result.nc")
    frame = {name: stored[f"peak_{name}"].values for name in (*ALLOCATION, "slot_share")}
    scores = ibfd.evaluate(xr.load_dataset("channels.nc"), frame)
    # One base station sleeps throughout, so this needs the channels' bs_sleep_power_w.
    assert scores.power_consumed == pytest.approx(stored.peak_power_consumed.item(), rel=1e-9)
    assert scores.sum_rate == pytest.approx(stored.peak_sum_rate.item(), rel=1e-9)


@pytest.mark.parametrize("config", ["format_3"], indirect=True)
@pytest.mark.parametrize("scheme", ["full duplex", "half duplex"])
def test_the_frames_of_a_study_have_their_scores_on_its_saved_channels(scheme):
    point = xr.load_dataset("study.nc").sel(si_db=-70, scheme=scheme, seed=4)
    scores = ibfd.evaluate(
        point, {name: point[f"peak_{name}"].values for name in (*ALLOCATION, "slot_share")}
    )
    assert scores.feasible
    assert scores.energy_efficiency == pytest.approx(point.peak_energy_efficiency.item(), rel=1e-9)


@pytest.mark.parametrize("config", ["format_3"], indirect=True)
def test_a_ranking_that_is_handed_in_again_keeps_its_values():
    assert not exit_status(
        "benchmark", "gaussian_20", "--allocations", "ranking.nc", "--output", "again.nc"
    )
    stored, again = xr.load_dataset("ranking.nc"), xr.load_dataset("again.nc")
    assert again.value.values == pytest.approx(stored.value.values, rel=1e-9)


@pytest.mark.parametrize("config", ["format_3"], indirect=True)
def test_a_ranking_and_exported_networks_may_be_replaced_by_their_own_kind_alone():
    for name, own, other in (("ranking.nc", RANKING, NETWORKS), ("networks.nc", NETWORKS, RANKING)):
        check_output(Path(name), own)
        with pytest.raises(ibfd.InputError, match=f"holds {own}"):
            check_output(Path(name), other)
        xr.load_dataset(name).assign(mine=1).to_netcdf("derived.nc")
        with pytest.raises(ibfd.InputError, match="was not written by ibfd benchmark"):
            check_output(Path("derived.nc"), own)


@pytest.mark.parametrize("config", ["format_3"], indirect=True)
def test_exported_networks_still_pose_the_problem_of_their_suite():
    stored = xr.load_dataset("networks.nc")
    records = ibfd.load_suite("small").sel(seed=stored.seed)
    scores = ibfd.evaluate(stored, {name: records[name].values for name in ALLOCATION})
    assert scores.feasible.all()
    assert scores[stored.goal].values == pytest.approx(records.best_known.values, rel=1e-9)
