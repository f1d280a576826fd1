"""What an algorithm is given, and what it yields."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.model.evaluation import evaluate_on
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.settings import Settings


class Problem:
    """One network to solve.

    Attributes:
        channels: the gains, with dimensions in the documented order. A copy of the caller's.
        settings: the effective settings, as attributes.
        options: the setting `options`, as a dict.
        rng: a generator, seeded from the channels' seed.
        network: the view that the built-in algorithms use. Not public: it may change.
    """

    def __init__(self, channels: xr.Dataset, settings: Settings) -> None:
        self.channels = channels
        self.settings = settings
        self.options = deepcopy(settings.options)
        seed = channels.attrs.get("seed")
        self.rng = np.random.default_rng(
            abs(int(seed)) if isinstance(seed, int | np.integer) else 0
        )
        self.network = Network.build(channels, settings)

    def evaluate(self, allocation: Mapping[Any, Any]) -> xr.Dataset:
        """The scores of an allocation, as `ibfd_pipeline.evaluate` gives them."""
        return evaluate_on(self.network, allocation)

    def rate_targets(self, rate_max: float) -> FloatArray:
        """ε of equation (39) for each of `settings.deltas`, in bit/s/Hz."""
        fixed = self.settings.reference_rate
        return np.array(self.settings.deltas) * float(rate_max if fixed == "rate_max" else fixed)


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
    """

    allocation: Any
    _: KW_ONLY
    delta: float | None = None
    trace: Sequence[float] | Mapping[str, Sequence[Any]] | None = None
    relaxed_energy_efficiency: float | None = None
    binarity_gap: float | None = None
    error: str | None = None


Algorithm = Callable[[Problem], Iterable[Any]]
