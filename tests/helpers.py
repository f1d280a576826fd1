"""Ways to run the product that several tests need."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

from ibfd_pipeline.settings import encode_settings
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.batch import run_job
from ibfd_pipeline.study.jobs.gather import gather
from ibfd_pipeline.study.jobs.plan import write_plans

ROOT = Path(__file__).parents[1]
IBFD = [sys.executable, "-m", "ibfd_pipeline.cli"]
SMALL = {"cells": 2, "users": 3, "subchannels": 8}
#: The settings whose jobs start soonest: they load no solver.
QUICK = SMALL | {"algorithm": "wmmse", "duplex": "downlink", "deltas": []}


def run_in_process(document):
    """Solve and gather a config without Snakemake. Returns each study's file."""
    config = parse_config(json.loads(json.dumps(document)), "config.yaml")
    files = {}
    for name, plan in write_plans(config).items():
        for job in plan.jobs:
            if not Path(job).exists():
                run_job(job)
        gather(plan.text, files.setdefault(name, config.output_dir / f"{name}.nc"))
    return files


def write_made_up(path, study, values):
    """Write a file for a config's `study` without solving it. Returns `path`.

    `values(settings)` gives the variables of one point, as name: (dimensions, values).
    """
    shape = [len(labels) for labels in study.sweep.values()]
    points = [values(one) | {"settings": ((), encode_settings(one))} for one in study.points]
    variables = {}
    for name, (dims, first) in points[0].items():
        stacked = np.reshape([point[name][1] for point in points], (*shape, *np.shape(first)))
        variables[name] = ((*study.sweep, *dims), stacked)
    coords = study.sweep | {"seed": study.seeds, "delta": list(study.points[0].deltas)}
    attrs = {"sweep": json.dumps(list(study.sweep)), "study": study.name}
    xr.Dataset(variables, coords, attrs).to_netcdf(path)
    return path


def study_of(**body):
    """The checked study with these keys."""
    return parse_config({"studies": {"a": body}}, "config.yaml").studies[0]


def ibfd_command(*arguments, status=0):
    """Run the command line in a new process, and return its output."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run([*IBFD, *arguments], text=True, timeout=900, **streams)
    assert done.returncode == status, done.stdout
    return done.stdout


def numbers(path):
    """A study without what differs between two runs."""
    return xr.load_dataset(path).drop_vars("cpu_seconds")


def job_times(folder="results"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("jobs/*/*.nc")}
