"""`benchmark`: an algorithm, or its allocations, against a suite's records and bounds."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial, update_wrapper
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.algorithms import registry
from ibfd_pipeline.algorithms.problem import Candidate, Problem
from ibfd_pipeline.compiling import without_compiling
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.netcdf import FORMAT_VERSION
from ibfd_pipeline.io.variables import CARRIED, labelled
from ibfd_pipeline.library.datasets import along_seed, load_suite, network_of, stacked
from ibfd_pipeline.library.optimum import repaired
from ibfd_pipeline.library.suites import Suite, suite_named
from ibfd_pipeline.library.workers import for_each
from ibfd_pipeline.model.allocation import FRAME, Allocation
from ibfd_pipeline.model.allocation_axes import FRAME_DIMS, checked
from ibfd_pipeline.model.evaluation import has_no_allocation, has_only_peak
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.settings import parse_settings
from ibfd_pipeline.solving.batches import matched
from ibfd_pipeline.solving.dataset import padded
from ibfd_pipeline.solving.evaluate import evaluate
from ibfd_pipeline.study.run_study import run_study

#: A record is beaten by this share. Less can come from the tolerance on the constraints.
_BETTER = 1e-5
_REPAIRED_TOGETHER = 10
_ORDER = ("seed", *FRAME_DIMS)

#: A seed, and the arrays of its allocation, if it has one.
_Case = tuple[int, dict[str, np.ndarray] | None]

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
        allocations: in its place, one for each of the suite's networks, as for `evaluate`. Where
            all powers are NaN, the network has none.
        repair: keep the users of each allocation or candidate, and optimise its powers.
        options: for your algorithm, as `problem.options`.
        cores: the number of processes; by default, one for each core.
        progress: show a bar on stderr.

    Returns:
        Along `seed`: `value`, of the suite's goal, which is 0 unless the allocation is `feasible`;
        `best_known` and `bound`; `share_of_best`; `cpu_seconds` of the algorithm and the repair,
        which is NaN without either; and the allocation that was scored. The attribute `repair`
        is 1 or 0. `message` announces any record or bound that was beaten, and is logged as a
        warning.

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
        ranked = _ranked(
            suite, networks, _run(suite, networks, algorithm, options, cores, progress)
        )
    else:
        # Scoring also refuses what is malformed, before a repair has taken its time.
        ranked = _ranked(suite, networks, _given(networks, allocations))
        if repair:
            ranked = _ranked(suite, networks, _all_repaired(suite, ranked, cores, progress))
    if message := _announcement(ranked):
        _log.warning(message)
    was_repaired = getattr(allocations, "attrs", allocations or {}).get("repair")
    return ranked.assign_attrs(message=message, repair=int(bool(repair or was_repaired)))


def _ranked(suite: Suite, networks: xr.Dataset, allocations: xr.Dataset) -> xr.Dataset:
    scores = evaluate(networks, allocations)
    value = np.where(scores.feasible, scores[suite.goal], 0.0)
    best_known, bound = networks.best_known.values, networks.bound.values
    columns = {"value": value, "best_known": best_known, "bound": bound}
    columns |= {"share_of_best": value / best_known, "feasible": scores.feasible.values}
    columns["cpu_seconds"] = np.full(len(value), np.nan)
    ranked = along_seed(suite, networks.seed, columns).assign(allocations)
    ranked[CARRIED] = networks[CARRIED].variable
    return ranked.assign_attrs(format_version=FORMAT_VERSION, settings=networks.attrs["settings"])


def _announcement(ranked: xr.Dataset) -> str:
    """Of a bound or a record that was beaten; empty if none was."""
    if len(seeds := seeds_above_bound(ranked)):
        return (
            f"The bound of {ranked.suite} is beaten on {_named(seeds)}. That is an error of ours, "
            "in the proof or in the scorer: please report it, with these allocations."
        )
    if len(seeds := ranked.seed.values[ranked.share_of_best.values > 1 + _BETTER]):
        return (
            f"A new record for {ranked.suite} on {_named(seeds)}, by up to "
            f"{ranked.share_of_best.max().item() - 1:.3%}."
        )
    return ""


def seeds_above_bound(ranked: xr.Dataset) -> np.ndarray:
    """Those on which a ranking beats the bound by more than rounding."""
    return ranked.seed.values[(ranked.value > ranked.bound * (1 + 1e-9)).values]


def first_breach(ranked: xr.Dataset) -> str:
    """Why the first infeasible allocation of a ranking is so."""
    seed, arrays = _case(ranked, int(ranked.feasible.values.argmin()))
    if arrays is None:
        return f"seed {seed} has no allocation"
    _, network = network_of(suite_named(ranked.suite), seed)
    return f"seed {seed} breaks {score(network, Allocation.read(arrays, network)).breaches[0]}"


def _named(seeds: np.ndarray) -> str:
    return f"seed {seeds[0]}" + (f" and {len(seeds) - 1} more" if len(seeds) > 1 else "")


def _given(networks: xr.Dataset, allocations: Any) -> xr.Dataset:
    """The allocations in the networks' order, without settings that could replace the suite's."""
    given = matched(networks, allocations)
    for key in ("suite", "version") if "suite" in given.attrs else ():
        if (theirs := given.attrs.get(key, networks.attrs[key])) != networks.attrs[key]:
            raise InputError(f"allocations: are for the {key} {theirs}, not {networks.attrs[key]}.")
    prefix = "peak_" if has_only_peak(given) else ""
    arrays = {name: given[prefix + name] for name in FRAME if prefix + name in given}
    if extra := [dim for array in arrays.values() for dim in array.dims if dim not in _ORDER]:
        raise InputError(
            f"allocations: have the dimension {extra[0]}, which is none of {', '.join(_ORDER)}. "
            "Select one of its labels, or rename it."
        )
    arrays = {name: checked(name, array) for name, array in arrays.items()}
    arrays = {n: array.transpose(*_ORDER, missing_dims="ignore") for n, array in arrays.items()}
    variables = {name: (array.dims, array.values) for name, array in arrays.items()}
    return labelled(variables | {"seed": (("seed",), networks.seed.values)})


def _run(
    suite: Suite, networks: xr.Dataset, algorithm: Any, options: Any, cores: Any, progress: bool
) -> xr.Dataset:
    """The algorithm's best allocation for the goal on each network, and its time."""
    is_peak = suite.goal == "utility_efficiency"
    settings = suite.settings | {"algorithm": algorithm, "deltas": [] if is_peak else [1]}
    settings |= {"options": options} if options else {}
    study = run_study(seeds=networks.seed.values, settings=settings, cores=cores, progress=progress)
    study, prefix = (study, "peak_") if is_peak else (study.squeeze("delta"), "")
    arrays = {name: study[prefix + name].values for name in FRAME if prefix + name in study}
    return along_seed(suite, networks.seed, arrays | {"cpu_seconds": study.cpu_seconds.values})


