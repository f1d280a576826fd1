"""One job: draw each seed's channels, solve them, and write one file."""

import logging
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.algorithms.user import own_traceback
from ibfd_pipeline.channels.draw import draw_channels
from ibfd_pipeline.io.netcdf import write_dataset
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.solving import failed_result, solve
from ibfd_pipeline.study.jobs.padding import padded
from ibfd_pipeline.study.jobs.tasks import Task, batch_seeds

logger = logging.getLogger(__name__)


def run_job(output: str | Path) -> None:
    """Solve the batch that the file `output` is named for."""
    output = Path(output)
    task = Task.read(output.parent)
    results = solve_batch(task.settings, batch_seeds(output.stem))
    if changed := task.changed_since_planned():
        raise RuntimeError(f"{changed[0]} changed while the study was running. Run it again.")
    write_dataset(results, output)


def solve_batch(settings: dict[str, Any], seeds: Sequence[int]) -> xr.Dataset:
    """The results along `seed`."""
    results = [_solve_seed(settings, seed) for seed in seeds]
    dims = {str(name): array.dims for result in results for name, array in result.items()}
    variables: dict[str, Any] = {
        name: (("seed", *own), _stack(name, results)) for name, own in dims.items()
    }
    checksums = np.array([result.attrs["channels_checksum"] for result in results], dtype=object)
    variables["channels_checksum"] = (("seed",), checksums)
    variables["seed"] = (("seed",), np.array(seeds))
    variables["delta"] = (("delta",), results[0]["delta"].values)
    shared = ("settings", "solver", "versions")
    return labelled(variables, {name: results[0].attrs[name] for name in shared})


def _stack(name: str, results: list[xr.Dataset]) -> np.ndarray:
    """A variable of all results along a new first axis. It may be missing or shorter in some."""
    arrays = [result[name].values if name in result else None for result in results]
    present = [array for array in arrays if array is not None]
    shape = np.max([array.shape for array in present], axis=0).astype(int)
    return np.stack([padded(name, array, shape, present[0].dtype) for array in arrays])


def _solve_seed(settings: dict[str, Any], seed: int) -> xr.Dataset:
    logger.info("Solving seed %d", seed)
    channels = draw_channels(seed, **settings)
    try:
        # Refused candidates are counted in the result.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(Failed: .*)?Refused")
            return solve(channels, **settings)
    except MemoryError:
        raise  # A cluster runs the job again, with more memory.
    except (Exception, SystemExit) as error:
        trace = own_traceback(error) or traceback.format_exc()
        print(f"Seed {seed} failed.\n{trace}", file=sys.stderr)
        return failed_result(channels, trace.strip(), **settings)
