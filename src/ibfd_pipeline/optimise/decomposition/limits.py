"""How much work each search gets. Limits count rounds of pricing, so that the numbers repeat."""

from dataclasses import dataclass, replace
from math import inf

from ibfd_pipeline.model.network import Network

#: Up to this many (subchannel, cell, user), every search can afford much wider limits.
SMALL_NETWORK = 200
#: Beyond this, pricing from many starts takes long: the peak gets fewer, and R_max none.
MANY_CELLS = 10


@dataclass(frozen=True)
class SearchLimits:
    """The limits of one search."""

    #: A user may be served by a base station whose mean gain is this near the strongest.
    within_db: float
    #: The rounds of pricing after which no new dive starts, and the most for one branch.
    rounds: int
    branch_rounds: int = 3
    #: A branch must offer this many of the master's tolerances over the best allocation.
    dive_margin: float = 2
    #: The annealings that may follow the rounding of the master, before any dive.
    #: With none, the master is not rounded.
    first_annealings: int = 2
    #: Whether pricing from many starts must confirm that the master is solved.
    deep_root: bool = False
    deep_branches: bool = False
    tolerance_factor: float = 1
    #: Whether a second master, warm from the first, tries every base station for every user.
    widen: bool = False
    #: Where the dives end well below the master: the associations to try, the annealings on each,
    #: and the neighbourhoods to search around the best allocation.
    associations: int = 0
    annealings: int = 0
    neighbourhoods: int = 0
    #: Where the gap stays wide even then: how often that search starts again from a new annealing.
    restarts: int = 0
    #: And the turns in which a flow tries one more block, before those restarts and after.
    extra_blocks: int = 0

    def on(self, network: Network) -> "SearchLimits":
        """These limits, or wider ones on a network so small that it can afford them."""
        if network.subchannels * network.may_serve.sum() > SMALL_NETWORK:
            return self
        return SearchLimits(
            within_db=inf,
            rounds=400,
            branch_rounds=20,
            first_annealings=0,
            deep_root=True,
            deep_branches=True,
            tolerance_factor=0.5,
            associations=max(self.associations, 4),
            annealings=max(self.annealings, 2),
            neighbourhoods=max(self.neighbourhoods, 8),
            extra_blocks=8,
        )


#: For a search that only prepares a certificate's master.
FOR_DUALS = SearchLimits(within_db=4, rounds=10, dive_margin=8)
FRONT = replace(FOR_DUALS, associations=1, annealings=2, neighbourhoods=24)
MAX_RATE = SearchLimits(
    within_db=4,
    rounds=20,
    dive_margin=8,
    deep_root=True,
    widen=True,
    associations=6,
    annealings=3,
    neighbourhoods=320,
    restarts=2,
)
PEAK = replace(MAX_RATE, rounds=60, dive_margin=2, restarts=6, extra_blocks=20)
#: For the dives on a certificate's master, which holds the columns of exact pricing too.
CERTIFIED = SearchLimits(within_db=inf, rounds=60)
CERTIFIED_FRONT = replace(CERTIFIED, rounds=30, dive_margin=15)
