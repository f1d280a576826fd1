"""How nodes, flows, services and links are numbered, with B cells and N users.

Nodes: base station b is node b, and user n is node B + n.
Flows: flow n is the downlink of user n, and flow N + n its uplink.
Services: a *service* is a flow in a cell. Arrays over them are [direction, cell, user], and a
service's number is its place in such an array when that is flat.
Links: on each subchannel, each link makes one *choice*, which gives it a service; or -1 for none.
Without beams, there are 2B links. Link b is the downlink of cell b, and link B + b its uplink. Its
choice is a user. A *resource block* is one subchannel of one cell, so it has two links. An
allocation that puts several users on a link breaks C5. To be scored, it has further *layers* of 2B
links after the first, which holds each link's strongest user.
With beams, there are 2N links. Each is a flow, and its choice is a cell.

Of the optimiser, only `pricing` may know what the links and their choices are. The rest asks
`Network` for their services.
"""

from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ibfd_pipeline.arrays import IntArray
from ibfd_pipeline.compiling import inlined

DOWNLINK, UPLINK = 0, 1


class TwoWay(IntEnum):
    """Whom a resource block may serve when it carries both directions."""

    NOBODY = 0
    SAME_USER = 1
    TWO_USERS = 2


@inlined
def endpoints(link: Any, user: Any, cells: int) -> tuple[Any, Any]:
    """The transmitting and the receiving node of a link that serves `user`; numbers or arrays."""
    is_uplink = link >= cells
    bs, node = link - is_uplink * cells, cells + user
    swap = is_uplink * (node - bs)
    return bs + swap, node - swap


class ByChoice(NamedTuple):
    """[link]: a number that is linear in the link's choice."""

    first: IntArray
    step: IntArray

    def __call__(self, choice: IntArray) -> IntArray:
        return self.step * choice + self.first


class Numbering(NamedTuple):
    """What each link's choice gives it. `block` is its resource block's link without beams."""

    sender: ByChoice
    receiver: ByChoice
    flow: ByChoice
    service: ByChoice
    block: ByChoice


@cache
def numbering(cells: int, users: int, is_by_flow: bool, layers: int = 1) -> Numbering:
    count = users if is_by_flow else cells
    direction, own = np.divmod(np.tile(np.arange(2 * count), layers), count)

    def numbers(choice: int) -> list[IntArray]:
        cell, user = (choice, own) if is_by_flow else (own, choice)
        block = direction * cells + cell
        ends = endpoints(block, user, cells)
        return [*ends, direction * users + user, block * users + user, block]

    pairs = zip(numbers(0), numbers(1), strict=True)
    return Numbering(*(ByChoice(first, second - first) for first, second in pairs))
