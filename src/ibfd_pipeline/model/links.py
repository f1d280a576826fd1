"""How nodes, links and flows are numbered, with B cells and N users.

Nodes: base station b is node b, and user n is node B + n.
Links: each subchannel has 2B; link b is the downlink of cell b, and link B + b its uplink.
Flows: flow n is the downlink of user n, and flow N + n its uplink.
A *resource block* is one subchannel of one cell, so it has two links.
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
