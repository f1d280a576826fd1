"""An allocation: who is served on each link, and with what power."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.variables import labelled
from ibfd_pipeline.model.network import Network

ALLOCATION = ("user_dl", "user_ul", "power_dl", "power_ul")
#: The dimensions of an allocation's arrays, which have a value for each resource block.
BLOCK_DIMS = ("bs", "subchannel")


@dataclass(frozen=True, eq=False)
class Allocation:
    """The variables a, p and q of (13), by link as `Network` numbers them."""

    #: [subchannel, link]; -1 is none.
    user: IntArray
    #: [subchannel, link], in W.
    power: FloatArray

    @classmethod
    def read(cls, source: Any, network: Network) -> Self:
        """Copy and check `user_dl`, `user_ul`, `power_dl` and `power_ul` of a dataset or dict."""
        if not isinstance(source, Mapping):
            raise InputError(
                f"allocation: needs a dataset or dict of {', '.join(ALLOCATION)}, not "
                f"{type(source).__name__}."
            )
        user_dl, user_ul, power_dl, power_ul = (_read_array(source, n, network) for n in ALLOCATION)
        return cls(np.c_[user_dl.T, user_ul.T].astype(np.int64), np.c_[power_dl.T, power_ul.T])

    @staticmethod
    def read_schedule(source: Any, network: Network) -> IntArray:
        """[subchannel, link]: a checked copy of `user_dl` and `user_ul` of a dataset or dict."""
        if not isinstance(source, Mapping):
            raise InputError(
                f"needs a dataset or dict of user_dl and user_ul, not {type(source).__name__}."
            )
        user_dl, user_ul = (_read_array(source, name, network) for name in ALLOCATION[:2])
        return np.c_[user_dl.T, user_ul.T].astype(np.int64)

    @classmethod
    def at_equal_powers(cls, network: Network, user: IntArray) -> Self:
        """Each scheduled link at its sender's budget over K."""
        budget = network.power_max[network.endpoints(user)[0]]
        return cls(user, (user >= 0) * budget / network.subchannels)

    def without_idle_links(self) -> "Allocation":
        """The same allocation, with no user scheduled where no power is sent."""
        active = (self.user >= 0) & (self.power > 0)
        return Allocation(np.where(active, self.user, -1), np.where(active, self.power, 0.0))

    def association(self, users: int) -> BoolArray:
        """[cell, user]: whether the user is scheduled anywhere in the cell."""
        serves = np.zeros((self.user.shape[1] // 2, users), dtype=bool)
        subchannel, link = np.nonzero(self.user >= 0)
        serves[link % len(serves), self.user[subchannel, link]] = True
        return serves

    def dataset(self) -> xr.Dataset:
        """The public form, with named dimensions."""
        return labelled({name: (BLOCK_DIMS, array) for name, array in self.arrays().items()})

    def arrays(self) -> dict[str, np.ndarray]:
        """The public form: four arrays [bs, subchannel]."""
        halves = [*np.split(self.user.T, 2), *np.split(self.power.T, 2)]
        return dict(zip(ALLOCATION, halves, strict=True))


def _read_array(source: Mapping[Any, Any], name: str, network: Network) -> FloatArray:
    """One array [bs, subchannel], less the padding that a study with swept sizes adds."""
    if name not in source:
        raise InputError(f"{name}: is missing. An allocation holds {', '.join(ALLOCATION)}.")
    values = source[name]
    if isinstance(values, xr.DataArray | xr.Variable):
        if set(values.dims) != set(BLOCK_DIMS):
            hint = " Pick one point with .sel(delta=...)." * ("delta" in values.dims)
            raise InputError(
                f"{name}: has the dimensions {values.dims}, but needs {BLOCK_DIMS}.{hint}"
            )
        values = values.transpose(*BLOCK_DIMS).values
    try:
        values = np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name}: needs an array of real numbers.") from None

    is_user, shape = name.startswith("user"), (network.cells, network.subchannels)
    if values.ndim == 2:
        padding = np.isnan(values) | (is_user & (values == -1))
        if padding[shape[0] :].all() and padding[:, shape[1] :].all():
            values = values[: shape[0], : shape[1]]
    if values.shape != shape:
        raise InputError(
            f"{name}: has the shape {values.shape}, but the channels have {shape[0]} base "
            f"stations and {shape[1]} subchannels."
        )

    if is_user:
        good = np.isin(values, np.arange(-1, network.users))
        rule = f"a user from 0 to {network.users - 1}, or -1 for none"
    else:
        good, rule = np.isfinite(values) & (values >= 0), "a finite power of 0 W or more"
    if not good.all():
        b, k = np.argwhere(~good)[0]
        raise InputError(f"{name}: is {values[b, k]:g} at bs {b}, subchannel {k}; it needs {rule}.")
    return values
