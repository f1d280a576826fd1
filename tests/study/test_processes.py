"""The processes of a study hang on no thread of the user's, and none outlives its parent."""

import os
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import ibfd_pipeline as ibfd
from ibfd_pipeline.study.pool import process_pool

pytestmark = pytest.mark.usefixtures("folder")
ONE_LINK = {"cells": 1, "users": 1, "subchannels": 1, "duplex": "downlink", "deltas": []}

#: Like JAX, it starts a thread as it loads, and is of no use in a process without that thread.
THREADED = """
import threading
import xarray as xr

thread = threading.Thread(target=threading.Event().wait, daemon=True)
thread.start()

def algorithm(problem):
    assert thread.is_alive()
    yield dict(user_dl=[[0]], user_ul=[[-1]], power_dl=[[3e-3]], power_ul=[[0]])

def link(seed, settings):
    assert thread.is_alive()
    return xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), [[[1e-12]]])})
"""

#: An isolated call has started a program, and holds the GIL.
JOB = """
import os, subprocess
from ibfd_pipeline.study.jobs.isolation import map_isolated

def busy(item):
    subprocess.Popen(["sleep", "600"])
    os.mkdir("busy")
    sum(range(10**12))

def job():
    list(map_isolated(busy, [0]))
"""
#: In the pool, a second worker is idle.
PARENTS = {
    "a pool": """
from ibfd_pipeline.study.pool import process_pool
with process_pool(2) as pool:
    pool.submit(job).result()
""",
    "a job": "job()",
}


@pytest.mark.end_to_end
def test_a_users_code_is_loaded_after_the_last_fork(folder, monkeypatch):
    for module in ("threaded", "named"):
        Path(f"{module}.py").write_text(THREADED)
    monkeypatch.syspath_prepend(folder)
    import threaded

    study = ibfd.run_study(
        seeds=1,
        settings=ONE_LINK | {"channel_model": threaded.link, "rate_min_dl": 0},
        sweep={"algorithm": [threaded.algorithm, "named:algorithm"]},
        cores=1,
        progress=False,
    )
    assert study.peak_sum_rate.values.ravel() == pytest.approx([2, 2])


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.end_to_end
@pytest.mark.parametrize("parent", PARENTS)
def test_no_process_outlives_a_parent_that_is_killed(parent):
    run = subprocess.Popen([sys.executable, "-c", JOB + PARENTS[parent]])
    while not Path("busy").exists():
        assert run.poll() is None
        time.sleep(0.05)
    children = psutil.Process(run.pid).children(recursive=True)
    run.kill()
    run.wait()
    patience = time.monotonic() + 60
    while (left := list(filter(is_running, children))) and time.monotonic() < patience:
        time.sleep(0.05)
    for child in left:
        child.kill()
    assert len(children) >= 2 and not left


@pytest.mark.end_to_end
def test_a_worker_is_replaced_without_a_warning():
    def seem_to_leak():
        from loky import process_executor

        process_executor._MAX_MEMORY_LEAK_SIZE = -float("inf")
        process_executor._MEMORY_LEAK_CHECK_DELAY = -1
        return os.getpid()

    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        with process_pool(1) as pool:
            calls = [pool.submit(seem_to_leak) for _ in range(3)]
            assert len({call.result() for call in calls}) == 2
    assert not remarks
