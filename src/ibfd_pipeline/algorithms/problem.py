"""The public interface of an algorithm: what it is given, and what it yields."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import xarray as xr

from ibfd_pipeline.algorithms import colgen
from ibfd_pipeline.algorithms.admission import with_admission_control
from ibfd_pipeline.algorithms.instance import Instance
from ibfd_pipeline.model.evaluation import evaluate_on


class Problem(Instance):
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

    def evaluate(self, allocation: Mapping[Any, Any]) -> xr.Dataset:
        """The scores of an allocation, as `ibfd_pipeline.evaluate` gives them."""
        return evaluate_on(self._whole_network, allocation)

    def best_powers(self, schedule: Mapping[Any, Any]) -> list[xr.Dataset]:
        """The best powers that `colgen` finds for a schedule: at the peak, and along the front.

        `schedule` holds `user_dl` and `user_ul` over `bs, subchannel`, or is given by flow. Its
        users keep their resource blocks, and some may stay silent. The list is empty if no powers
        were feasible; otherwise the peak comes first, and the highest utility second. Yield it as
        it is.

        Example:
            >>> import ibfd_pipeline as ibfd
            >>> def in_turns(problem):
            ...     yield problem.best_powers({"user_dl": [[0, 1]], "user_ul": [[-1, -1]]})
            >>> cell = ibfd.draw_channels(seed=0, cells=1, users=2, subchannels=2)
            >>> ibfd.solve(cell, algorithm=in_turns, duplex="downlink").peak_user_dl.values.tolist()
            [[0, 1]]
        """
        fixed = Instance(self.channels, self.settings, schedule=schedule)
        if self.settings.allow_outage:
            found = with_admission_control(colgen.propose, fixed)
        else:
            found = colgen.propose(fixed)
        return [one.dataset(fixed.network) for one in found if one is not None]


@dataclass(frozen=True, eq=False)
class Candidate:
    """An allocation, with what its algorithm knows of the run that found it.

    Attributes:
        allocation: a dataset or dict of `user_dl`, `user_ul`, `power_dl` and `power_ul`, each
            [bs, subchannel]; one by flow; or None, if the run ended without one.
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
