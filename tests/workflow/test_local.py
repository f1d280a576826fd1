import fcntl
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from base64 import urlsafe_b64encode
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from helpers import IBFD, ROOT, SMALL, ibfd_command, job_times, numbers, run_in_process

from ibfd_pipeline.running import locks

#: A stand-in, which counts its probes, and has a licence while a file exists.
MOSEK = """
from pathlib import Path
from unittest.mock import MagicMock

def __getattr__(name):
    return getattr(MagicMock(), name)

class Error(Exception):
    errno = "rescode.err_license_max"

def optimize():
    with open("probes", "a") as probes:
        probes.write(".")
    if not Path("licence").exists():
        raise Error

Env = MagicMock()
Env().__enter__().Task().__enter__().optimize = optimize
"""


def write_config(seeds, si_db, algorithm="mm", **more):
    settings = SMALL | {"deltas": [0.5, 1], "algorithm": algorithm}
    study = {"settings": settings, "sweep": {"si_db": si_db}} | more
    config = {"seeds": seeds, "batch_size": 2, "studies": {"étude 1": study}}
    Path("config").mkdir(exist_ok=True)
    Path("config/config.yaml").write_text(json.dumps(config))
    return config


def snakemake(*arguments):
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_a_config_becomes_figures_and_only_what_changes_is_done_again(folder):
    ibfd_command("init", ".")
    label = "<b>{{ x }}"
    figures = [
        "ee_vs_delta",
        {"name": "my time", "x": "x", "y": "cpu_seconds", "title": label, "labels": {"x": label}},
    ]
    write_config(2, [-70], "colgen", figures=figures, sweep={"si_db": [-70], "x": {label: {}}})
    lines = ibfd_command("run", "--cores", "2").splitlines()
    assert "report.html" in lines[-1] and lines[-2].endswith("results/figures/étude 1")
    assert len(lines) <= 25 and not any("job" in line.lower() for line in lines)
    assert any(line.startswith("étude 1 0/2 solves") for line in lines)
    assert "rule solve_batch:" in min(Path(".snakemake/log").iterdir()).read_text()
    assert Path("results/figures/étude 1/ee_vs_delta.pdf").stat().st_size > 5000
    report = Path("results/report.html").read_text(encoding="utf-8")
    assert "ee_vs_delta.png" in report and label not in report
    assert report.index("1 / my time") < report.index("CPU seconds")
    assert "paper's claims" not in report and Path("results/figures/étude 1/my time.tex").exists()
    assert "CPU seconds" in report and "System Message" not in report
    assert "Nothing to be done" in snakemake()
    assert ibfd_command("run", "--rulegraph").rstrip().endswith("}")
    (log,) = Path("results/logs").glob("*/0-1.log")
    assert "Solving seed 1" in log.read_text()

    before = job_times()
    shutil.rmtree(".snakemake")
    # The kernels are compiled for each run that needs them, and that solves no finished job again.
    (marker := Path("results/jobs/search.compiled")).write_text("from an earlier run")
    with xr.open_dataset("results/étude 1.nc") as in_a_notebook:
        write_config(2, [-90, -70], "colgen")
        snakemake("results", "--config", "seeds=3")
        assert in_a_notebook.peak_energy_efficiency.notnull().sum() == 2
    after = job_times()
    assert before.items() < after.items() and len(after) == 4
    assert numbers("results/étude 1.nc").peak_status.shape == (2, 3)
    assert not marker.read_text()
    assert not list(Path("results/figures").iterdir())


