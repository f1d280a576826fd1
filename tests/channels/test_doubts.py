"""Input that is probably a mistake gives a warning, and ordinary input gives none."""

import logging
import re

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, study_of
from scipy.io import savemat

import ibfd_pipeline as ibfd
from ibfd_pipeline.channels.gains import GAINS, standard_channels
from ibfd_pipeline.channels.inheritance import settings_for
from ibfd_pipeline.channels.sources import showing_sizes
from ibfd_pipeline.cli import main
from ibfd_pipeline.errors import InputWarning

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("error::ibfd_pipeline.errors.InputWarning"),
]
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


@pytest.mark.parametrize("use", [solve, lambda channels: ibfd.evaluate(channels, SILENCE)])
def test_settings_that_only_draw_channels_was_given_are_named(use):
    channels = ibfd.draw_channels(si_db=-110, duplex="half", cell_radius_m=50, **SIZES)
    with pytest.warns(InputWarning, match="^duplex='half', si_db=-110.0: given to draw_channels"):
        use(channels)


@pytest.mark.parametrize(
    ("drawn", "given"),
    [
        ({"si_db": -110}, {"si_db": -110}),
        ({"si_db": -110}, {"si_db": -70}),
        ({"si_db": "-70 dB", "deltas": np.arange(1, 11) / 10}, {}),
        ({"si_db": -110}, {"duplex": "half"}),
        ({"si_db": -110}, {"si_bs_db": -90, "si_user_db": -80}),
    ],
)
def test_a_setting_that_is_repeated_overridden_or_idle_gives_no_warning(drawn, given):
    solve(ibfd.draw_channels(**SIZES, **drawn), **given)


def test_the_settings_of_a_result_count_as_repeated():
    channels = ibfd.draw_channels(si_db=-110, **SIZES)
    ibfd.evaluate(channels, solve(channels, si_db=-110), peak=True)


def test_settings_of_the_search_matter_to_a_solve_and_not_to_a_score():
    channels = ibfd.draw_channels(algorithm="colgen", deltas=[], **SIZES)
    settings_for(standard_channels(channels), {}, scoring_only=True)
    with pytest.warns(InputWarning, match="deltas"):
        solve(channels)


def test_an_algorithm_may_solve_its_channels_with_settings_of_its_own():
    def nested(problem):
        solve(problem.channels)
        yield from ()

    ibfd.solve(ibfd.draw_channels(algorithm=nested, **SIZES), algorithm=nested)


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
def test_impossible_gains_are_named_with_their_cause(channels, message):
    with pytest.warns(InputWarning, match=message):
        solve(channels)


def test_possible_gains_and_unused_ones_give_no_warning():
    solve(CLEAN, noise_dbm=-200)
    solve(CLEAN / CLEAN.mean(), noise_dbm=30)
    solve(CLEAN.assign(gain_bs_bs=CLEAN.gain_bs_bs / 1e-15), duplex="half")
    solve(ibfd.draw_channels(path_loss_1km_db=0, **SIZES))


def test_a_study_warns_once_of_a_file_whose_later_seeds_are_impossible():
    xr.concat([CLEAN, CLEAN / 1e-15, CLEAN / 1e-14], "seed").to_netcdf("a.nc")
    study_of(seeds=1, settings={"channel_file": "a.nc"})
    with pytest.warns(InputWarning, match="a.nc: gain_dl.*noise") as caught:
        study_of(seeds=3, settings={"channel_file": "a.nc"})
    assert len(caught) == 1


def test_the_tutorials_recipe_gives_the_rates_of_a_code_whose_noise_is_one():
    *_, recipe = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/tutorials/channels.md").read_text("utf-8"), re.S
    )
    over_noise = ibfd.draw_channels(1, cells=1, users=1, subchannels=1)[list(GAINS)].drop_attrs()
    over_noise.gain_dl[:], over_noise.gain_ul[:] = 3e3, 2e3
    exec(recipe, names := {"ibfd": ibfd, "over_noise": over_noise})
    result, si = names["result"], 10**1.4
    down, up = result.peak_power_dl.item(), result.peak_power_ul.item()
    rate = np.log2(1 + 3e3 * down / (1 + si * up)) + np.log2(1 + 2e3 * up / (1 + si * down))
    assert min(down, up) > 0 and result.peak_sum_rate.item() == pytest.approx(rate, rel=1e-9)


@pytest.mark.parametrize("name", ["servingBS", "serving_cell", "association", "servng_bs"])
def test_a_near_miss_of_a_name_is_pointed_out(name):
    channels = CLEAN.assign({name: ("user", [0, 1, 0])})
    channels.to_netcdf("a.nc")
    message = f"{name}: is ignored. Did you mean serving_bs"
    with pytest.warns(InputWarning, match=message):
        ibfd.draw_channels(channel_file="a.nc")
    with pytest.warns(InputWarning, match=message):
        solve(channels)


def test_other_names_give_no_warning():
    solve(CLEAN.assign(gain_dl_db=LOSS_DB.gain_dl, user_z_m=("user", [1, 2, 3]), noise=1, h=2))


def test_the_sizes_are_logged_in_python_and_printed_once_in_a_terminal(caplog, capsys):
    savemat("a.mat", {"gain_dl": np.full((4, 8), 1e-9)})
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
