"""`run_study` against the workflow's own jobs, and against `solve` and `draw_channels`."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from helpers import SMALL, numbers, run_in_process

import ibfd_pipeline as ibfd
from ibfd_pipeline.study.arguments import parse_arguments
from ibfd_pipeline.study.jobs.isolation import Crash, map_isolated

pytestmark = pytest.mark.usefixtures("folder")
ONE_LINK = {"cells": 1, "users": 1, "subchannels": 1, "duplex": "downlink", "deltas": []}


@pytest.mark.end_to_end
def test_it_gives_the_dataset_of_the_workflow(capsys):
    settings = SMALL | {"deltas": [1], "starts": 1}
    sweep = {"si_db": [-110, -70], "duplex": ["full", "half"]}
    study = ibfd.run_study(
        seeds=range(1, 3),
        settings=settings,
        sweep=sweep | {"si_db": np.array([-110, -70])},
        cores=2,
    )
    # Half duplex is solved once for both Δ.
    assert "study 6/6 solves" in capsys.readouterr().err and not list(Path().iterdir())
    section = {"seeds": [1, 2], "settings": settings, "sweep": sweep}
    expected = numbers(run_in_process({"studies": {"study": section}})["study"])
    assert study.drop_vars("cpu_seconds").identical(expected)
    study.to_netcdf("kept.nc")
    assert numbers("kept.nc").identical(expected)


@pytest.mark.end_to_end
def test_local_functions_stay_apart_and_a_crash_costs_one_seed(capfd):
    def sending(power_w):
        sent = {"user_dl": [[0]], "user_ul": [[-1]], "power_dl": [[power_w]], "power_ul": [[0]]}
        return lambda problem: iter([sent])

    def fragile(problem):
        if problem.channels.attrs["seed"] == 1:
            os.kill(os.getpid(), signal.SIGSEGV)
        yield from sending(1e-3)(problem)

    def link(seed, settings):  # The SNR is seed + 1 for each mW.
        return xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), [[[1e-12 * (seed + 1)]]])})

    with pytest.warns(RuntimeWarning, match="1 of 6 solves failed.* algorithm=fragile, seed=1"):
        study = ibfd.run_study(
            seeds=2,
            settings=ONE_LINK | {"channel_model": link, "rate_min_dl": 0},
            sweep={"algorithm": [sending(3e-3), sending(7e-3), fragile]},
            cores=1,
            save_channels=True,
            progress=False,
        )
    assert study.algorithm.values.tolist() == ["lambda", "lambda_2", "fragile"]
    np.testing.assert_allclose(study.peak_sum_rate, np.log2([[4, 7], [8, 15], [2, np.nan]]))
    assert "Segmentation fault" in study.message.sel(algorithm="fragile", seed=1).item()
    assert study.gain_dl.squeeze().values.tolist() == [1e-12, 2e-12]
    assert "solves" not in capfd.readouterr().err


def sending_once(problem):
    yield {"user_dl": [[0]], "user_ul": [[-1]], "power_dl": [[0.1]], "power_ul": [[0]]}
    while True:
        pass


def test_a_worker_of_a_pool_can_run_a_study():
    def work():
        settings = ONE_LINK | {"algorithm": "wmmse"}
        ibfd.run_study(seeds=1, settings=settings, progress=False).to_netcdf("study.nc")

    (worker := multiprocessing.get_context("fork").Process(target=work, daemon=True)).start()
    worker.join()
    assert numbers("study.nc").peak_status.item() == "solved"


def test_without_posix_signals_the_time_limit_holds(monkeypatch):
    for name in ("SIGALRM", "setitimer", "getitimer"):
        monkeypatch.delattr(signal, name)
    channels = ibfd.draw_channels(0, **ONE_LINK)
    result = ibfd.solve(channels, algorithm=sending_once, time_limit_s=0.1, **ONE_LINK)
    assert result.stopped_by == "time_limit_s" and result.peak_power_dl.item() == 0.1


def test_without_fork_a_crash_costs_one_call(monkeypatch):
    monkeypatch.delattr(os, "fork")
    outcomes = map_isolated(lambda x: x or os._exit(3), [1, 0, 2])
    assert list(outcomes) == [1, Crash(3), 2]


def test_a_crash_is_noticed_though_it_leaves_a_child():
    def crash(seed):
        if child := os.fork():
            Path("child").write_text(str(child))
            os._exit(3)
        signal.pause()

    assert list(map_isolated(crash, [0], seconds=20)) == [Crash(3)]
    os.kill(int(Path("child").read_text()), signal.SIGKILL)


def test_no_callable_takes_the_name_of_another_algorithm():
    def mm(problem, step=1):
        yield from ()

    config, callables = parse_arguments(sweep={"algorithm": ["mm", mm, partial(mm, step=2)]})
    assert config.studies[0].sweep == {"algorithm": ["mm", "mm_2", "mm_3"]} and len(callables) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sweep": {"si_bd": [-70]}}, "^sweep.si_bd: no such setting. Did you mean si_db"),
        ({"sweep": {"algorithm": [len, len]}}, "^sweep.algorithm: lists len twice"),
        ({"settings": {"users": 0}}, "^settings.users: 0 is out of range"),
        ({"settings": {"channel_model": lambda seed: 0}}, r"lambda must take \(seed, settings\)"),
        ({"settings": {"algorithm": partial(len, threading.Lock())}}, "^len: cannot be sent"),
        ({"certify_seeds": 1}, "^certify_seeds: has no effect"),
        ({"cores": 0}, "^cores: 0 is out of range"),
    ],
)
def test_bad_arguments_are_refused_by_their_names(arguments, message):
    with pytest.raises(ibfd.InputError, match=message):
        ibfd.run_study(**arguments)


@pytest.mark.end_to_end
def test_ctrl_c_stops_it_at_once_and_leaves_no_process():
    script = f"""
import os, signal, time
import ibfd_pipeline as ibfd

# A shell starts its background jobs with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)

def slow(problem):
    os.mkdir(str(os.getpid()))
    time.sleep(600)

try:
    ibfd.run_study(seeds=9, settings={ONE_LINK} | dict(algorithm=slow), cores=1)
except KeyboardInterrupt:
    print("stopped")
"""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    run = subprocess.Popen([sys.executable, "-c", script], start_new_session=True, **streams)
    while not list(Path().iterdir()) and run.poll() is None:
        time.sleep(0.05)
    children = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    output, errors = run.communicate(timeout=20)
    assert output == b"stopped\n" and b"Traceback" not in errors
    _, left = psutil.wait_procs(children, timeout=2)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in left)


@pytest.mark.end_to_end
def test_a_study_without_a_front_can_be_stacked():
    settings = SMALL | {"algorithm": "wmmse", "deltas": [], "allow_outage": True}
    sweep = {"noise_dbm": [-120, -110], "duplex": ["half", "full"]}
    study = ibfd.run_study(seeds=2, settings=settings, sweep=sweep, cores=1, progress=False)
    means = study.peak_sum_rate.mean("seed")
    for dims in (["noise_dbm", "duplex"], ["duplex", "seed"]):
        gain = ibfd.compare(study.stack(case=dims), "peak_sum_rate", {"duplex": "half"}).gain
        assert abs(gain - (means / means.sel(duplex="half", drop=True) - 1)).max() < 1e-12
        with pytest.raises(ibfd.InputError, match="case is no swept key"):
            ibfd.plot(study.stack(case=dims), x="case", y="peak_sum_rate")
