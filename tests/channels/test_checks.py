"""Impossible channels are refused with their cause, and unusual ones are solved."""

import logging
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, run_in_process, study_of
from scipy.io import savemat

import ibfd_pipeline as ibfd
from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.channels.sources import showing_sizes
from ibfd_pipeline.cli import main

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::UserWarning")]
SIZES = {"cells": 2, "users": 3, "subchannels": 4}
CLEAN = ibfd.draw_channels(1, **SIZES)[list(GAINS)].drop_attrs()
LOSS_DB = -10 * np.log10(CLEAN.where(CLEAN > 0, 1e-9))
SILENCE = {f"user_{way}": np.full((2, 4), -1) for way in ("dl", "ul")} | {
    f"power_{way}": np.zeros((2, 4)) for way in ("dl", "ul")
}


def silent(problem):
    yield SILENCE


def solve(channels, **settings):
    return ibfd.solve(channels, algorithm=silent, rate_min_dl=0, rate_min_ul=0, **settings)


def sum_rate(channels, **settings):
    """That of 1 mW in each direction of cell 0, on every subchannel."""
    is_on = np.repeat([[True], [False]], 4, axis=1)
    sent = {name: is_on - 1 if "user" in name else is_on * 1e-3 for name in SILENCE}
    return ibfd.evaluate(channels, sent, **settings).sum_rate.item()


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        (CLEAN / 1e-15, "gain_dl, .*probably already divided by the noise"),
        (CLEAN / 1e-9, "gain_dl, .*probably already divided by the noise"),
        (10 ** (LOSS_DB / 10), "losses stored as gains"),
        (LOSS_DB, "losses in dB stored as gains"),
        (LOSS_DB**2, "dB stored as coefficients"),
        (CLEAN.assign(gain_bs_bs=10 ** (LOSS_DB.gain_bs_bs / 10)), "^gain_bs_bs: .*losses stored"),
        (ibfd.draw_channels(**SIZES).map(lambda v: v / 1e-15, keep_attrs=True), "by the noise"),
    ],
)
@pytest.mark.parametrize("use", [solve, sum_rate])
def test_impossible_gains_are_refused_with_their_cause(use, channels, message):
    with pytest.raises(ibfd.InputError, match=message):
        use(channels)


@pytest.mark.parametrize(
    ("channels", "settings"),
    [
        (CLEAN, {"noise_dbm": -200}),
        (CLEAN, {"noise_dbm": 30}),
        (CLEAN.assign(gain_bs_bs=CLEAN.gain_bs_bs / 1e-15), {"duplex": "half"}),
        (CLEAN.assign(gain_dl=CLEAN.gain_dl.where(CLEAN.user > 0, 0)), {}),
        (ibfd.draw_channels(path_loss_1km_db=0, **SIZES), {}),
        (ibfd.draw_channels(path_loss_1km_db=0, **SIZES), {"noise_dbm": 30}),
    ],
)
def test_possible_gains_and_unused_ones_are_solved(channels, settings):
    assert solve(channels, **settings).peak_status == "solved"


def test_an_interference_channel_may_have_any_snr():
    channels, settings = ibfd.interference_channel([[1]], noise_w=2.0**-40)
    sent = {"user_dl": [[0]], "user_ul": [[-1]], "power_dl": [[1]], "power_ul": [[0]]}
    assert ibfd.evaluate(channels, sent, **settings).sum_rate.item() == pytest.approx(40)


@pytest.mark.parametrize("scale_db", [150, 120, 100])
def test_normalised_gains_need_a_self_interference_on_their_scale(scale_db):
    scaled, noise = CLEAN * 10 ** (scale_db / 10), {"noise_dbm": scale_db - 120}
    for partly in ({}, {"si_bs_db": 0}, {"duplex": "three_node"}):
        with pytest.raises(ibfd.InputError, match=r"^si_db: is left at -70 dB"):
            sum_rate(scaled, **noise, **partly)
    for names in (["si_db"], ["si_bs_db", "si_user_db"]):
        rate = sum_rate(scaled, **noise, **dict.fromkeys(names, scale_db - 150))
        assert rate == pytest.approx(sum_rate(CLEAN, si_db=-150))
    assert solve(scaled, **noise, duplex="half").peak_status == "solved"


