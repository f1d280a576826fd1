import json
import os
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SMALL, run_in_process
from scipy.io import loadmat

import ibfd_pipeline as ibfd
from ibfd_pipeline.cli import main

SETS = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]


@pytest.fixture
def command(folder, capsys, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as end:
            main([str(word) for word in arguments])
        output = "".join(capsys.readouterr())
        assert end.value.code == status, output
        return output

    return run


@pytest.fixture
def study(folder):
    body = {"settings": SMALL | {"deltas": [0.5]}, "sweep": {"users": [2, 3], "options.x": [1]}}
    return run_in_process({"seeds": 2, "studies": {"a": body}})["a"]


def test_help_loads_no_numerical_library():
    code = (
        "import sys, ibfd_pipeline.cli; print({'numpy', 'snakemake', 'pydantic'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_solve_prints_and_stores_what_the_library_gives(command):
    output = command("solve", "--seed", 2, *SETS, "--set", "si_db=−90 dB", "--output", "one.nc")
    expected = ibfd.solve(ibfd.draw_channels(2, **SMALL), si_db=-90).peak_energy_efficiency.item()
    assert f"{expected:.6g}" in output
    assert xr.load_dataset("one.nc").peak_energy_efficiency == expected
    assert "all 11 allocations" in command("verify", "one.nc")


def test_verify_fails_once_one_power_is_altered(command, study):
    assert "all 8 allocations" in command("verify", study)
    with netCDF4.Dataset(study, "r+") as file:
        power = file["power_dl"][:].filled(0)
        place = np.unravel_index(power.argmax(), power.shape)
        file["power_dl"][place] = power[place] * 1.0001
    assert "on the right channels" in command("verify", study, status=1)


def test_verify_tells_other_channels_from_a_wrong_score(command):
    for seed in (0, 1):
        ibfd.draw_channels(seed, **SMALL).drop_attrs().to_netcdf(f"channels{seed}.nc")
    ibfd.solve(xr.load_dataset("channels0.nc"), deltas=[]).to_netcdf("one.nc")
    assert "--channels" in command("verify", "one.nc", status=2)
    command("verify", "one.nc", "--channels", "channels0.nc")
    assert "other channels" in command("verify", "one.nc", "--channels", "channels1.nc", status=1)


@pytest.mark.parametrize(("labels", "networks"), [({"users": 3}, 2), ({"users": 3, "seed": 1}, 1)])
def test_a_slice_of_a_study_is_verified_and_exported_with_its_labels(
    command, study, labels, networks
):
    xr.load_dataset(study).sel(labels).to_netcdf("slice.nc")
    assert f"all {2 * networks} allocations" in command("verify", "slice.nc")
    command("export", "slice.nc", "out.csv")
    assert pd.read_csv("out.csv")[list(labels)].drop_duplicates().to_dict("records") == [labels]


def test_exports_hold_the_studys_numbers(command, study):
    expected = xr.load_dataset(study).peak_energy_efficiency.values
    for name in ("out.csv", "out.mat"):
        command("export", study, name)
    peaks = pd.read_csv("out.csv").query("point == 'peak'").energy_efficiency
    np.testing.assert_allclose(peaks, expected.ravel(), rtol=1e-14)
    np.testing.assert_equal(loadmat("out.mat")["peak_energy_efficiency"], expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "--set", "si_db=70"], "write -70"),
        (["solve", "--set", "si_db"], "KEY=VALUE"),
        (["solve", "--seed", "x"], "seed: needs a number"),
        (["verify", "junk.nc"], "junk.nc: is no NetCDF file"),
        (["export", "junk.nc", "out.txt"], ".csv or .mat"),
        (["run", "missing.yaml"], "missing.yaml: no such file"),
        (["run", "--cores", "1"], "ibfd init"),
        (["run", "--persistence-backend", "db"], "--persistence-backend"),
        (["run", "--default-resources", "max_runtime=0"], "max_runtime: needs a number"),
        (["init", "junk.nc"], "needs to be a folder"),
    ],
)
def test_bad_input_is_status_2_and_one_message(command, arguments, message):
    Path("junk.nc").write_text("junk")
    output = command(*arguments, status=2)
    assert message in output and "Traceback" not in output


