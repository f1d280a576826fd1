"""Energy-efficient resource allocation in in-band full-duplex small cells.

The names in `__all__` are the public interface. They load on first use, so that the command line
and the workflow start without the numerical libraries.
"""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibfd_pipeline.errors import InputError

if TYPE_CHECKING:
    from ibfd_pipeline.algorithms.problem import Candidate, Problem
    from ibfd_pipeline.channels.draw import draw_channels
    from ibfd_pipeline.channels.interference import interference_channel
    from ibfd_pipeline.figures.comparing import compare
    from ibfd_pipeline.figures.render import plot
    from ibfd_pipeline.library.datasets import draw_suite, load_suite
    from ibfd_pipeline.library.making import make_suite
    from ibfd_pipeline.library.ranking import benchmark
    from ibfd_pipeline.solving.evaluate import evaluate
    from ibfd_pipeline.solving.link_model import link_model
    from ibfd_pipeline.solving.solve import solve
    from ibfd_pipeline.study.run_study import run_study

__all__ = [
    "Candidate",
    "InputError",
    "Problem",
    "benchmark",
    "compare",
    "draw_channels",
    "draw_suite",
    "evaluate",
    "interference_channel",
    "link_model",
    "load_suite",
    "make_suite",
    "plot",
    "run_study",
    "solve",
]
__version__ = "0.1.0"

# Files are renamed into place, so a lock protects nothing, and one that another program holds would
# keep a result from being read. HDF5 reads this once, when it is loaded.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

# MOSEK's licence lies in a folder `mosek`. Where the solver is not installed, that folder would be
# imported in its place: Snakemake's pulp would fail on it, and cvxpy would print an error.
if Path("mosek").is_dir() and not getattr(find_spec("mosek"), "origin", None):
    sys.modules["mosek"] = None  # type: ignore[assignment]

_HOMES = {
    "Candidate": "algorithms.problem",
    "Problem": "algorithms.problem",
    "benchmark": "library.ranking",
    "compare": "figures.comparing",
    "draw_channels": "channels.draw",
    "draw_suite": "library.datasets",
    "evaluate": "solving.evaluate",
    "interference_channel": "channels.interference",
    "link_model": "solving.link_model",
    "load_suite": "library.datasets",
    "make_suite": "library.making",
    "plot": "figures.render",
    "run_study": "study.run_study",
    "solve": "solving.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
