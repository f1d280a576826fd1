"""What an algorithm knows of a network, beside what is true."""

from dataclasses import dataclass, replace
from typing import Self

import xarray as xr

from ibfd_pipeline.channels.estimation import estimated_channels
from ibfd_pipeline.model.coverage import uncovered_users
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.settings import Settings


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Candidates are accepted and chosen on `planned`. The chosen ones are scored on `true`."""

    #: What the algorithm is given.
    channels: xr.Dataset
    settings: Settings
    #: One and the same under perfect knowledge.
    planned: Network
    true: Network

    @classmethod
    def of(cls, channels: xr.Dataset, settings: Settings) -> Self:
        """From the true standard `channels` and the effective `settings`."""
        known = estimated_channels(channels, settings)
        told = _told(settings)
        planned = true = problem_network(known, told)
        if not settings.has_perfect_knowledge:
            true = Network.build(channels, settings).with_freed(planned.freed_users)
            # A user's strongest cell is the one that seemed so.
            true = replace(true, may_serve=planned.may_serve)
        return cls(channels=known, settings=told, planned=planned, true=true)


def problem_network(channels: xr.Dataset, settings: Settings) -> Network:
    """The network to solve. Under `allow_outage`, users without coverage are freed."""
    network = Network.build(channels, settings)
    return network.with_freed(uncovered_users(network)) if settings.allow_outage else network


def _told(settings: Settings) -> Settings:
    """The settings with the assumed values in place, and no trace of the true ones."""
    # An assumed si_db speaks for all nodes, also for those that have a true Δ of their own.
    hidden = dict.fromkeys(("si_bs_db", "si_user_db")) if "si_db" in settings.assumed else {}
    return settings.model_copy(update=hidden | settings.assumed | {"assumed": {}})
