"""The algorithms by name: where they live, and which settings they take. Light to import."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings import Settings

if TYPE_CHECKING:
    from ibfd_pipeline.algorithms.problem import Algorithm

_ONE_USER_A_SLOT = ("full", "half", "flexible", "downlink", "uplink")
_ALL_MODES = (*_ONE_USER_A_SLOT, "three_node")


@dataclass(frozen=True)
class BuiltIn:
    """An algorithm of this package: the function `propose` of `module`, below `algorithms`."""

    module: str
    duplex_modes: tuple[str, ...]
    #: Settings that this algorithm reads and the other built-in ones ignore.
    own_settings: tuple[str, ...] = ()


BUILT_IN = {
    "mm": BuiltIn(
        "mm.front",
        _ONE_USER_A_SLOT,
        ("penalty", "initial_power", "max_iterations", "convergence_tolerance", "starts", "solver"),
    ),
    "colgen": BuiltIn("colgen.front", _ALL_MODES),
    "augmented_lagrangian": BuiltIn("baselines.augmented_lagrangian", _ONE_USER_A_SLOT),
    "pairing": BuiltIn("baselines.pairing", ("three_node",)),
    "min_power": BuiltIn("baselines.min_power", _ONE_USER_A_SLOT),
}


def check_algorithm(settings: Settings) -> None:
    """Refuse a duplex mode that the algorithm does not serve."""
    entry = BUILT_IN.get(settings.algorithm) if isinstance(settings.algorithm, str) else None
    if entry and settings.duplex not in entry.duplex_modes:
        raise InputError(
            f"duplex: {settings.algorithm} does not serve {settings.duplex}. Use algorithm: "
            f"colgen, or duplex: {' or '.join(entry.duplex_modes)}."
        )


def resolve_solver(settings: Settings) -> str:
    """The solver that the algorithm will really use; empty if it names none."""
    if settings.algorithm == "mm":
        return import_module(f"{__package__}.mm.solvers").resolve(settings.solver)
    return "highs" if settings.algorithm == "colgen" else ""


def load_algorithm(settings: Settings) -> "Algorithm":
    """The function that `settings.algorithm` stands for."""
    check_algorithm(settings)
    if callable(settings.algorithm):
        return settings.algorithm
    if settings.algorithm in BUILT_IN:
        return import_module(f"{__package__}.{BUILT_IN[settings.algorithm].module}").propose
    return import_module(f"{__package__}.user").load(settings.algorithm)
