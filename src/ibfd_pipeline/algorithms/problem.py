"""What an algorithm is given, and what it yields."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.algorithms import colgen
from ibfd_pipeline.algorithms.admission import with_admission_control
from ibfd_pipeline.algorithms.knowledge import problem_network
from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.channels.gains import checksum
from ibfd_pipeline.channels.inheritance import record_told
from ibfd_pipeline.errors import InputError, named_users
from ibfd_pipeline.model.allocation import FRAME, Allocation
from ibfd_pipeline.model.coverage import flows_without_signal
from ibfd_pipeline.model.evaluation import evaluate_on, has_only_peak
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.settings import Settings


class Problem:
    """One network to solve, as `solve` hands it to your own algorithm.

    An algorithm is a function that takes a `Problem` and yields allocations, bare or each in a
    `Candidate`. The problem is its own copy: editing it changes no score. Under imperfect
    knowledge, it holds the estimated gains and the assumed settings, and nothing of the true ones.

    Attributes:
        channels: the gains, with the dimensions of docs/reference/channel_files.md, in that order.
            They pass the problem's settings on to `solve` and `evaluate`.
        settings: the effective settings, as attributes.
        options: the setting `options`, as a dict.
        rng: a NumPy generator, seeded from the channels' seed, or else from their gains.
        start, schedule: those that `solve` was given, as datasets; or None.

    The other attributes serve the built-in algorithms, and are not public.

    Example:
        >>> import ibfd_pipeline as ibfd
        >>> def two_powers(problem):
        ...     for watts in problem.options["watts"]:
        ...         users = {"user_dl": [[0]], "user_ul": [[-1]]}
        ...         yield users | {"power_dl": [[watts]], "power_ul": [[0]]}
        >>> link = ibfd.draw_channels(seed=0, cells=1, users=1, subchannels=1)
        >>> options = {"watts": [0.05, 1.5]}
        >>> result = ibfd.solve(link, algorithm=two_powers, options=options, duplex="downlink")
        >>> result.peak_power_dl.item(), result.power_dl.sel(delta=1).item()
        (0.05, 1.5)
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
        seed: Any = channels.attrs.get("seed")
        is_seeded = isinstance(seed, int | np.integer)
        self.rng = np.random.default_rng(
            abs(int(seed)) if is_seeded else int(checksum(channels), 16)
        )
        self.solvers_used: set[str] = set()
        self.start_was_searched = False
        self.notes: list[str] = []
        self.short_users: list[int] = []
        self.network = self._whole_network = network = _shared or problem_network(
            channels, settings
        )
        with _named("start"):
            self.starts = [] if start is None else [_read_start(start, network)]
        self.start = self.starts[0].dataset() if self.starts else None
        self.schedule = None
        if schedule is not None:
            with _named("schedule"):
                user = Allocation.read_schedule(_point(schedule), network)
            self.network = network.with_schedule(network.permitted(user))
            self.schedule = Allocation(user, np.zeros(user.shape)).dataset()[["user_dl", "user_ul"]]
        if network.utility.is_fair and (lost := flows_without_signal(self.network)).any():
            # The utility is 0 whatever is sent. It is best to be fair among the other flows.
            utility = replace(network.utility, weight=network.utility.weight * ~lost)
            self.network = replace(self.network, utility=utility)
            unscheduled = np.flatnonzero(lost & ~flows_without_signal(network))
            if users := named_users(np.unique(unscheduled % network.users)):
                self.notes.append(
                    f"The schedule leaves out a flow of {users}, so the utility is 0."
                )

    def evaluate(self, allocation: Mapping[Any, Any]) -> xr.Dataset:
        """The scores of an allocation, as `ibfd_pipeline.evaluate` gives them."""
        return evaluate_on(self._whole_network, allocation)

    def best_powers(self, schedule: Mapping[Any, Any]) -> list[xr.Dataset]:
        """The best powers that `colgen` finds for a schedule: at the peak, and along the front.

        `schedule` holds `user_dl` and `user_ul` over `bs, subchannel`. Its users keep their
        resource blocks, and some may stay silent. The list is empty if no powers were feasible;
        otherwise the peak comes first, and the highest utility second. Yield it as it is.

        Example:
            >>> import ibfd_pipeline as ibfd
            >>> def in_turns(problem):
            ...     yield problem.best_powers({"user_dl": [[0, 1]], "user_ul": [[-1, -1]]})
            >>> cell = ibfd.draw_channels(seed=0, cells=1, users=2, subchannels=2)
            >>> ibfd.solve(cell, algorithm=in_turns, duplex="downlink").peak_user_dl.values.tolist()
            [[0, 1]]
        """
        fixed = Problem(self.channels, self.settings, schedule=schedule)
        is_lenient = self.settings.allow_outage
        found = (
            with_admission_control(colgen.propose, fixed) if is_lenient else colgen.propose(fixed)
        )
        return [allocation.dataset() for allocation in found if allocation is not None]

    def note_shortfall(self, users: Iterable[int]) -> None:
        """For the built-in algorithms: nothing feasible was found, as these users fell short."""
        self.short_users = sorted(set(map(int, users)))

    def rate_targets(self, rate_max: float) -> FloatArray:
        """The utility that each of `settings.deltas` asks for, if `rate_max` is the highest."""
        return rate_targets(self.settings, rate_max)


def _read_start(source: Any, network: Network) -> Allocation:
    """A feasible start is what it sends. In any other, the users of idle links are hints too."""
    start = Allocation.read(_point(source), network)
    return start.without_idle_links() if score(network, start).feasible else start


def _point(source: Any) -> Any:
    if has_only_peak(source):
        return {name: source[f"peak_{name}"] for name in FRAME if f"peak_{name}" in source}
    return source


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


@dataclass(frozen=True, eq=False)
class Candidate:
    """An allocation, with what its algorithm knows of the run that found it.

    Attributes:
        allocation: a dataset or dict of `user_dl`, `user_ul`, `power_dl` and `power_ul`, each
            [bs, subchannel]; or None, if the run ended without one.
        delta: the δ that the run aimed at. The last run at a δ gives that point's diagnostics.
        trace: the efficiency by iteration, from the start on; or a dict of such sequences under
            `energy_efficiency`, `objective` and `feasible`.
        relaxed_energy_efficiency, binarity_gap: of a relaxed solution, before rounding.
        error: why a solver failed in this run.

    Example:
        >>> import ibfd_pipeline as ibfd
        >>> def traced(problem):
        ...     sent = {"user_dl": [[0]], "user_ul": [[-1]], "power_dl": [[0.1]], "power_ul": [[0]]}
        ...     yield ibfd.Candidate(sent, trace=[3.0, 9.0, 10.0])
        >>> link = ibfd.draw_channels(seed=0, cells=1, users=1, subchannels=1)
        >>> ibfd.solve(link, algorithm=traced, duplex="downlink").peak_iterations.item()
        2.0
    """

    allocation: Any
    _: KW_ONLY
    delta: float | None = None
    trace: Sequence[float] | Mapping[str, Sequence[Any]] | None = None
    relaxed_energy_efficiency: float | None = None
    binarity_gap: float | None = None
    error: str | None = None


Algorithm = Callable[[Problem], Iterable[Any]]