def test_editing_a_figure_draws_it_again_and_installing_again_does_nothing(folder, monkeypatch):
    for name in ("src", "workflow", "profiles"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setenv("PYTHONPATH", str(folder / "src"))
    write_config(1, [-70], figures=["convergence", "network"])
    ibfd_command("run", "results")
    with Path("src/ibfd_pipeline/figures/kinds/network.py").open("a") as module:
        module.write("EDITED = True\n")
    files = [*Path("results/figures").glob("*/*.png"), *job_times()]
    before = [path.stat().st_mtime_ns for path in files]
    ibfd_command("run", "results")
    again = [p.name for p, old in zip(files, before, strict=True) if p.stat().st_mtime_ns != old]
    assert len(files) == 3 and again == ["network.png"]

    # As after a new install. Another program holds a lock on the study meanwhile.
    for script in Path("workflow").rglob("*.*"):
        script.touch()
    with Path("results/étude 1.nc").open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        monkeypatch.delenv("HDF5_USE_FILE_LOCKING")
        assert "Nothing to be done" in ibfd_command("run", "results")


def test_a_run_shows_the_sizes_of_a_channel_file_once(folder):
    np.savez("a.npz", gain_dl=np.full((2, 3, 4), 1e-9))
    Path("mine.py").write_text("def f(problem):\n    yield from ()\n")
    settings = {"channel_file": "a.npz", "duplex": "downlink", "algorithm": "mine:f"}
    study = {"seeds": 1, "settings": settings, "sweep": {"noise_dbm": [-120, -110]}}
    Path("config.yaml").write_text(json.dumps({"studies": {"a": study}}))
    output = ibfd_command("run", "--cores", "1", "--full-output")
    assert "rule solve_batch:" in output and "so far" not in output
    assert output.count("Read a.npz: 2 cells, 3 users, 4 subchannels\n") == 1


def test_an_edited_helper_and_figure_are_noticed_in_poor_surroundings(folder, monkeypatch):
    Path("home").touch()  # A file in the place of the folder stops root too.
    for variable in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("HOME", str(folder / "home"))
    monkeypatch.setenv("MPLBACKEND", "module://not_installed")
    Path("mine.py").write_text("from helper import SENT\n\ndef f(problem):\n    yield SENT\n")
    link = {"cells": 1, "users": 1, "subchannels": 1, "duplex": "downlink", "deltas": []}

    def write(watts, title):
        sent = {"user_dl": [[0]], "user_ul": [[-1]], "power_dl": [[watts]], "power_ul": [[0]]}
        Path("helper.py").write_text(f"SENT = {sent}")
        figure = {"name": "f", "x": "noise_dbm", "y": "peak_sum_rate", "title": title}
        study = {"sweep": {"noise_dbm": [-120]}, "figures": [figure]}
        config = {"seeds": 1, "settings": link | {"algorithm": "mine:f"}, "studies": {"a": study}}
        Path("config.yaml").write_text(json.dumps(config))

    write(0.1, "Old")
    ibfd_command("run", "results")
    for path in (".snakemake", "results/jobs"):
        shutil.rmtree(path)
    write(0.1, "New")
    planned = ibfd_command("run", "results", "-n")
    assert re.findall(r"^(\w+) +1$", planned, re.MULTILINE)[:2] == ["draw_figure", "results"]
    write(0.025, "New")
    ibfd_command("run", "results/a.nc")
    assert numbers("results/a.nc").peak_power_dl.item() == 0.025


def test_a_run_that_was_killed_three_times_gives_the_same_numbers(folder):
    config, rng, finished = write_config(6, [-110, -70]), random.Random(0), {}
    for _ in range(3):
        run = subprocess.Popen([*IBFD, "run", "--cores", "1"], start_new_session=True)
        while len(job_times()) == len(finished) and run.poll() is None:
            time.sleep(0.05)
        time.sleep(rng.uniform(0, 1))
        os.killpg(run.pid, signal.SIGKILL)
        assert run.wait() == -signal.SIGKILL
        assert finished.items() <= job_times().items()
        finished = job_times()
    ibfd_command("run", "--cores", "2")
    assert finished.items() <= job_times().items()
    undisturbed = run_in_process(config | {"output_dir": "undisturbed", "batch_size": 5})
    assert numbers("results/étude 1.nc").identical(numbers(undisturbed["étude 1"]))


def test_failed_seeds_are_named_and_tried_again_and_bad_input_leaves_the_results(folder):
    ibfd_command("init", ".")
    Path("mine.py").write_text("def f(problem):\n    open('later.txt')\n    yield from ()\n")
    write_config(1, [-70], "mine:f")
    output = ibfd_command("run", "results/étude 1.nc", status=1)
    assert output.index("mine:f failed on every seed") < output.index("other steps 1/1")
    assert "1 of 1 solves failed" in output and "later.txt" in output

    before = job_times()
    assert "failed seeds of 1 jobs" in snakemake("results/étude 1.nc", "--dry-run")
    assert job_times() == before
    Path("later.txt").touch()
    snakemake("results/étude 1.nc")
    study = numbers("results/étude 1.nc")
    assert study.attempts.item() == 2 and study.peak_status.item() != "failed"
    assert "Nothing to be done" in snakemake("results/étude 1.nc")

    before = {path: path.stat().st_mtime_ns for path in Path("results").rglob("*")}
    write_config(1, [70])
    assert "config.yaml: studies.étude 1.sweep.si_db" in ibfd_command("run", status=2)
    assert before == {path: path.stat().st_mtime_ns for path in Path("results").rglob("*")}


def test_a_lock_stays_unless_its_owner_is_surely_dead(folder, capsys):
    parent, host = psutil.Process().parent(), locks.socket.gethostname()
    lock, record = Path(".snakemake/locks/0.output.lock"), Path(".snakemake/owners/other.json")
    for path in (lock, record):
        path.parent.mkdir(parents=True)
    lock.touch()
    for owner, advice in [
        ({"host": host, "pid": parent.pid, "started": parent.create_time()}, "is running here"),
        ({"host": "another", "pid": 1, "started": 0}, "ibfd run --unlock"),
        ({"host": host, "pid": parent.pid, "started": 0}, ""),
    ]:
        record.write_text(json.dumps(owner))
        locks.register_run(Path("results"))
        assert advice in capsys.readouterr().err and lock.exists() == bool(advice)


def test_after_a_kill_only_the_outputs_of_ones_own_rules_are_incomplete(folder):
    ours = ["results/a.nc", "results/jobs/0a1b/0-9.nc", f"{'long/' * 50}jobs/0a1b/0-9.nc"]
    markers = {}
    for output in [*ours, "results/mine.nc"]:
        name = urlsafe_b64encode(output.encode()).decode()
        name = f"@{name[:254]}/{name[254:]}" if len(name) > 254 else name
        markers[output] = Path(".snakemake/incomplete", name)
        markers[output].parent.mkdir(parents=True, exist_ok=True)
        markers[output].write_text("{}")
    locks.register_run(Path("results"), ["results/a.nc"])
    assert [output for output, marker in markers.items() if marker.exists()] == ["results/mine.nc"]


def test_a_finished_study_stays_finished_while_a_licence_comes_and_goes(folder, monkeypatch):
    Path("stand_in").mkdir()
    Path("stand_in/mosek.py").write_text(MOSEK)
    monkeypatch.setenv("PYTHONPATH", f"{folder / 'stand_in'}{os.pathsep}{ROOT / 'src'}")
    write_config(1, [-70])
    ibfd_command("run", "--cores", "1")
    assert Path("probes").read_text() == "." and len(list(Path("results/jobs").iterdir())) == 1
    Path("licence").touch()
    assert "Nothing to be done" in ibfd_command("run")
    assert Path("probes").read_text() == "."