def test_a_study_is_refused_if_one_of_its_seeds_is_impossible():
    xr.concat([CLEAN, CLEAN / 1e-15], "seed").to_netcdf("a.nc")
    study_of(seeds=1, settings={"channel_file": "a.nc"})
    with pytest.raises(ibfd.InputError, match=r"a.nc: seed 1: gain_dl.*noise"):
        study_of(seeds=2, settings={"channel_file": "a.nc"})


def test_a_study_of_normalised_gains_is_refused_where_the_default_si_acts():
    (CLEAN / 1e-15).to_netcdf("a.nc")
    study = {"seeds": 1, "settings": {"channel_file": "a.nc", "noise_dbm": 30}}
    study_of(**study, sweep={"duplex": ["half", "flexible"]})
    study_of(**study, sweep={"si_db": [-70, 0]})
    with pytest.raises(ibfd.InputError, match="si_db: is left at"):
        study_of(**study, sweep={"duplex": ["half", "full"]})


def test_a_seed_of_a_functions_normalised_gains_fails_where_the_default_si_acts():
    (CLEAN / 1e-15).to_netcdf("a.nc")
    Path("normalised.py").write_text("import xarray\nf = lambda *_: xarray.load_dataset('a.nc')")
    settings = SIZES | {"channel_model": "normalised:f", "noise_dbm": 30}
    file = run_in_process({"seeds": 1, "settings": settings, "studies": {"a": {}}})["a"]
    assert "si_db: is left at" in xr.load_dataset(file).message.item()


def test_the_tutorials_recipe_gives_the_rates_of_a_code_whose_noise_is_one():
    *_, recipe = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/channel_files.md").read_text("utf-8"), re.S
    )
    over_noise = ibfd.draw_channels(1, cells=1, users=1, subchannels=1)[list(GAINS)].drop_attrs()
    over_noise.gain_dl[:], over_noise.gain_ul[:] = 3e3, 2e3
    exec(recipe, names := {"ibfd": ibfd, "over_noise": over_noise})
    result, si = names["result"], 10**1.4
    down, up = result.peak_power_dl.item(), result.peak_power_ul.item()
    rate = np.log2(1 + 3e3 * down / (1 + si * up)) + np.log2(1 + 2e3 * up / (1 + si * down))
    assert min(down, up) > 0 and result.peak_sum_rate.item() == pytest.approx(rate, rel=1e-9)


@pytest.mark.parametrize("name", ["servingBS", "serving_cell", "association", "servng_bs"])
def test_an_association_under_another_name_is_refused(name):
    channels = CLEAN.assign({name: ("user", [0, 1, 0])})
    channels.to_netcdf("a.nc")
    message = f"{name}: looks like each user's base station"
    with pytest.raises(ibfd.InputError, match=message):
        ibfd.draw_channels(channel_file="a.nc")
    with pytest.raises(ibfd.InputError, match=message):
        solve(channels)


def test_other_names_change_nothing():
    others = {"gain_dl_db": LOSS_DB.gain_dl, "user_z_m": ("user", [1, 2, 3]), "association": "free"}
    assert sum_rate(CLEAN.assign(others)) == sum_rate(CLEAN)


def test_two_associations_must_agree():
    both = CLEAN.assign(serving_bs=("user", [0, 1, 0]), serving_bs_from_1=("user", [1, 2, 1]))
    assert sum_rate(both) == sum_rate(CLEAN)
    with pytest.raises(ibfd.InputError, match="different associations"):
        solve(both.assign(serving_bs=("user", [1, 1, 0])))


def test_the_sizes_are_logged_in_python_and_printed_once_in_a_terminal(caplog, capsys):
    savemat("a.mat", {"gain_dl": np.full((4, 8), 1e-9), "dims": "bs user subchannel"})
    line = "Read a.mat: 4 cells, 8 users, 1 subchannel"
    study = {"settings": {"channel_file": "a.mat", "duplex": "downlink"}, "seeds": 1}
    with caplog.at_level(logging.INFO):
        study_of(**study)
    assert line in caplog.messages and not capsys.readouterr().err
    with showing_sizes():
        study_of(**study, sweep={"noise_dbm": [-120, -110]})
    assert capsys.readouterr().err == f"{line}\n"
    with pytest.raises(SystemExit):
        main(["solve", "--set", "channel_file=a.mat"])
    assert capsys.readouterr().err.startswith(f"{line}\nError: duplex: full needs gain_ul")
