from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import SMALL, run_in_process

import ibfd_pipeline as ibfd
from ibfd_pipeline.cli.stored import export, verify

pytestmark = pytest.mark.usefixtures("folder")
GAINS = ["gain_dl", "gain_ul", "gain_user_user", "gain_bs_bs"]
MINE = """
import ibfd_pipeline as ibfd

def nothing(problem):
    yield from ()

def scaled(seed, settings):
    assert (seed, settings.si_db) != (1, -90)
    return ibfd.draw_channels(seed, cells=2, users=3, subchannels=8) * settings.options["scale"]
"""


def test_the_true_gains_are_stored_once_for_each_network_and_padded():
    sweep = {"csi_error": [0.1, 0.2], "users": [2, 3]}
    config = {"seeds": [1, 2], "batch_size": 2, "save_channels": True}
    config["settings"] = SMALL | {"deltas": [], "starts": 1}
    config["studies"] = {"a": {"sweep": sweep}, "b": {"seeds": 1, "save_channels": False}}
    files = run_in_process(config)
    study = xr.load_dataset(files["a"])
    assert study.gain_user_user.dims == ("users", "seed", "user_tx", "user", "subchannel")
    for users, seed in [(2, 1), (2, 2), (3, 1), (3, 2)]:
        drawn = ibfd.draw_channels(seed, **SMALL | {"users": users})[GAINS]
        stored = study[GAINS].sel(users=users, seed=seed, drop=True)
        assert stored.equals(drawn.reindex_like(stored))
    assert "gain_dl" not in xr.load_dataset(files["b"])
    verify(files["a"])
    export(files["a"], Path("a.csv"))


def test_they_follow_what_an_own_model_reads_and_outlast_its_failure_at_one_point():
    Path("mine.py").write_text(MINE)
    own = {"algorithm": "mine:nothing", "channel_model": "mine:scaled", "deltas": []}
    sweep = {"si_db": [-90, -70], "options.scale": [1, 2]}
    section = {"seeds": 2, "settings": SMALL | own, "sweep": sweep, "save_channels": True}
    study = xr.load_dataset(run_in_process({"studies": {"a": section}})["a"])
    assert (study.peak_status == "failed").sum() == 2
    drawn = np.array([ibfd.draw_channels(seed, **SMALL).gain_ul for seed in (0, 1)])
    np.testing.assert_equal(study.gain_ul.values, [drawn, 2 * drawn])
