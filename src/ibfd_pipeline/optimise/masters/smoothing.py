"""Wentges smoothing, which keeps the duals from swinging between the rounds of pricing.

Pricing is done between the master's duals and the *centre*: the duals of the lowest Lagrangian so
far.
"""

from collections.abc import Callable
from typing import Any, TypeVar

#: A named tuple of numbers and arrays.
AnyDuals = TypeVar("AnyDuals", bound=tuple)


def toward(start: AnyDuals, end: AnyDuals, share: float) -> AnyDuals:
    """`start`, with each of its parts moved by `share` of the way to `end`."""
    make: Any = type(start)
    return make(*(a + share * (b - a) for a, b in zip(start, end, strict=True)))


def new_centre(
    centre: AnyDuals, priced: AnyDuals, lagrangian: Callable[[AnyDuals], float]
) -> tuple[AnyDuals, float]:
    """The centre after a round at the duals `priced`, and its Lagrangian."""
    at_priced, at_centre = lagrangian(priced), lagrangian(centre)
    return (priced, at_priced) if at_priced <= at_centre else (centre, at_centre)
