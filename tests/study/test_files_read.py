"""What a user's function imports, lists or reads makes its results stale; not what it writes."""

import glob
import os
import shutil
import sys
from pathlib import Path

import h5py
import netCDF4
import pytest
import xarray as xr
from helpers import numbers, run_in_process

from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.batch import run_job
from ibfd_pipeline.study.jobs.file_audit import audited
from ibfd_pipeline.study.jobs.gather import gather
from ibfd_pipeline.study.jobs.plan import write_plans

MINE = """
import glob, importlib.metadata, os, pathlib, subprocess, tempfile
import h5py, netCDF4, numpy, xarray

def f(problem):
    seed = problem.channels.attrs["seed"]
    {}
    yield dict(user_dl=[[0]], user_ul=[[-1]], power_dl=[[float(watts)]], power_ul=[[0]])
"""
LINK = {"cells": 1, "users": 1, "subchannels": 1, "duplex": "downlink", "rate_min_dl": 0}
SETTINGS = LINK | {"algorithm": "mine:f", "deltas": []}
CONFIG = {"seeds": 2, "batch_size": 1, "settings": SETTINGS, "studies": {"a": {}}}
pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture(autouse=True)
def without_the_modules_of_other_tests():
    for name in ("inner", "outer"):
        sys.modules.pop(name, None)


def write(watts):
    """The same number, in each kind of file."""
    Path("inner.py").write_text(f"watts = {watts}")
    Path("outer.py").write_text("from inner import watts")
    Path("../table.txt").write_text(str(watts))
    with h5py.File("table.h5", "w") as file:
        file["watts"] = watts
    xr.Dataset({"watts": watts}).to_netcdf("table.nc")


def jobs():
    return write_plans(parse_config(CONFIG, ""))["a"].jobs


