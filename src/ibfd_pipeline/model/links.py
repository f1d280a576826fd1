"""How nodes, flows, services and links are numbered, with B cells and N users.

Nodes: base station b is node b, and user n is node B + n.
Flows: flow n is the downlink of user n, and flow N + n its uplink.
Services: a *service* is a flow in a cell. Arrays over them are [direction, cell, user], and a
service's number is its place in such an array when that is flat.
Links: on each subchannel, each link makes one *choice*, which gives it a service; or -1 for none.
There are 2B links. Link b is the downlink of cell b, and link B + b its uplink. Its choice is a
user. A *resource block* is one subchannel of one cell, so it has two links.
An allocation that puts several users on a link breaks C5. To be scored, it has further *layers* of
2B links after the first, which holds each link's strongest user.

Of the optimiser, only `pricing` may know what the links and their choices are. The rest asks
`Network` for their services.
"""

from enum import IntEnum
from typing import Any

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