@pytest.mark.parametrize(
    ("after", "options", "message"),
    [
        ('configfile: "config/config.yaml"', [], "comes too late"),
        ("", ["--profile", "profiles/slurm", "--slurm-array-jobs", "all"], "slurm-array-jobs"),
    ],
)
def test_a_run_that_would_skip_or_lose_work_is_refused(command, after, options, message):
    command("init", ".")
    Path("Snakefile").write_text(Path("Snakefile").read_text() + after)
    assert message in command("run", *options, status=2)


@pytest.mark.parametrize(("options", "is_set"), [([], True), (["--executor", "slurm"], False)])
def test_only_a_local_run_gets_a_number_of_cores(command, monkeypatch, options, is_set):
    seen = []
    monkeypatch.setattr(
        "ibfd_pipeline.running.adapter.command_line.args_to_api",
        lambda given, _: seen.append(given) or True,
    )
    command("run", *options)
    assert (seen[0].cores is not None) == is_set


def test_neither_solve_nor_export_replaces_an_input(command):
    ibfd.draw_channels(0, **SMALL).drop_attrs().to_netcdf("gains.nc")
    Path("link.nc").symlink_to("gains.nc")
    Path("sites.csv").write_text("node,x_m,y_m\nbs,0,0\nbs,200,0\n")
    Path("city.py").write_text(
        "import xarray\ndef f(seed, settings):\n"
        "    return xarray.load_dataset('gains.nc', engine='netcdf4')"
    )
    before = Path("gains.nc").read_bytes(), Path("sites.csv").read_bytes()
    command("solve", "--set=positions_file=sites.csv", "--set=deltas=[]", "--output=one.mat.nc")
    Path("one.mat.nc").rename("one.mat")
    for arguments in (
        ["solve", "--set=channel_file=link.nc", "--output=gains.nc"],
        ["solve", "--set=channel_model=city:f", "--set=deltas=[]", "--output=gains.nc"],
        ["export", "one.mat", "sites.csv"],
        ["export", "one.mat", "one.mat"],
    ):
        assert "would replace the input" in command(*arguments, status=2)
    assert before == (Path("gains.nc").read_bytes(), Path("sites.csv").read_bytes())


@pytest.mark.parametrize(
    ("file", "study"),
    [
        ("a.nc", {"settings": {"channel_file": "results/a.nc"}}),
        ("a.nc", {"settings": {"channel_file": "link.nc"}}),
        ("a.nc", {}),
        ("claims.csv", {"depends_on": "results/claims.csv"}),
        ("logs/gather_a.log", {"depends_on": "link.nc"}),
        ("figures/a/f.tex", {"figures": {"name": "f", "kind": "network", "style": "link.nc"}}),
    ],
)
def test_a_run_replaces_no_input_and_touches_nothing(command, file, study):
    (path := Path("results", file)).parent.mkdir(parents=True)
    if file == "a.nc":
        ibfd.draw_channels(0, **SMALL).drop_attrs().to_netcdf(path)
    else:
        path.write_text("lines.linewidth: 3")
    Path("link.nc").symlink_to(path)
    Path("config.yaml").write_text(json.dumps({"seeds": 1, "studies": {"a": study}}))
    before = path.read_bytes()
    assert "would replace" in command("run", status=2)
    assert [p.read_bytes() for p in Path("results").rglob("*") if p.is_file()] == [before]


def test_a_dataset_of_a_later_release_is_refused(command, study):
    with netCDF4.Dataset(study, "r+") as file:
        file.format_version = 99
    assert "Upgrade" in command("verify", study, status=2)


def test_an_exception_in_an_algorithm_shows_the_users_own_traceback(command):
    Path("broken.py").write_text("def allocate(problem):\n    yield 1 / 0\n")
    output = command("solve", "--set", "algorithm=broken:allocate", status=1)
    assert "yield 1 / 0" in output and "solve.py" not in output


def test_init_keeps_what_is_there(command):
    command("init", ".")
    Path("config/config.yaml").write_text("mine")
    command("init", ".")
    assert Path("config/config.yaml").read_text() == "mine"
