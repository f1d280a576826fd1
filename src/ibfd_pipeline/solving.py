"""`solve` and `evaluate`: run an algorithm, and score allocations from the model's equations."""

import json
import logging
import time
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline import __version__
from ibfd_pipeline.algorithms import registry
from ibfd_pipeline.algorithms.problem import Problem, rate_targets
from ibfd_pipeline.channels.gains import POSITIONS, checksum, settings_for, standard_channels
from ibfd_pipeline.compiling import interruptible
from ibfd_pipeline.errors import InputError, warn
from ibfd_pipeline.io.netcdf import FORMAT_VERSION
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.model.evaluation import evaluate_on
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import TOLERANCE
from ibfd_pipeline.results.candidates import Candidates
from ibfd_pipeline.results.dataset import Bounds, result_variables
from ibfd_pipeline.settings import CHANNEL_SETTINGS, Settings, decode_settings, encode_settings

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "highspy", "xarray")
_log = logging.getLogger(__name__)


@interruptible()
def solve(channels: xr.Dataset, **settings: Any) -> xr.Dataset:
    """Find the most energy-efficient allocation of one network, and its least power at each rate.

    The *peak* is the allocation of the highest sum rate over consumed power, problem (13). The
    *front* has, for each δ, the allocation of least power whose sum rate is δ times the highest.
    Every number is scored from the model's equations, whichever algorithm proposed the allocation.

    Args:
        channels: the gains, from `draw_channels` or as in docs/tutorials/channels.md.
        **settings: any of docs/settings.md, such as `algorithm`, `si_db`, `deltas` and `certify`.

    Returns:
        The variables of docs/results.md: the front along `delta`, the peak under the prefix
        `peak_`, and under `certify` the bounds. Where `status` is not "solved", scores are NaN.

    Raises:
        InputError: for a bad setting or bad channels. An algorithm's own exception is passed on.

    Example:
        >>> import ibfd_pipeline as ibfd
        >>> channels = ibfd.draw_channels(seed=0, cells=2, users=4, subchannels=8)
        >>> result = ibfd.solve(channels, si_db=-110, deltas=[0.5, 1])
        >>> result.peak_status.item()
        'solved'
        >>> round(float(result.sum_rate.sel(delta=0.5) / result.rate_max), 3)
        0.5
    """
    channels = standard_channels(channels)
    effective = settings_for(channels, settings)
    algorithm, entry = registry.load_algorithm(effective), registry.built_in(effective.algorithm)
    start = time.process_time()
    # The algorithm's `Problem` is a copy: nothing that it can edit is read by the scorer.
    candidates = Candidates(Network.build(channels, effective))
    proposals = algorithm(problem := Problem(channels, effective))
    if proposals is None or isinstance(proposals, xr.Dataset | dict):
        raise InputError("algorithm: must yield its allocations. Write `yield`, not `return`.")
    candidates.extend(proposals)
    bounds = _certify(problem, effective, candidates) if effective.certify else None
    candidates.notes += problem.notes if entry else []
    if candidates.refusals and not entry:
        warn(candidates.message())
    solver = registry.joined_solvers([entry.solver, *problem.solvers_used] if entry else [])
    result = _result(channels, effective, candidates, bounds, solver, time.process_time() - start)
    for name in ("peak_energy_efficiency", "rate_max"):
        found, bound = result[name], result.get(f"{name.removeprefix('peak_')}_bound")
        gap = "" if bound is None else f", bound {bound:.6g}, gap {bound / found - 1:.3%}"
        _log.info("%s: %.6g %s%s", name, found, found.units, gap)
    return result


def _certify(problem: Problem, settings: Settings, candidates: Candidates) -> Bounds:
    """Bound R_max and the peak; restart the algorithm from any better point; bound the front."""
    _log.info("Searching for the bounds")
    module = import_module(registry.BOUNDS_MODULE)
    certifier = module.Certifier(candidates.network, settings.certify_steps)
    peak, highest = candidates.peak(), candidates.max_rate_point()
    rate_max = certifier.rate_max(highest and highest.allocation)
    if rate_max == -np.inf:
        return Bounds(np.nan, np.nan, np.full(len(settings.deltas), np.inf), infeasible=True)
    efficiency = certifier.efficiency(peak and peak.allocation)
    entry = registry.built_in(settings.algorithm)
    if entry and entry.accepts_starts and any(map(candidates.is_beaten_by, certifier.found)):
        problem.notes.clear()
        restart: Any = registry.load_algorithm(settings)
        candidates.extend(restart(problem, certifier.found))

    def least_power(target: float) -> float:
        if target > rate_max * (1 + TOLERANCE):
            return np.inf
        point = candidates.cheapest(target)
        return np.nan if np.isnan(target) else certifier.power(target, point and point.allocation)

    targets = rate_targets(settings, candidates.rate_max)
    return Bounds(efficiency, rate_max, np.array([least_power(target) for target in targets]))


def evaluate(
    channels: xr.Dataset, allocation: Mapping[Any, Any], *, peak: bool = False, **settings: Any
) -> xr.Dataset:
    """Score an allocation, or a front of them, and say by how much each constraint is broken.

    Args:
        channels: the gains, as for `solve`.
        allocation: a dict or dataset of `user_dl` and `user_ul` (-1 for none) and `power_dl` and
            `power_ul` (W), each over `bs, subchannel`. A result of `solve` is one.
        peak: score the variables under the prefix `peak_` instead.
        **settings: any of docs/settings.md. They override those that a result has stored.

    Returns:
        The scores of equations (8) to (12); `violation_c1` to `violation_c7`, by node; `feasible`,
        if all of those hold; and for a front, `violation_c0`, its shortfall from each target.

    Raises:
        InputError: for a bad setting, bad channels, or a malformed allocation.

    Example:
        One link, whose SNR is 1 for each mW, sends 3 mW:

        >>> import xarray as xr
        >>> import ibfd_pipeline as ibfd
        >>> link = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), [[[1e-12]]])})
        >>> sent = {"user_dl": [[0]], "user_ul": [[-1]], "power_dl": [[3e-3]], "power_ul": [[0]]}
        >>> scores = ibfd.evaluate(link, sent, duplex="downlink", rate_min_dl=3)
        >>> round(scores.sum_rate.item(), 6), round(scores.violation_c3.item(), 6)
        (2.0, 1.0)
    """
    channels = standard_channels(channels)
    effective = settings_for(channels, _stored_settings(allocation) | settings, scoring_only=True)
    registry.check_name(effective.algorithm)
    scores = evaluate_on(Network.build(channels, effective), allocation, peak=peak)
    return scores.assign_attrs(settings=encode_settings(effective))


def failed_result(channels: xr.Dataset, error: str, **settings: Any) -> xr.Dataset:
    """The result that stands for a call of `solve` that raised: every point is `failed`."""
    channels = standard_channels(channels)
    effective = settings_for(channels, settings)
    candidates = Candidates(Network.build(channels, effective), errors=[error])
    return _result(channels, effective, candidates, None, "", np.nan)


def _result(
    channels: xr.Dataset,
    settings: Settings,
    candidates: Candidates,
    bounds: Bounds | None,
    solver: str,
    cpu_seconds: float,
) -> xr.Dataset:
    variables = result_variables(candidates, settings, bounds) | {"cpu_seconds": ((), cpu_seconds)}
    for name, dim in POSITIONS.items():
        if name in channels:
            variables[name] = ((dim,), channels[name].values)
    attrs = {
        "format_version": FORMAT_VERSION,
        "settings": encode_settings(settings),
        "solver": solver,
        "versions": _versions("mosek" in solver),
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
