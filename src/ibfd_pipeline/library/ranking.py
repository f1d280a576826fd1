"""`benchmark`: an algorithm, or its allocations, against a suite's records and bounds."""

import logging
import time
from collections.abc import Iterator, Mapping
from functools import partial, update_wrapper
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.algorithms import registry
from ibfd_pipeline.algorithms.problem import Candidate, Problem
from ibfd_pipeline.compiling import without_compiling
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.netcdf import FORMAT_VERSION
from ibfd_pipeline.library.datasets import along_seed, load_suite, network_of, padded, stacked
from ibfd_pipeline.library.optimum import repaired
from ibfd_pipeline.library.suites import Suite, suite_named
from ibfd_pipeline.library.workers import for_each
from ibfd_pipeline.model.allocation import ALLOCATION, FRAME, FRAME_DIMS, Allocation
from ibfd_pipeline.settings import parse_settings
from ibfd_pipeline.solving.batches import matched
from ibfd_pipeline.solving.evaluate import evaluate
from ibfd_pipeline.study.run_study import run_study

#: A record is beaten by this share. Less can come from the tolerance on the constraints.
_BETTER = 1e-5
_REPAIRED_TOGETHER = 10
_ORDER = ("seed", *FRAME_DIMS)

_log = logging.getLogger(__name__)


