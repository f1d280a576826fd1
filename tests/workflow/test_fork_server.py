"""Jobs that are forked from one process behave as those with a process of their own."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr

from ibfd_pipeline.running import fork_server
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.plan import write_plans

pytestmark = [
    pytest.mark.end_to_end,
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its jobs"),
]

TINY = {"cells": 1, "users": 2, "subchannels": 4, "deltas": [], "solver": "clarabel"}


def planned(seeds=1, **settings):
    document = {"seeds": seeds, "batch_size": 500, "studies": {"s": {"settings": settings}}}
    (job,) = write_plans(parse_config(document, "config"))["s"].jobs
    return job


def job_process(job):
    command = ["-m", "ibfd_pipeline.running.commands", "job.log", "solve_batch", job, "1"]
    return subprocess.Popen([sys.executable, "-P", *command], stderr=subprocess.PIPE, text=True)


def waited_for(find):
    for _ in range(2400):
        if found := find():
            return found
        time.sleep(0.05)
    pytest.fail("it never happened")


def server():
    (process,) = [one for one in psutil.Process().children() if "serve_jobs" in str(one.cmdline())]
    return process


def ran_in_a_fork(process):
    """It succeeded, and never loaded NumPy itself."""
    has_numpy = False
    while process.poll() is None:
        with suppress(OSError):
            has_numpy |= "numpy" in Path(f"/proc/{process.pid}/maps").read_text()
        time.sleep(0.02)
    assert process.returncode == 0
    return not has_numpy


def is_solving():
    return Path("job.log").exists() and "Solving seed" in Path("job.log").read_text()


def test_a_fork_writes_the_results_of_a_process_of_its_own(folder):
    job = planned(2, **TINY)
    with fork_server.started():
        socket = Path(os.environ[fork_server.VARIABLE])
        assert socket.parent.stat().st_mode & 0o077 == 0
        assert ran_in_a_fork(job_process(job))
    assert not socket.parent.exists()
    forked = xr.load_dataset(job).drop_vars("cpu_seconds")
    Path(job).unlink()
    assert job_process(job).wait() == 0
    xr.testing.assert_identical(forked, xr.load_dataset(job).drop_vars("cpu_seconds"))


def test_a_fork_and_its_job_end_together(folder):
    job = planned(500, deltas=[], solver="clarabel")
    with fork_server.started():
        process = job_process(job)
        waited_for(is_solving)
        (fork,) = server().children()
        process.kill()
        process.wait()
        waited_for(lambda: not fork.is_running())
        assert not Path(job).exists()

        Path("job.log").unlink()
        process = job_process(job)
        waited_for(is_solving)
        server().children()[0].kill()
        assert "was killed (see job.log)" in process.communicate()[1]
        assert process.returncode == 1


def test_a_forks_error_reaches_the_terminal_and_the_exit_status(folder):
    job = planned(**TINY)
    Path(job).mkdir()
    with fork_server.started():
        process = job_process(job)
        assert "Is a directory" in process.communicate()[1]
        assert process.returncode == 1


def test_a_users_code_runs_in_the_jobs_own_process(folder):
    Path("own.py").write_text(
        "import os\n\ndef noting(problem):\n    print('parent', os.getppid())\n    yield from ()\n"
    )
    job = planned(**TINY | {"algorithm": "own:noting", "solver": "auto"})
    with fork_server.started():
        process = job_process(job)
        assert process.wait() == 0
    assert f"parent {process.pid}\n" in Path("job.log").read_text()


def test_a_job_runs_by_itself_once_the_server_is_gone(folder):
    job = planned(**TINY)
    with fork_server.started():
        server().kill()
        assert not ran_in_a_fork(job_process(job))
    assert xr.load_dataset(job).peak_energy_efficiency.item() > 0


def test_no_job_is_forked_after_an_edit_of_the_package(folder, monkeypatch):
    package = Path(fork_server.__file__).parents[1]
    copy = shutil.copytree(package, folder / "src" / package.name)
    monkeypatch.setenv("PYTHONPATH", str(copy.parent))
    job = planned(**TINY)
    with fork_server.started():
        assert ran_in_a_fork(job_process(job))
        (copy / "algorithms" / "mm" / "step.py").touch()
        assert not ran_in_a_fork(job_process(job))
