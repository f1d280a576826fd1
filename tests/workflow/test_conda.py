import json
import re
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT, SMALL, ibfd_command, numbers

from ibfd_pipeline.io.documents import read_document

#: What only the command line and Snakemake itself import.
NOT_IN_JOBS = {"snakemake", "snakemake-executor-plugin-slurm", "typer"}
NOT_IN_JOBS |= {"cloudpickle", "loky"}  # For run_study alone.
MINE = """
import numpy

def f(problem):
    open("numpy.txt", "w").write(numpy.__file__)
    yield from ()
"""


def test_the_jobs_environment_has_the_libraries_of_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = {line.partition(";")[0].lower() for line in project["dependencies"]}
    needed = {line for line in needed if re.split("[<>=]", line)[0] not in NOT_IN_JOBS}
    python, *listed = read_document(ROOT / "workflow/envs/ibfd.yaml")["dependencies"]
    assert {line.replace("-base", "") for line in listed} == needed
    *whole, pip, _ = read_document(ROOT / "environment.yml")["dependencies"]
    assert pip == "pip" and set(whole) - set(listed) == {python, "loky>=3.5"}


@pytest.mark.conda
def test_a_study_runs_in_a_conda_environment(folder, tmp_path):
    ibfd_command("init", ".")
    study = {"sweep": {"algorithm": ["mm", "mine:f"]}, "figures": ["ee_vs_delta"]}
    config = {"seeds": 1, "settings": SMALL, "studies": {"a": study}}
    Path("config/config.yaml").write_text(json.dumps(config))
    Path("mine.py").write_text(MINE)
    ibfd_command("run", "--cores", "1", "--sdm", "conda", "--conda-prefix", str(tmp_path / "envs"))
    assert Path(Path("numpy.txt").read_text()).is_relative_to(tmp_path / "envs")
    assert numbers("results/a.nc").peak_status.sel(algorithm="mm") == "solved"
    assert Path("results/report.html").exists()
