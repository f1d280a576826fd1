"""`solve`: run an algorithm, score what it proposes, and record how the result came about."""

import json
import time
import warnings
from functools import cache
from importlib.metadata import version
from typing import Any

import xarray as xr

from ibfd_pipeline import __version__
from ibfd_pipeline.algorithms.problem import Problem
from ibfd_pipeline.algorithms.registry import BUILT_IN, load_algorithm, resolve_solver
from ibfd_pipeline.channels.gains import POSITIONS, checksum, settings_for, standard_channels
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.results.dataset import Bounds, result_variables
from ibfd_pipeline.results.ledger import Ledger
from ibfd_pipeline.settings import encode_settings
from ibfd_pipeline.storage import FORMAT_VERSION
from ibfd_pipeline.variables import labelled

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
        from ibfd_pipeline.certificate.certify import certify

        bounds = certify(problem, ledger)
    if ledger.refusals and not (isinstance(name := effective.algorithm, str) and name in BUILT_IN):
        warnings.warn(ledger.message(), stacklevel=2)
    return _result(channels, problem, ledger, bounds, solver, time.process_time() - start)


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


@cache
def _versions(with_mosek: bool) -> str:
    libraries = (*_LIBRARIES, "mosek") if with_mosek else _LIBRARIES
    return json.dumps({"ibfd_pipeline": __version__} | {name: version(name) for name in libraries})
