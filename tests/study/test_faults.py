"""Failed seeds, crashes and damaged files cost as little as they can, and never pass unseen."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import SMALL, numbers, run_in_process

import ibfd_pipeline as ibfd
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.batch import run_job
from ibfd_pipeline.study.jobs.plan import write_plans
from ibfd_pipeline.study.jobs.retries import retry_stamp, set_aside_failures
from ibfd_pipeline.study.summary import StudySummary

MINE = """
import os, signal
import ibfd_pipeline as ibfd

def f(problem):
    seed = problem.channels.attrs["seed"]
    with open("calls.txt", "a") as calls:
        calls.write(str(seed))
    {fault}
    yield ibfd.solve(problem.channels, deltas=[1]).sel(delta=1, drop=True)
"""
CONFIG = {
    "seeds": 3,
    "settings": SMALL | {"algorithm": "mine:f", "deltas": [1]},
    "studies": {"a": {}},
}
pytestmark = pytest.mark.usefixtures("folder")


def run_again():
    set_aside_failures(write_plans(parse_config(CONFIG, "")))
    return numbers(run_in_process(CONFIG)["a"])


def test_the_next_run_tries_only_the_failed_seeds_and_counts_the_attempts():
    Path("mine.py").write_text(MINE.format(fault="seed == 1 and open('later.txt')"))
    run_again()
    second = run_again()
    assert second.peak_status.values.tolist() == ["solved", "failed", "solved"]
    summary = StudySummary("results/a.nc")
    assert "The first is seed=1" in summary.remarks[0] and not summary.broken
    Path("later.txt").touch()
    run_again()
    last = run_again()
    assert Path("calls.txt").read_text() == "012" + "1" + "1"
    assert last.attempts.values.tolist() == [1, 3, 1]
    undisturbed = numbers(run_in_process(CONFIG | {"output_dir": "fresh"})["a"])
    assert last.drop_vars("attempts").identical(undisturbed.drop_vars("attempts"))


def test_a_retry_gives_a_new_stamp_to_each_study_of_the_failed_job_and_to_no_other():
    Path("mine.py").write_text(MINE.format(fault="assert seed != 1"))
    config = CONFIG | {"batch_size": 1, "studies": {"a": {}, "b": {}, "sound": {"seeds": 1}}}
    plans, stamps = write_plans(parse_config(config, "")), []
    for _ in range(2):
        run_in_process(config)
        set_aside_failures(plans)
        stamps += [stamp.read_text() for name in "ab" for stamp in retry_stamp(plans[name])]
    assert len(set(stamps)) == 4 and not retry_stamp(plans["sound"])


@pytest.mark.parametrize(
    ("crash", "cause"),
    [("os.kill(os.getpid(), signal.SIGSEGV)", "Segmentation fault"), ("os._exit(0)", "status 0")],
)
def test_a_crash_costs_one_seed_and_names_it(crash, cause):
    Path("mine.py").write_text(MINE.format(fault=f"seed == 1 and {crash}"))
    study = run_again()
    assert study.peak_status.values.tolist() == ["solved", "failed", "solved"]
    assert "Seed 1" in study.message[1].item() and cause in study.message[1].item()


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        ("raise KeyboardInterrupt", KeyboardInterrupt),
        ("raise MemoryError", MemoryError),
        ("os.kill(os.getpid(), signal.SIGKILL)", RuntimeError),
    ],
)
def test_what_stops_a_job_from_outside_is_not_stored_as_a_failed_seed(fault, error):
    Path("mine.py").write_text(MINE.format(fault=fault))
    with pytest.raises(error):
        run_again()
    assert not list(Path("results").rglob("*.nc"))


def test_a_setting_that_fails_on_every_seed_is_reported_by_its_job_and_at_the_end():
    Path("mine.py").write_text(MINE.format(fault="import not_installed"))
    (job,) = write_plans(parse_config(CONFIG, ""))["a"].jobs
    assert "No module named 'not_installed'" in run_job(job)
    summary = StudySummary(run_in_process(CONFIG)["a"])
    assert summary.broken and "every seed failed." in summary.remarks


@pytest.mark.parametrize("share", [0.01, 0.4, 0.9, 0.9999])
def test_a_flipped_bit_in_a_jobs_file_never_reaches_the_study(share):
    config = {"seeds": 1, "settings": SMALL | {"deltas": []}, "studies": {"a": {}}}
    before = numbers(run_in_process(config)["a"])
    (job,) = Path("results").glob("jobs/*/*.nc")
    data = bytearray(job.read_bytes())
    data[int(share * len(data))] ^= 4
    job.write_bytes(data)
    with pytest.raises(OSError, match="damaged"):
        run_in_process(config)
    assert numbers(run_in_process(config)["a"]).identical(before)


@pytest.mark.filterwarnings("ignore:String dimension length")
def test_studies_that_are_joined_and_saved_keep_their_text():
    studies = {
        "a": {"sweep": {"scheme": {"easy": {}}}},
        "b": {"sweep": {"scheme": {"très difficile": {"rate_min_dl": 1234.5}}}},
    }
    files = run_in_process({"seeds": 1, "settings": SMALL | {"deltas": [1]}, "studies": studies})
    first, second = map(xr.load_dataset, files.values())
    xr.concat([first, second], "scheme", join="outer").to_netcdf("joined.nc")
    joined = xr.load_dataset("joined.nc").sel(scheme="très difficile")
    assert joined.peak_status.item() == joined.status.item() == "infeasible"
    assert joined.settings.item() == second.settings.item()


def test_a_bundle_keeps_a_name_that_a_later_release_gave_to_a_variable():
    sweep = {"attempts": {"few": {"starts": 1}, "many": {"starts": 2}}}
    config = {"seeds": 1, "settings": SMALL | {"deltas": []}, "studies": {"a": {"sweep": sweep}}}
    study = xr.load_dataset(run_in_process(config)["a"])
    assert study.attempts.values.tolist() == ["few", "many"]
    np.testing.assert_equal(study.attempts_.values, [[1], [1]])


def test_networks_without_a_seed_each_have_their_own_random_numbers():
    drawn = []

    def draw(problem):
        drawn.append(problem.rng.random())
        return []

    for seed in (0, 1, 0):
        ibfd.solve(ibfd.draw_channels(seed, **SMALL).drop_attrs(), algorithm=draw)
    assert drawn[0] == drawn[2] != drawn[1]