def sent():
    return numbers(run_in_process(CONFIG)["a"]).peak_power_dl.values.ravel().tolist()


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    "reading",
    [
        "from outer import watts",
        "watts = open(os.path.abspath('../table.txt'), 'r+').read()",
        "watts = h5py.File('table.h5')['watts'][()]",
        "watts = xarray.load_dataset('table.nc', engine='netcdf4').watts",
    ],
)
def test_an_edit_solves_again_and_undoing_it_does_not(reading, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    Path("mine.py").write_text(MINE.format(reading))
    write(0.1)
    first = jobs()
    assert sent() == [0.1, 0.1] and jobs() == first
    write(0.025)
    assert sent() == [0.025, 0.025]
    write(0.1)
    assert jobs() == first


@pytest.mark.parametrize(
    "writing",
    [
        "print(seed, file=open('log', 'a')); open('log').read()",
        "open('log').read(); open('new', 'w').write(str(os.getpid())); os.replace('new', 'log')",
        "subprocess.run(f'echo {os.getpid()} > log', shell=True); open('log').read()",
        "file = h5py.File('cache.h5', 'a'); file[str(seed)] = 1; file.close()",
    ],
)
def test_a_functions_own_files_make_nothing_stale(writing):
    Path("mine.py").write_text(MINE.format(f"watts = 0.1; {writing}"))
    Path("log").touch()
    first = jobs()
    assert sent() == [0.1, 0.1] and jobs() == first


def test_a_file_that_appears_makes_the_results_stale_and_so_does_a_lost_record():
    reading = "try: watts = open('watts.txt').read()\n    except OSError: watts = 0.1"
    Path("mine.py").write_text(MINE.format(reading))
    assert sent() == [0.1, 0.1]
    shutil.rmtree("results/plans")
    assert not any(map(os.path.exists, jobs())) and sent() == [0.1, 0.1]
    Path("watts.txt").write_text("0.025")
    assert sent() == [0.025, 0.025]


def test_no_study_mixes_two_versions_of_a_file():
    Path("mine.py").write_text(MINE.format("watts = open('../table.txt').read()"))
    plan = write_plans(parse_config(CONFIG, ""))["a"]
    for job, watts in zip(plan.jobs, (0.1, 0.025), strict=True):
        write(watts)
        os.utime("../table.txt", (0, 0))
        run_job(job)
    with pytest.raises(RuntimeError, match=r"table\.txt changed while the study was running"):
        gather(plan.text, "results/a.nc")
    assert sent() == [0.025, 0.025]


def add_weights(name, watts):
    Path("weights").mkdir(exist_ok=True)
    Path("weights", name).write_text(str(watts))
    os.utime(Path("weights", name), (0, 0))


def test_a_new_file_in_a_listed_folder_solves_again_and_removing_it_does_not():
    Path("mine.py").write_text(MINE.format("watts = open(max(glob.glob('weights/*.txt'))).read()"))
    add_weights("1.txt", 0.1)
    first = jobs()
    assert sent() == [0.1, 0.1]
    add_weights("notes.md", 0)
    assert jobs() == first
    add_weights("2.txt", 0.025)
    assert sent() == [0.025, 0.025]
    Path("weights/2.txt").unlink()
    assert jobs() == first


@pytest.mark.parametrize(
    ("listing", "sees_all"),
    [
        (lambda: os.listdir("weights"), True),  # noqa: PTH208
        (lambda: os.scandir(b"weights"), True),
        (lambda: Path("weights").absolute().iterdir(), True),
        (lambda: os.walk("."), True),
        (lambda: os.fwalk("weights"), True),
        (lambda: glob.iglob("*.txt", root_dir="weights"), False),  # noqa: PTH207
        (lambda: glob.glob("**/*.txt", recursive=True), False),  # noqa: PTH207
        (lambda: Path("weights").glob("*.txt"), False),
        (lambda: Path().rglob("*.txt"), False),
    ],
)
def test_each_way_to_list_a_folder_records_what_it_can_find(listing, sees_all):
    for name in ("1.txt", "notes.md", ".1.txt.swp"):
        add_weights(name, 0)
    with audited([]) as use:
        list(listing())
    found = {name for _, names in use.listed for name in names} - {"weights"}
    assert found == ({"weights/1.txt", "weights/notes.md"} if sees_all else {"weights/1.txt"})


@pytest.mark.parametrize(
    "listing",
    [
        "list(os.walk('.')); open(f'cache{seed}', 'w').close(); os.mkdir(f'folder{seed}')",
        "os.listdir(); os.replace(tempfile.mkstemp(dir='.')[1], f'cache{seed}'); os.listdir()",
        "with tempfile.TemporaryDirectory(dir='.') as d: os.system(f'>\"{d}/a\"'); os.listdir(d)",
    ],
)
def test_the_files_of_the_run_and_of_the_function_change_no_listing(listing, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    Path("inner.py").write_text("watts = 0.1")
    Path("mine.py").write_text(MINE.format(f"from inner import watts\n    {listing}"))
    first = jobs()
    assert sent() == [0.1, 0.1]
    Path(".snakemake/log").mkdir(parents=True)
    Path("results/report.html").touch()
    assert jobs() == first


def test_a_users_dataset_beside_the_studies_is_a_new_file():
    Path("mine.py").write_text(MINE.format("watts = 0.1 / (1 + len(glob.glob('results/*.nc')))"))
    assert sent() == [0.1, 0.1]
    first = jobs()
    Path("results/prior.nc").touch()
    assert jobs() != first


def test_an_import_does_not_count_as_a_listing():
    Path("inner.py").write_text("watts = 0.1")
    reading = "importlib.invalidate_caches(); importlib.metadata.entry_points()"
    Path("mine.py").write_text(MINE.format(f"{reading}; from inner import watts"))
    first = jobs()
    assert sent() == [0.1, 0.1]
    Path("notes.txt").touch()
    assert jobs() == first


def test_a_file_that_another_function_writes_is_new_to_the_one_that_lists_it():
    Path("mine.py").write_text(MINE.format("watts = 0.1 / len(os.listdir('weights'))"))
    Path("train.py").write_text(MINE.format("watts = 0.1; open('weights/2.txt', 'w').close()"))
    add_weights("1.txt", 0)
    assert sent() == [0.1, 0.1]
    run_in_process(CONFIG | {"settings": SETTINGS | {"algorithm": "train:f"}})
    assert sent() == [0.05, 0.05]


def test_no_study_mixes_two_versions_of_a_folder():
    Path("mine.py").write_text(MINE.format("watts = 0.1 / len(os.listdir('weights'))"))
    plan = write_plans(parse_config(CONFIG, ""))["a"]
    for job, name in zip(plan.jobs, ("1.txt", "2.txt"), strict=True):
        add_weights(name, 0)
        run_job(job)
    with pytest.raises(RuntimeError, match=r"weights/2\.txt came or went while the study was"):
        gather(plan.text, "results/a.nc")
    assert sent() == [0.05, 0.05]


def test_netcdf_behaves_as_it_does_without_the_audit():
    with audited([]), netCDF4.Dataset("table.nc", "w") as file:

        class Mine(netCDF4.Dataset):
            pass

        file.title = "weights"
        group = file.createGroup("layer")
        assert isinstance(group, netCDF4.Dataset) and issubclass(netCDF4.Group, netCDF4.Dataset)
        assert not isinstance(group, Mine) and not isinstance("table.nc", netCDF4.Dataset)
        assert vars(file) == {"title": "weights"}


def test_of_the_installed_packages_only_that_of_the_function_counts(monkeypatch):
    Path(".cache").mkdir()  # Where the working directory lies does not matter.
    monkeypatch.chdir(".cache")
    files = [Path("site-packages", package, "helper.py") for package in ("mine", "library")]
    for file in files:
        file.parent.mkdir(parents=True)
        file.touch()
        os.utime(file, (0, 0))
    with audited(["mine.algorithms:f"]) as use:
        for file in (*files, Path(os.__file__), Path(os.devnull)):
            file.read_bytes()
    assert [name for name, _ in use.inputs] == [str(files[0])]
