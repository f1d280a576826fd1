"""`ibfd benchmark` replaces only a file that it wrote, and of the same kind."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat, savemat

import ibfd_pipeline as ibfd
from ibfd_pipeline.cli import main
from ibfd_pipeline.library import files
from ibfd_pipeline.model.allocation_input import ALLOCATION

pytestmark = pytest.mark.usefixtures("folder")
SUITE = "gaussian_20"
EXPORT = ["--export"]
RANK = ["--allocations", "mine.npz", "--output"]


def command(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["benchmark", SUITE, *arguments])
    return ended.value.code or 0


def is_refused(option, name):
    before = Path(name).read_bytes()
    return command(*option, name) == 2 and Path(name).read_bytes() == before


@pytest.fixture(autouse=True)
def allocations(folder):
    suite = ibfd.load_suite(SUITE)
    np.savez("mine.npz", **{name: suite[name].values for name in ALLOCATION})


def save_with(name, **arrays):
    """Load a file, and save it with these arrays, as a user would."""
    if name.endswith(".npz"):
        np.savez(name, **dict(np.load(name)) | arrays)
    elif name.endswith(".mat"):
        loaded = {key: array for key, array in loadmat(name).items() if key[0] != "_"}
        savemat(name, loaded | arrays)
    else:
        along_seed = {key: ("seed", array) for key, array in arrays.items()}
        xr.load_dataset(name).assign(along_seed).to_netcdf(name)


@pytest.mark.parametrize("name", ["out.nc", "out.npz", "out.mat"])
@pytest.mark.parametrize(("own", "other"), [(EXPORT, RANK), (RANK, EXPORT)])
def test_a_file_is_replaced_by_its_own_kind_until_the_user_changes_it(name, own, other):
    assert command(*own, name) == 0
    assert is_refused(other, name)
    for change in ({"weights": np.ones(30)}, {"bound": np.ones(30)}):
        assert command(*own, name) == 0
        written = Path(name).read_bytes()
        save_with(name, **change)
        assert is_refused(own, name)
        Path(name).write_bytes(written)


def test_a_group_that_the_user_has_added_is_kept():
    assert command(*EXPORT, "out.nc") == 0
    with netCDF4.Dataset("out.nc", "a") as file:
        file.createGroup("mine").createVariable("weight", "f8")
    assert is_refused(EXPORT, "out.nc")


@pytest.mark.parametrize("name", ["model.npz", "mine.npz", "cut.nc", "cut.npz", "cut.mat"])
def test_a_users_file_is_refused_before_any_work(name, capsys):
    np.savez("model.npz", weights=np.ones(20), seed=1)
    for suffix in ("nc", "npz", "mat"):
        Path(f"cut.{suffix}").write_text("cut off")
    assert is_refused(EXPORT, name)
    assert is_refused(["--export", "new.nc", "--algorithm", "wmmse", "--output"], name)
    assert capsys.readouterr().err.count("would be lost") == 2 and not Path("new.nc").exists()


def test_a_file_that_appears_during_the_work_is_kept():
    files.check_output(Path("model.npz"), files.NETWORKS)
    np.savez("model.npz", weights=np.ones(20))
    with pytest.raises(ibfd.InputError, match="would be lost"):
        files.write(ibfd.load_suite(SUITE), Path("model.npz"))