def _all_repaired(suite: Suite, ranked: xr.Dataset, cores: Any, progress: bool) -> xr.Dataset:
    """The allocations of a ranking after their repair, and its time."""
    cases = [_case(ranked, place) for place in range(ranked.sizes["seed"])]
    each = for_each(
        partial(_repair, suite, ranked.sizes.get("slot", 0)),
        cases,
        together=_REPAIRED_TOGETHER,
        cores=cores,
        doing="Repairing" if progress else None,
        kernels="search",
    )
    return along_seed(suite, ranked.seed, stacked(each, len(cases)))


def _case(ranked: xr.Dataset, place: int) -> _Case:
    case = ranked.isel(seed=place)
    arrays = {name: case[name].values for name in FRAME if name in case}
    return case.seed.item(), None if has_no_allocation(case) else arrays


def _repair(suite: Suite, slots: int, case: _Case) -> dict[str, Any]:
    seed, arrays = case
    _, network = network_of(suite, seed)
    began = without_compiling(time.process_time)
    best = repaired(network, suite.goal, Allocation.read(arrays, network)) if arrays else None
    cpu_seconds = without_compiling(time.process_time) - began
    return padded(network, best, slots) | {"cpu_seconds": cpu_seconds}


def _repairing(suite: Suite, algorithm: Any) -> Any:
    """The algorithm, with each of its candidates repaired."""
    propose = registry.load_algorithm(parse_settings(suite.settings | {"algorithm": algorithm}))

    def with_repair(problem: Problem) -> Any:
        proposals = propose(problem)
        if proposals is None or isinstance(proposals, Mapping):
            return proposals  # `solve` says that it needs `yield`.
        return (_repaired_proposal(problem.network, suite.goal, one) for one in proposals)

    return update_wrapper(with_repair, propose, ("__module__", "__name__", "__qualname__"), ())


def _repaired_proposal(network: Network, goal: str, proposal: Any) -> Any:
    """In the form in which it was yielded. What is malformed stays, for `solve` to refuse."""
    if isinstance(proposal, list):
        return [_repaired_proposal(network, goal, one) for one in proposal]
    if isinstance(proposal, Candidate):
        return replace(proposal, allocation=_repaired_proposal(network, goal, proposal.allocation))
    arrays = proposal.arrays() if isinstance(proposal, Allocation) else proposal
    try:
        allocation = Allocation.read(arrays, network)
    except InputError:
        return proposal
    return repaired(network, goal, allocation).arrays()
