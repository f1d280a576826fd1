"""One job: draw each seed's channels, solve them, and write one file."""

import logging
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.algorithms.registry import built_in, joined_solvers
from ibfd_pipeline.algorithms.user import own_traceback
from ibfd_pipeline.channels.draw import draw_channels
from ibfd_pipeline.errors import InputWarning
from ibfd_pipeline.io.netcdf import open_dataset
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.solving import failed_result, solve
from ibfd_pipeline.study.jobs.isolation import Crash, map_isolated
from ibfd_pipeline.study.jobs.job_files import is_intact, write_job
from ibfd_pipeline.study.jobs.padding import padded
from ibfd_pipeline.study.jobs.retries import MARKER, PREVIOUS
from ibfd_pipeline.study.jobs.tasks import Task, batch_seeds

logger = logging.getLogger(__name__)


def run_job(output: str | Path) -> str:
    """Solve the batch that the file `output` is named for.

    Returns a message for the terminal if every seed failed, and otherwise nothing.
    """
    output = Path(output)
    task, seeds = Task.read(output.parent), batch_seeds(output.stem)
    marker, previous = (output.with_suffix(suffix) for suffix in (MARKER, PREVIOUS))
    results = solve_batch(task.settings, seeds, _earlier_results(previous))
    if changed := task.changed_since_planned():
        raise RuntimeError(f"{changed[0]} changed while the study was running. Run it again.")
    if has_failed(results):
        marker.touch()
    else:
        marker.unlink(missing_ok=True)
    write_job(results, output)
    previous.unlink(missing_ok=True)
    if (results["peak_status"] != "failed").any():
        return ""
    cause = results["message"].values[0].splitlines()[-1].removeprefix("Failed: ")
    return f"{task.settings['algorithm']} failed on every seed of {output}: {cause}"


def has_failed(results: xr.Dataset) -> bool:
    """Whether any point of these results is `failed`."""
    return any((results[name] == "failed").any() for name in ("status", "peak_status"))


def solve_batch(
    settings: dict[str, Any], seeds: Sequence[int], earlier: Mapping[int, xr.Dataset] | None = None
) -> xr.Dataset:
    """The results along `seed`. Of the `earlier` results, those that have not failed are kept."""
    by_seed = dict(earlier or {})
    open_seeds = [seed for seed in seeds if seed not in by_seed or has_failed(by_seed[seed])]
    solve_all: Callable = map if built_in(settings["algorithm"]) else map_isolated
    outcomes = solve_all(partial(_solve_seed, settings), open_seeds)
    for seed, result in zip(open_seeds, outcomes, strict=True):
        if isinstance(result, Crash):
            result = _failure(settings, seed, f"Seed {seed}: {result}")
        attempts = by_seed[seed]["attempts"].item() + 1 if seed in by_seed else 1
        checksum = np.array(result.attrs["channels_checksum"], dtype=object)
        by_seed[seed] = result.assign(attempts=attempts, channels_checksum=((), checksum))
    results = [by_seed[seed] for seed in seeds]
    dims = {str(name): array.dims for result in results for name, array in result.items()}
    variables: dict[str, Any] = {
        name: (("seed", *own), _stack(name, results)) for name, own in dims.items()
    }
    variables["seed"] = (("seed",), np.array(seeds))
    variables["delta"] = (("delta",), results[0]["delta"].values)
    attrs = {name: results[0].attrs[name] for name in ("settings", "versions")}
    solver = joined_solvers(result.attrs["solver"] for result in results)
    return labelled(variables, attrs | {"solver": solver})


def _earlier_results(path: Path) -> dict[int, xr.Dataset]:
    """The result of each seed in a job's file from an earlier run, if there is an intact one."""
    if not (path.exists() and is_intact(path)):
        return {}
    with open_dataset(path) as batch:
        return {int(seed): batch.sel(seed=seed, drop=True).load() for seed in batch["seed"].values}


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
        # The config's check has warned of its input, and refused candidates are in the result.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return solve(channels, **settings)
    except MemoryError:
        raise  # A cluster runs the job again, with more memory.
    except (Exception, SystemExit) as error:
        return _failure(settings, seed, (own_traceback(error) or traceback.format_exc()).strip())


def _failure(settings: dict[str, Any], seed: int, cause: str) -> xr.Dataset:
    print(f"Seed {seed} failed.\n{cause}", file=sys.stderr)
    return failed_result(draw_channels(seed, **settings), cause, **settings)
