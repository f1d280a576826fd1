import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest
import xarray as xr
from helpers import SMALL, numbers, run_in_process
from hypothesis import given
from hypothesis import strategies as st

import ibfd_pipeline as ibfd
from ibfd_pipeline.running.resources import runtime_advice, runtime_minutes
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.batch import run_job, solve_batch
from ibfd_pipeline.study.jobs.plan import write_plans
from ibfd_pipeline.study.jobs.tasks import batch_name, batch_seeds
from ibfd_pipeline.study.summary import StudySummary

FLAKY = """
def allocate(problem):
    if problem.channels.attrs["seed"] == 1:
        raise ZeroDivisionError("my own fault")
    yield from ()
"""
LOGGING = """
import logging

def allocate(problem):
    logging.getLogger("ibfd_pipeline.algorithms").info("mine: progress")
    logging.getLogger("ibfd_pipeline.algorithms").debug("mine: detail")
    yield from ()
"""


def jobs_of(seeds=4, depends_on=(), **settings):
    document = {"seeds": seeds, "batch_size": 3, "settings": settings, "studies": {"a": None}}
    return write_plans(parse_config(document | {"depends_on": list(depends_on)}, ""))["a"].jobs


@given(st.sets(st.integers(10**9, 10**9 + 40), min_size=1))
def test_a_batchs_name_gives_back_its_seeds(seeds):
    assert batch_seeds(batch_name(sorted(seeds))) == sorted(seeds)


def test_jobs_are_named_by_the_settings_that_matter(folder):
    assert jobs_of(algorithm="colgen") == jobs_of(algorithm="colgen", penalty=5)
    assert jobs_of(duplex="half") == jobs_of(duplex="half", si_db=-90)
    assert not {*jobs_of()} & {*jobs_of(penalty=5), *jobs_of(si_db=-90)}
    assert jobs_of(4)[0] == jobs_of(9)[0]


def test_editing_a_users_file_renames_just_its_jobs(folder):
    Path("mine.py").write_text(FLAKY)
    Path("table.txt").write_text("1")

    def both():
        return [jobs_of(depends_on=["table.txt"], algorithm=a)[0] for a in ("mine:allocate", "mm")]

    before = both()
    Path("table.txt").write_text("2")
    between = both()
    Path("mine.py").write_text(FLAKY + "\n")
    mine, ours = zip(before, between, both(), strict=True)
    assert (len({*mine}), len({*ours})) == (3, 1)
    with pytest.raises(RuntimeError, match=r"mine\.py changed while the study was running"):
        run_job(between[0])
    assert not Path(between[0]).exists()


def test_no_job_asks_for_more_time_than_the_limit_and_the_advice_fits(folder):
    Path("mine.py").write_text(FLAKY)

    def first_job(batch_size):
        config = {"seeds": 500, "batch_size": batch_size, "studies": {"a": None}}
        config["settings"] = {"algorithm": "mine:allocate"}
        job = Path(write_plans(parse_config(config, ""))["a"].jobs[0])
        return job, {"folder": "results", "task": job.parent.name, "seeds": job.stem}

    job, wildcards = first_job(500)
    assert [runtime_minutes(wildcards, attempt, 1440) for attempt in (1, 3)] == [1440, 1440]
    advised = int(re.search(r"batch_size: (\d+)", runtime_advice([job], 1440))[1])
    job, wildcards = first_job(advised)
    assert 1400 < runtime_minutes(wildcards, 1, 10**6) <= 1440 and not runtime_advice([job], 1440)


def test_a_study_holds_what_solve_gives_padded_and_at_any_batch_size(folder):
    sweep = {"users": [2, 3], "subchannels": [6, 8], "algorithm": ["mm", "colgen"]}
    study = {"settings": {"cells": 2, "deltas": [0.5]}, "sweep": sweep}
    config = {"seeds": [0, 3], "studies": {"a": study}}
    one, other = (
        numbers(run_in_process(config | {"batch_size": n, "output_dir": f"r{n}"})["a"])
        for n in (1, 10)
    )
    assert one.identical(other) and one.attrs["format_version"] == 4
    assert all({"units", "long_name"} <= set(array.attrs) for array in one.variables.values())

    point = one.sel(users=2, subchannels=6, algorithm="mm", seed=3)
    channels = ibfd.draw_channels(3, **json.loads(point.settings.item()))
    direct = ibfd.solve(channels, deltas=[0.5])
    assert point.peak_energy_efficiency == direct.peak_energy_efficiency
    assert (point.peak_user_dl[:, 6:] == -1).all() and point.peak_rate_dl[2].isnull()
    assert (point.peak_user_dl.dtype.kind, point.trace_feasible.dtype.kind) == ("i", "b")
    np.testing.assert_allclose(ibfd.evaluate(channels, point).sum_rate, direct.sum_rate)


def test_an_exception_marks_its_seed_failed(folder):
    Path("mine.py").write_text(FLAKY)
    config = {"seeds": 3, "settings": SMALL | {"algorithm": "mine:allocate"}, "studies": {"a": {}}}
    study = xr.load_dataset(path := run_in_process(config)["a"])
    assert study.peak_status.values.tolist() == ["not_found", "failed", "not_found"]
    assert 'mine.py", line 4' in study.message[1].item()
    summary = StudySummary(path)
    assert (summary.solves, summary.not_found, summary.infeasible) == (3, 2, 0)
    (remark,) = summary.remarks
    assert summary.failed == 1 and study.message[1].item() in remark


def test_a_jobs_log_has_each_seed_and_then_its_solvers_progress(folder):
    Path("mine.py").write_text(LOGGING)
    (job,) = jobs_of(2, algorithm="mine:allocate", **SMALL)
    command = [sys.executable, "-m", "ibfd_pipeline.running.commands"]
    subprocess.run([*command, "job.log", "solve_batch", job, "1"], check=True)
    messages = [line.partition(" ")[2] for line in Path("job.log").read_text().splitlines()]
    ours = [text for text in messages if text.startswith(("Solving seed", "mine"))]
    assert ours == ["Solving seed 0", "mine: progress", "Solving seed 1", "mine: progress"]


def test_bounds_come_from_the_first_seeds_alone(folder):
    study = {"settings": SMALL | {"certify": True, "deltas": []}, "certify_seeds": 1}
    dataset = xr.load_dataset(run_in_process({"seeds": 2, "studies": {"a": study}})["a"])
    assert dataset.energy_efficiency_bound.notnull().values.tolist() == [True, False]


def test_a_full_disk_leaves_no_partial_result(folder, monkeypatch):
    def full(dataset, path, **_):
        Path(path).write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (job,) = jobs_of(1, **SMALL)
    monkeypatch.setattr(xr.Dataset, "to_netcdf", full)
    with pytest.raises(OSError, match="No space"):
        run_job(job)
    assert {path.name for path in Path(job).parent.iterdir()} == {"task.json", "threads.txt"}


def test_the_cpu_time_of_a_seed_is_without_compiling(folder):
    def compile_and_work(problem):
        start = time.process_time()
        numba.njit("f8(f8)")(lambda x: np.linspace(0, x, 5).sum())
        Path("compiling.txt").write_text(str((compiled := time.process_time()) - start))
        while time.process_time() < compiled + 0.1:
            pass
        yield from ()

    settings = SMALL | {"algorithm": compile_and_work, "deltas": [], "certify": False}
    seconds = solve_batch(settings, [0]).cpu_seconds.item()
    assert 0.1 <= seconds < 0.1 + float(Path("compiling.txt").read_text()) / 2
