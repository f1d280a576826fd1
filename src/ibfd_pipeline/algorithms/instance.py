"""What a built-in algorithm needs of a problem. The public `Problem` builds on it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.algorithms.knowledge import problem_network
from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.channels.gains import checksum
from ibfd_pipeline.channels.inheritance import record_told
from ibfd_pipeline.errors import InputError, named_users
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.allocation_input import FLOW_POWERS
from ibfd_pipeline.model.coverage import flows_without_signal
from ibfd_pipeline.model.evaluation import arrays_of, has_only_peak
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.settings import Settings


class Instance:
    """One instance of the problem, and what an algorithm reports of its search.

    Attributes, beside those that `Problem` lists:
        network: what to solve, under any schedule. Admission control replaces it.
        starts: the `start`, if there is one, as an `Allocation`.
        notes: sentences for the result's `message`.
        short_users: those who fell short, if nothing feasible was found.
        solvers_used, start_was_searched: what `mm` reports for the result.
    """

    def __init__(
        self,
        channels: xr.Dataset,
        settings: Settings,
        start: Any = None,
        schedule: Any = None,
        *,
        _shared: Network | None = None,
    ) -> None:
        # A built-in algorithm edits nothing, so it shares a network and the gains.
        self.channels = channels.copy(deep=_shared is None)
        record_told(self.channels, settings)
        self.options = deepcopy(settings.options)
        self.settings = settings.model_copy(update={"options": deepcopy(settings.options)})
        self.rng = np.random.default_rng(_seed(channels))

        self.solvers_used: set[str] = set()
        self.start_was_searched = False
        self.notes: list[str] = []
        self.short_users: list[int] = []

        network = _shared or problem_network(channels, settings)
        self._whole_network = network
        self.network = network
        with _named("start"):
            self.starts = [] if start is None else [_read_start(start, network)]
        self.start = self.starts[0].dataset(network) if self.starts else None
        self.schedule = None
        if schedule is not None:
            with _named("schedule"):
                choice = Allocation.read_schedule(_point(schedule), network)
            self.network = network.with_schedule(network.permitted(choice))
            names = [*FLOW_POWERS, "user_bs"] if network.beams else ["user_dl", "user_ul"]
            self.schedule = Allocation.at_equal_powers(network, choice).dataset(network)[names]
        if network.utility.is_fair:
            self._leave_out_flows_without_signal()

    def note_shortfall(self, users: Iterable[int]) -> None:
        """For the built-in algorithms: nothing feasible was found, as these users fell short."""
        self.short_users = sorted(set(map(int, users)))

    def rate_targets(self, rate_max: float) -> FloatArray:
        """The utility that each of `settings.deltas` asks for, if `rate_max` is the highest."""
        return rate_targets(self.settings, rate_max)

    def _leave_out_flows_without_signal(self) -> None:
        """They make a fair utility 0 whatever is sent. It is best to be fair among the others."""
        lost = flows_without_signal(self.network)
        if not lost.any():
            return
        whole = self._whole_network
        utility = replace(whole.utility, weight=whole.utility.weight * ~lost)
        self.network = replace(self.network, utility=utility)
        unscheduled = np.flatnonzero(lost & ~flows_without_signal(whole))
        if users := named_users(np.unique(unscheduled % whole.users)):
            self.notes.append(f"The schedule leaves out a flow of {users}, so the utility is 0.")


def _seed(channels: xr.Dataset) -> int:
    seed = channels.attrs.get("seed")
    if isinstance(seed, int | np.integer):
        return abs(int(seed))
    return int(checksum(channels), 16)


def _read_start(source: Any, network: Network) -> Allocation:
    """A feasible start is what it sends. In any other, the users of idle links are hints too."""
    start = Allocation.read(_point(source), network).first_layer(network)
    return start.without_idle_links() if score(network, start).feasible else start


def _point(source: Any) -> Any:
    return arrays_of(source, "peak_") if has_only_peak(source) else source


@contextmanager
def _named(argument: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{argument}: {str(error).removeprefix('allocation: ')}") from None


def reference_rate(settings: Settings, rate_max: float) -> float:
    """The utility that δ is a share of."""
    return float(rate_max if settings.reference_rate == "rate_max" else settings.reference_rate)


def rate_targets(settings: Settings, rate_max: float) -> FloatArray:
    """ε of equation (39) for each δ, in bit/s/Hz."""
    return np.array(settings.deltas) * reference_rate(settings, rate_max)
