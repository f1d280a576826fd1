"""The user's own algorithm, `module:function`, found from the working directory."""

from typing import TYPE_CHECKING

from ibfd_pipeline.channels.user_code import NAME, load_function, own_traceback

if TYPE_CHECKING:
    from ibfd_pipeline.algorithms.problem import Algorithm

__all__ = ["NAME", "load", "own_traceback"]


def load(name: str) -> "Algorithm":
    """The algorithm behind `module:function`. An exception in the user's file is passed on."""
    return load_function("algorithm", name)
