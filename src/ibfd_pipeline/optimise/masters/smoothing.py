"""Wentges smoothing, which keeps the duals from swinging between the rounds of pricing.

Pricing is done between the master's duals and the *centre*: the duals of the lowest Lagrangian so
far.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

#: A named tuple of numbers and arrays.
AnyDuals = TypeVar("AnyDuals", bound=tuple)


def toward(start: AnyDuals, end: AnyDuals, share: float) -> AnyDuals:
    """`start`, with each of its parts moved by `share` of the way to `end`."""
    make: Any = type(start)
    return make(*(a + share * (b - a) for a, b in zip(start, end, strict=True)))


def new_centre(
    centre: AnyDuals,
    priced: AnyDuals,
    lagrangian: Callable[[AnyDuals], float],
    earlier: float = -math.inf,
) -> tuple[AnyDuals, float]:
    """The centre after a round at the duals `priced`, and its Lagrangian.

    `earlier` is the centre's Lagrangian before that round. New columns can only have raised it.
    """
    at_priced = lagrangian(priced)
    at_centre = earlier if at_priced <= earlier else lagrangian(centre)
    return (priced, at_priced) if at_priced <= at_centre else (centre, at_centre)
