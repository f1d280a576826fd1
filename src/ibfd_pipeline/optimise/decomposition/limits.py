"""How much work each goal gets. Budgets count rounds, never seconds."""

from dataclasses import dataclass
from math import inf

from ibfd_pipeline.model.network import Network

#: Up to this many (subchannel, cell, user), every goal can afford `_EXHAUSTIVE`.
SMALL_NETWORK = 200


@dataclass(frozen=True)
class Thoroughness:
    """The limits of one search."""

    #: A user may be served by a base station whose mean gain is this near the strongest.
    within_db: float
    #: The rounds of pricing after which no new dive starts, and the most for one branch.
    budget: int
    branch_rounds: int = 3
    #: Whether a search from many starts must agree that the master is solved.
    deep_root: bool = False
    deep_branches: bool = False
    #: A factor on the master's tolerance.
    slackness: float = 1
    #: Whether a second master, warm from the first, tries every base station for every user.
    widen: bool = False

    def on(self, network: Network) -> "Thoroughness":
        """These limits, or wider ones on a network so small that it can afford them."""
        return (
            _EXHAUSTIVE if network.subchannels * network.may_serve.sum() <= SMALL_NETWORK else self
        )


PEAK = Thoroughness(within_db=4, budget=60, deep_root=True, widen=True)
FASTEST = Thoroughness(within_db=4, budget=20, deep_root=True, widen=True)
FRONT = Thoroughness(within_db=5, budget=10)
#: For the dives on a certificate's master, which holds the columns of the bounding search too.
CERTIFIED = Thoroughness(within_db=inf, budget=60)
_EXHAUSTIVE = Thoroughness(inf, 400, 20, deep_root=True, deep_branches=True, slackness=0.5)