def benchmark(
    name: str,
    *,
    algorithm: Any = None,
    allocations: Mapping[Any, Any] | None = None,
    repair: bool = False,
    options: Mapping[str, Any] | None = None,
    cores: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Rank an algorithm, or allocations that you bring, on a suite of `load_suite`.

    Args:
        name: the suite.
        algorithm: a built-in one by name, or your own, as for `solve`. Its best candidate counts.
        allocations: in its place, one for each of the suite's networks, as for `evaluate`.
        repair: keep each allocation's users, and optimise its powers.
        options: for your algorithm, as `problem.options`.
        cores: the number of processes; by default, one for each core.
        progress: show a bar on stderr.

    Returns:
        Along `seed`: `value`, of the suite's goal, which is 0 unless the allocation is `feasible`;
        `best_known` and `bound`; `share_of_best`; `cpu_seconds` of the algorithm and the repair,
        which is NaN without either; and the allocation that was scored. The attribute `message`
        announces any record or bound that was beaten, and is logged as a warning.

    Raises:
        InputError: for allocations that are malformed, or for other networks.

    Example:
        >>> import ibfd_pipeline as ibfd
        >>> suite = ibfd.load_suite("gaussian_10")
        >>> sent = {name: suite[name] for name in ("user_ul", "power_ul")}
        >>> sent["user_dl"] = 0 * suite.user_dl + suite.bs
        >>> sent["power_dl"] = 0 * suite.power_dl + 1  # every link at full power
        >>> ranked = ibfd.benchmark("gaussian_10", allocations=sent)
        >>> bool(ranked.feasible.all()), round(ranked.share_of_best.mean().item(), 1)
        (True, 0.5)
    """
    suite = suite_named(name)
    if (algorithm is None) == (allocations is None):
        raise InputError("algorithm, allocations: give one of the two.")
    if options and algorithm is None:
        raise InputError("options: have no effect on allocations. They are for your algorithm.")
    networks = load_suite(name)
    if algorithm is not None:
        algorithm = _repairing(suite, algorithm) if repair else algorithm
        arrays = _run(suite, networks, algorithm, options, cores, progress)
    else:
        arrays = _checked(networks, allocations)
        if repair:
            rows = [{n: a[i] for n, a in arrays.items()} for i in range(networks.sizes["seed"])]
            each = for_each(
                partial(_repair, suite),
                list(zip(networks.seed.values.tolist(), rows, strict=True)),
                together=_REPAIRED_TOGETHER,
                cores=cores,
                doing="Repairing" if progress else None,
                kernels="search",
            )
            arrays = stacked(each, len(rows))
    return _ranked(suite, networks, arrays)


def _ranked(suite: Suite, networks: xr.Dataset, arrays: dict[str, Any]) -> xr.Dataset:
    scores = evaluate(networks, along_seed(suite, networks.seed, arrays))
    value = np.where(scores.feasible, scores[suite.goal], 0.0)
    best_known, bound = networks.best_known.values, networks.bound.values
    columns = {"value": value, "best_known": best_known, "bound": bound}
    columns |= {"share_of_best": value / best_known, "feasible": scores.feasible.values}
    columns["cpu_seconds"] = np.full(len(value), np.nan)
    ranked, message = along_seed(suite, networks.seed, columns | arrays), ""
    if len(seeds := seeds_above_bound(ranked)):
        message = (
            f"The bound of {suite.name} is beaten on {_named(seeds)}. That is an error of ours, in "
            "the proof or in the scorer: please report it, with these allocations."
        )
    elif len(seeds := ranked.seed.values[value > best_known * (1 + _BETTER)]):
        message = (
            f"A new record for {suite.name} on {_named(seeds)}, by up to "
            f"{ranked.share_of_best.max().item() - 1:.3%}."
        )
    if message:
        _log.warning(message)
    attrs = {"format_version": FORMAT_VERSION, "settings": networks.attrs["settings"]}
    return ranked.assign_attrs(attrs, message=message)


def seeds_above_bound(ranked: xr.Dataset) -> np.ndarray:
    """Those on which a ranking beats the bound by more than rounding."""
    return ranked.seed.values[(ranked.value > ranked.bound * (1 + 1e-9)).values]


def _named(seeds: np.ndarray) -> str:
    return f"seed {seeds[0]}" + (f" and {len(seeds) - 1} more" if len(seeds) > 1 else "")


def _checked(networks: xr.Dataset, allocations: Any) -> dict[str, Any]:
    """The allocations' arrays, in the order of the networks and of their usual dimensions."""
    given = matched(networks, allocations)
    attrs = getattr(allocations, "attrs", {})
    for key in ("suite", "version"):
        if attrs.get(key, networks.attrs[key]) != networks.attrs[key] and "suite" in attrs:
            raise InputError(
                f"allocations: are for the {key} {attrs[key]}, not {networks.attrs[key]}."
            )
    arrays = {name: given[name] for name in FRAME if name in given}
    for name in {*ALLOCATION[:2]} & arrays.keys():
        if (arrays[name] == (users := networks.sizes["user"])).any():
            raise InputError(
                f"{name}: names user {users}, so it seems to count from 1. Count from 0 to "
                f"{users - 1}, and write -1 for none."
            )
    # Stored settings must not replace the suite's, so only the arrays are passed on.
    evaluate(networks, xr.Dataset(arrays) if isinstance(given, xr.Dataset) else arrays)
    if extra := [dim for one in arrays.values() for dim in one.dims if dim not in _ORDER]:
        raise InputError(f"allocations: have the dimension {extra[0]}. Select one of its labels.")
    if any("slot" in array.dims for array in arrays.values()):
        arrays = {n: a if "slot" in a.dims else a.expand_dims("slot") for n, a in arrays.items()}
        arrays.setdefault("slot_share", xr.ones_like(networks.seed, float).expand_dims("slot"))
    return {n: a.transpose(*_ORDER, missing_dims="ignore").values for n, a in arrays.items()}


def _run(
    suite: Suite, networks: xr.Dataset, algorithm: Any, options: Any, cores: Any, progress: bool
) -> dict[str, Any]:
    """The algorithm's best allocation for the goal on each network, and its time."""
    is_peak = suite.goal == "utility_efficiency"
    settings = suite.settings | {"algorithm": algorithm, "deltas": [] if is_peak else [1]}
    settings |= {"options": options} if options else {}
    study = run_study(seeds=networks.seed.values, settings=settings, cores=cores, progress=progress)
    study, prefix = (study, "peak_") if is_peak else (study.squeeze("delta"), "")
    arrays = {name: study[prefix + name].values for name in FRAME if prefix + name in study}
    return arrays | {"cpu_seconds": study.cpu_seconds.values}


def _repair(suite: Suite, case: tuple[int, dict[str, Any]]) -> dict[str, Any]:
    (_, network), arrays = network_of(suite, case[0]), case[1]
    began, best = without_compiling(time.process_time), None
    if not np.isnan(arrays["power_dl"]).all():
        best = repaired(network, suite.goal, Allocation.read(arrays, network))
    return padded(network, best) | {"cpu_seconds": without_compiling(time.process_time) - began}


def _repairing(suite: Suite, algorithm: Any) -> Any:
    """The algorithm, with each of its candidates repaired."""
    propose = registry.load_algorithm(parse_settings(suite.settings | {"algorithm": algorithm}))

    def with_repair(problem: Problem) -> Iterator[Allocation]:
        network = problem.network
        for proposal in propose(problem):
            for one in proposal if isinstance(proposal, list) else [proposal]:
                if (one := one.allocation if isinstance(one, Candidate) else one) is not None:
                    one = one if isinstance(one, Allocation) else Allocation.read(one, network)
                    yield repaired(network, suite.goal, one)

    return update_wrapper(with_repair, propose, ("__module__", "__name__", "__qualname__"), ())
