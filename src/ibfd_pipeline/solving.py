"""`solve`: run an algorithm, score what it proposes, and record how the result came about."""

import json
import time
import warnings
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

import xarray as xr

from ibfd_pipeline import __version__
from ibfd_pipeline.algorithms.problem import Problem
from ibfd_pipeline.algorithms.registry import BUILT_IN, load_algorithm, resolve_solver
from ibfd_pipeline.channels.gains import POSITIONS, checksum, settings_for, standard_channels
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.netcdf import FORMAT_VERSION
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.model.evaluation import evaluate_on
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.results.candidates import Ledger
from ibfd_pipeline.results.dataset import Bounds, result_variables
from ibfd_pipeline.settings import CHANNEL_SETTINGS, decode_settings, encode_settings

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "highspy", "xarray")


def solve(channels: xr.Dataset, **settings: Any) -> xr.Dataset:
    """The front along `delta` and the most efficient point (`peak_`) of one network.

    Every number is scored from the model's equations. An exception in the algorithm is passed on.
    """
    channels = standard_channels(channels)
    effective = settings_for(channels, settings)
    algorithm, solver = load_algorithm(effective), resolve_solver(effective)
    start = time.process_time()
    problem = Problem(channels.copy(deep=True), effective)
    ledger = Ledger(problem.network)
    proposals = algorithm(problem)
    if proposals is None or isinstance(proposals, xr.Dataset | dict):
        raise InputError("algorithm: must yield its allocations. Write `yield`, not `return`.")
    for proposal in proposals:
        ledger.add(proposal)
    bounds = None
    if effective.certify:
        # Loaded here, so that a job without compiled kernels starts without numba.
        bounds = import_module("ibfd_pipeline.certify").certify(problem, ledger)
    if ledger.refusals and not (isinstance(name := effective.algorithm, str) and name in BUILT_IN):
        warnings.warn(ledger.message(), stacklevel=2)
    return _result(channels, problem, ledger, bounds, solver, time.process_time() - start)


def evaluate(
    channels: xr.Dataset, allocation: Mapping[Any, Any], *, peak: bool = False, **settings: Any
) -> xr.Dataset:
    """Score an allocation, or a front of them, and say by how much each constraint is broken.

    `allocation` holds `user_dl`, `user_ul`, `power_dl` and `power_ul` over `bs, subchannel`; with
    `peak`, under the prefix `peak_`. `settings` override those that a result has stored.
    `feasible` concerns (13); a front's distance from its targets is `violation_c0`.
    """
    channels = standard_channels(channels)
    effective = settings_for(channels, _stored_settings(allocation) | settings)
    scores = evaluate_on(Network.build(channels, effective), allocation, peak=peak)
    return scores.assign_attrs(settings=encode_settings(effective))


def failed_result(channels: xr.Dataset, error: str, **settings: Any) -> xr.Dataset:
    """The result that stands for a call of `solve` that raised: every point is `failed`."""
    channels = standard_channels(channels)
    problem = Problem(channels, settings_for(channels, settings))
    ledger = Ledger(problem.network, errors=[error])
    return _result(channels, problem, ledger, None, resolve_solver(problem.settings), float("nan"))


def _result(
    channels: xr.Dataset,
    problem: Problem,
    ledger: Ledger,
    bounds: Bounds | None,
    solver: str,
    cpu_seconds: float,
) -> xr.Dataset:
    settings = problem.settings
    reference = (
        ledger.rate_max if settings.reference_rate == "rate_max" else settings.reference_rate
    )
    targets = problem.rate_targets(ledger.rate_max)
    variables = result_variables(ledger, settings.deltas, targets, reference, bounds)
    variables["cpu_seconds"] = ((), cpu_seconds)
    for name, dim in POSITIONS.items():
        if name in channels:
            variables[name] = ((dim,), channels[name].values)
    attrs = {
        "format_version": FORMAT_VERSION,
        "settings": encode_settings(settings),
        "solver": solver,
        "versions": _versions(solver == "mosek"),
        "channels_checksum": checksum(channels),
    }
    if "channel_settings" in channels.attrs and "seed" in channels.attrs:
        attrs["seed"] = channels.attrs["seed"]
    return labelled(variables, attrs)


def _stored_settings(source: Any) -> dict[str, Any]:
    """The settings of a result, or of a study's slice, less those that channels bring."""
    if not isinstance(source, xr.Dataset):
        return {}
    if "settings" in source.variables:
        texts = set(source["settings"].values.ravel())
        if len(texts) != 1:
            raise InputError(
                "allocation: spans several settings of a study. Select one point along "
                f"{', '.join(map(str, source['settings'].dims))} first."
            )
        text = str(texts.pop())
    else:
        text = source.attrs.get("settings", "{}")
    return {k: v for k, v in decode_settings(text).items() if k not in CHANNEL_SETTINGS}


@cache
def _versions(with_mosek: bool) -> str:
    libraries = (*_LIBRARIES, "mosek") if with_mosek else _LIBRARIES
    return json.dumps({"ibfd_pipeline": __version__} | {name: version(name) for name in libraries})
