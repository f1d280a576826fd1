"""The built-in algorithms, one entry each. Light to import: an algorithm loads when it runs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ibfd_pipeline.channels.user_code import NAME, load_function
from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.values import describe
from ibfd_pipeline.settings import Settings
from ibfd_pipeline.settings.model import MODES_OF_FRAMES
from ibfd_pipeline.settings.table import MAX_CELLS

if TYPE_CHECKING:
    from ibfd_pipeline.model.network import Network

#: It yields allocations for a problem. Ours need only an `Instance`; a user's takes a `Problem`.
Algorithm = Callable[..., Iterable[Any]]
#: How an algorithm's note in `message` begins if it doubts its result. A run counts those.
DOUBT = "Better allocations may exist"
_ONE_USER_A_BLOCK = ("full", "half", "flexible", "downlink", "uplink")
_ALL_MODES = (*_ONE_USER_A_BLOCK, "three_node")


@dataclass(frozen=True)
class BuiltIn:
    """All that the rest of the package knows of an algorithm."""

    #: Below `ibfd_pipeline.algorithms`. It has the function `propose(problem)`.
    module: str
    #: Its name in figures.
    label: str
    duplex_modes: tuple[str, ...] = _ONE_USER_A_BLOCK
    #: The solver that its results name, unless it reports its own in `Problem.solvers_used`.
    solver: str = ""
    #: Whether it calls compiled kernels, and whether its candidates have a trace.
    compiled: bool = True
    traced: bool = False
    #: Whether `propose(problem, starts)` continues from what the certificate's search has found.
    accepts_starts: bool = False
    #: The values of `objective` for which it takes any weights. All serve the plain sum rate.
    objectives: tuple[str, ...] = ()
    serves_frames: bool = False
    serves_beams: bool = False
    #: Whether it serves own terms, shared budgets and hundreds of links; and budgets that overlap.
    serves_streams: bool = False
    serves_overlaps: bool = False


BUILT_IN = {
    "mm": BuiltIn("mm.front", "Algorithm 1 (MM)", compiled=False, traced=True),
    "colgen": BuiltIn(
        "colgen",
        "column generation",
        (*_ALL_MODES, *MODES_OF_FRAMES),
        solver="highs",
        accepts_starts=True,
        objectives=("sum_rate", "proportional_fair", "max_min", "demand"),
        serves_frames=True,
        serves_beams=True,
        serves_streams=True,
        serves_overlaps=True,
    ),
    "augmented_lagrangian": BuiltIn("baselines.augmented_lagrangian", "augmented Lagrangian"),
    "pairing": BuiltIn("baselines.pairing", "user pairing", ("three_node",)),
    "min_power": BuiltIn("baselines.min_power", "minimum power"),
    "wmmse": BuiltIn(
        "baselines.wmmse",
        "WMMSE",
        _ALL_MODES,
        compiled=False,
        traced=True,
        objectives=("sum_rate",),
        serves_streams=True,
    ),
}


def built_in(algorithm: object) -> BuiltIn | None:
    """The entry for a value of the setting `algorithm`; None for a user's own."""
    return BUILT_IN.get(algorithm) if isinstance(algorithm, str) else None


def check_name(name: object) -> None:
    """Refuse a value of `algorithm` that can be neither ours nor a user's."""
    if isinstance(name, str) and name not in BUILT_IN and not NAME.fullmatch(name):
        raise InputError(
            f"algorithm: {describe(name)} is not one of {', '.join(BUILT_IN)}, nor of the form "
            f"module:function.{suggest(name, BUILT_IN)}"
        )


def check_algorithm(settings: Settings) -> None:
    """Refuse an unknown name, and a problem that the algorithm or the bounds do not serve."""
    name = settings.algorithm
    entry = built_in(name)
    check_name(name)
    if entry and settings.has_beams and not entry.serves_beams:
        raise InputError(f"beamforming: {name} serves one antenna alone. Use algorithm: colgen.")
    if entry and settings.time_sharing and not entry.serves_frames:
        raise InputError(f"time_sharing: {name} does not serve frames. Use algorithm: colgen.")
    if entry and settings.duplex not in entry.duplex_modes:
        raise InputError(
            f"duplex: {name} does not serve {settings.duplex}. Use algorithm: "
            f"colgen, or duplex: {' or '.join(entry.duplex_modes)}."
        )
    if entry and not settings.is_sum_rate and settings.objective not in entry.objectives:
        able = [other for other, one in BUILT_IN.items() if settings.objective in one.objectives]
        weighted = [key for key, weights in settings.open_weights.items() if set(weights) != {1}]
        key, what = "objective", settings.objective
        if settings.objective == "sum_rate":
            key, what = weighted[0], "weights other than 1"
        raise InputError(
            f"{key}: {name} does not serve {what}. Use algorithm: {' or '.join(able)}."
        )
    if settings.certify and not settings.has_perfect_knowledge:
        raise InputError(
            "certify: cannot be combined with csi_error, cross_link_csi_error or assumed: a bound "
            "on the plan says nothing of the true scores. Certify a solve without them."
        )


def check_network(algorithm: object, network: "Network") -> None:
    """Refuse a linear link model that a built-in algorithm does not serve."""
    entry = built_in(algorithm)
    if entry and network.has_streams and not entry.serves_streams:
        raise InputError(
            f"algorithm: {algorithm} serves neither own terms, nor shared budgets, nor more than "
            f"{MAX_CELLS} links. Use algorithm: colgen."
        )
    if entry and network.budgets.overlap and not entry.serves_overlaps:
        raise InputError(
            f"algorithm: {algorithm} does not serve a link that is in several budgets. Use "
            "algorithm: colgen."
        )


def check_solver(settings: Settings) -> None:
    """Refuse a solver that is named but cannot be used. `auto` always finds one."""
    if settings.algorithm == "mm" and settings.solver != "auto":
        import_module(f"{__package__}.mm.solvers").resolve(settings.solver)


def joined_solvers(texts: Iterable[str]) -> str:
    """The solvers that these texts name, each once, as in 'clarabel, mosek'."""
    return ", ".join(sorted({name for text in texts for name in text.split(", ") if name}))


def modules_run(algorithm: object) -> list[str]:
    """The modules that `solve` loads by name. A user's algorithm may call any of ours."""
    entry = built_in(algorithm)
    return [f"{__package__}.{one.module}" for one in ([entry] if entry else BUILT_IN.values())]


def load_algorithm(settings: Settings) -> Algorithm:
    """The function that `settings.algorithm` stands for."""
    check_algorithm(settings)
    if entry := built_in(settings.algorithm):
        return import_module(f"{__package__}.{entry.module}").propose
    if callable(settings.algorithm):
        return settings.algorithm
    return load_function("algorithm", settings.algorithm)
