"""A user's channel model in studies and on the command line."""

from pathlib import Path

import pytest
import xarray as xr
from helpers import SMALL, ibfd_command, numbers, run_in_process

import ibfd_pipeline as ibfd
from ibfd_pipeline.cli import main
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.plan import write_plans
from ibfd_pipeline.study.jobs.retries import set_aside_failures

CITY = """
import os, signal
import ibfd_pipeline as ibfd

open("imported.txt", "w").close()

def gains(seed, settings):
    channels = ibfd.draw_channels(seed, cells=2, users=3, subchannels=8)
    channels["gain_dl"] *= settings.options.get("scale", 1) * 10 ** (settings.si_db / 100)
    {fault}
    return channels
"""
SETTINGS = SMALL | {"channel_model": "city:gains", "deltas": []}
CONFIG = {"seeds": 3, "settings": SETTINGS, "studies": {"a": {}}}
pytestmark = pytest.mark.usefixtures("folder")


def write_city(fault=""):
    Path("city.py").write_text(CITY.format(fault=fault))


def plans(config=CONFIG):
    return write_plans(parse_config(config, "config.yaml"))


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return stop.value.code


def test_its_code_and_its_files_count_in_its_jobs_names_and_in_no_others():
    ours = {"settings": {"channel_model": "umi"}}
    config = CONFIG | {"depends_on": ["map.txt"], "studies": {"a": {}, "ours": ours}}
    seen = []
    for fault, text in (("", "1"), ("", "1"), ("pass", "1"), ("pass", "2")):
        write_city(fault)
        Path("map.txt").write_text(text)
        seen.append({name: plan.jobs[0] for name, plan in plans(config).items()})
    assert seen[0] == seen[1] and len({jobs["a"] for jobs in seen}) == 3
    assert len({jobs["ours"] for jobs in seen}) == 1


def test_it_gets_the_settings_that_the_algorithm_and_the_mode_ignore_and_verifies():
    write_city()
    settings = SETTINGS | {"duplex": "half", "options": {"scale": 3}}
    config = {"seeds": 1, "settings": settings, "studies": {"a": {"sweep": {"si_db": [-50, -90]}}}}
    study = numbers(run_in_process(config)["a"])
    for si_db in (-50, -90):
        alone = ibfd.solve(ibfd.draw_channels(0, si_db=si_db, **settings), **settings)
        assert study.rate_max.sel(si_db=si_db).item() == alone.rate_max.item()
    assert status_of("verify", "results/a.nc", "--channel-model", "city:gains") == 0
    write_city("channels['gain_ul'] *= 2")
    assert status_of("verify", "results/a.nc", "--channel-model", "city:gains") == 1


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cty:gains", "there is no cty.py .* Did you mean city"),
        ("city:gain", ".*defines no gain. Did you mean gains"),
        ("city:os", "os in .* is no function"),
        ("city:", "'city:' is not of the form module:function"),
        ("city:os.getcwd", r"city:os.getcwd must take \(seed, settings\)"),
        ("uma", ".*is not one of paper, pico, umi"),
    ],
)
def test_a_bad_name_is_refused_before_any_job(name, cause):
    write_city()
    with pytest.raises(ibfd.InputError, match=f"^config.yaml: settings.channel_model: {cause}"):
        plans(CONFIG | {"settings": {"channel_model": name}})


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", "Segmentation fault"),
        ("return -channels", "city:gains, on seed 1: gain_dl: is -"),
        ("return channels.drop_attrs() * 1e15", "noise"),
        ("return channels.isel(subchannel=[0])", "subchannels: is 8, but the function's"),
    ],
)
def test_a_fault_costs_one_seed_which_the_next_run_tries_again(fault, cause):
    write_city(f"if seed == 1 and not os.path.exists('mended'): {fault}")
    study = numbers(run_in_process(CONFIG)["a"])
    assert study.peak_status.values.tolist() == ["solved", "failed", "solved"]
    assert cause in study.message[1].item()
    assert status_of("verify", "results/a.nc", "--channel-model", "city:gains") == 0
    Path("mended").touch()
    set_aside_failures(plans())
    study = numbers(run_in_process(CONFIG)["a"])
    assert (study.peak_status == "solved").all() and study.attempts.values.tolist() == [1, 2, 1]


@pytest.mark.end_to_end
def test_verify_imports_only_a_function_that_the_user_names():
    write_city()
    changes = [f"--set={key}={value}" for key, value in SETTINGS.items()]
    ibfd_command("solve", *changes, "--set=options.scale=2", "--output=one.nc")
    channels = ibfd.draw_channels(0, options={"scale": 2}, **SETTINGS)
    channels.to_netcdf("gains.nc")
    Path("imported.txt").unlink()
    assert "--channel-model" in ibfd_command("verify", "one.nc", status=2)
    ibfd_command("verify", "one.nc", "--channels=gains.nc")
    ibfd_command("export", "one.nc", "one.csv")
    assert not Path("imported.txt").exists()
    ibfd_command("verify", "one.nc", "--channel-model=city:gains")
    assert Path("imported.txt").exists()
    assert xr.load_dataset("one.nc").peak_status == "solved"


def test_the_result_of_a_lambda_verifies_under_the_name_that_the_user_gives():
    write_city()
    gains = ibfd.draw_channels(2, **SETTINGS)
    channels = ibfd.draw_channels(2, channel_model=lambda seed, settings: gains)
    ibfd.solve(channels, deltas=[]).to_netcdf("one.nc")
    assert status_of("verify", "one.nc") == 2
    assert status_of("verify", "one.nc", "--channel-model", "city:gains") == 0


def test_a_plan_on_assumed_settings_is_scored_on_the_gains_of_the_true_ones():
    write_city("assert seed != 1 and settings.si_db == -70")
    imperfect = {"assumed": {"si_db": -110}, "csi_error": 0.1, "allow_outage": True}
    study = numbers(run_in_process(CONFIG | {"settings": SETTINGS | imperfect})["a"])
    assert study.peak_status.values.tolist() == ["solved", "failed", "solved"]
    assert status_of("verify", "results/a.nc", "--channel-model", "city:gains") == 0


def test_a_parameter_that_the_function_ignores_must_act_under_another_model(folder):
    Path("flat.py").write_text(
        "import ibfd_pipeline as ibfd\n\ndef gains(seed, settings):\n"
        "    return ibfd.draw_channels(seed, cells=1, users=1, subchannels=2)\n"
    )
    settings = {"cells": 1, "users": 1, "subchannels": 2, "deltas": [], "carrier_ghz": 28}
    for models, status in ((["flat:gains", "umi"], "solved"), (["flat:gains"], "failed")):
        study = {"settings": settings, "sweep": {"channel_model": models}}
        result = xr.load_dataset(run_in_process({"seeds": 1, "studies": {"a": study}})["a"])
        assert result.peak_status.sel(channel_model="flat:gains") == status
    assert "carrier_ghz: has no effect" in result.message.item()
