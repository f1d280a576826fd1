"""Ways to run the product that several tests need."""

import json
import subprocess
import sys
from pathlib import Path

import xarray as xr

from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.batch import run_job
from ibfd_pipeline.study.jobs.gather import gather
from ibfd_pipeline.study.jobs.plan import write_plans

ROOT = Path(__file__).parents[1]
IBFD = [sys.executable, "-m", "ibfd_pipeline.cli"]
SMALL = {"cells": 2, "users": 3, "subchannels": 8}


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
