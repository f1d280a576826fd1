"""What a linear link model adds to the gains: each link's own term, and weighted budgets."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.arrays import real_array
from ibfd_pipeline.io.values import stated_unit
from ibfd_pipeline.io.variables import OF_LINKS

#: The range of a budget in W, as that of `bs_power_max_dbm`. It holds over each weight too.
_BUDGET_W = 1e-13, 1e7
#: As for any other gain.
_MAX_TERM = 1e30
#: Names in lower case and without underscores, each with the variable that it suggests.
_NEAR_MISSES = {
    **dict.fromkeys(("gainself", "gainselfdb", "selfgain", "selfgaindb"), "gain_self"),
    **dict.fromkeys(("budgets", "budgetweight", "budgetweights"), "budget_weight"),
    **dict.fromkeys(("budgetw", "powermaxw"), "budget_w"),
}


def link_terms(channels: xr.Dataset, per_seed: bool = False) -> dict[str, Any]:
    """Those of `OF_LINKS` that the channels have, checked, as {name: (dimensions, values)}.

    With `per_seed`, the own terms may have `seed` as their first dimension.
    """
    terms = {}
    if "gain_self" in channels:
        has_seed = per_seed and "seed" in channels["gain_self"].dims
        dims = ("seed", "user") if has_seed else ("user",)
        own = _values(channels["gain_self"], dims)
        check_terms("gain_self", own)
        terms["gain_self"] = dims, own
    if "budget_w" in channels or "budget_weight" in channels:
        terms |= _budgets(channels)
    return terms


def check_unread_terms(names: Iterable[Any]) -> None:
    """Refuse arrays that look like own terms or budgets, but would be ignored."""
    for name in map(str, names):
        meant = _NEAR_MISSES.get(re.sub(r"[\W_]", "", name.lower()))
        if meant and name != meant:
            raise InputError(
                f"{name}: looks like {meant}, but would be ignored. Give it that name, with linear "
                "values; or remove it."
            )


def check_terms(name: str, values: FloatArray) -> None:
    """Refuse a coefficient that is negative, missing or absurd."""
    if (is_bad := ~((values >= 0) & (values <= _MAX_TERM))).any():
        place = np.argwhere(is_bad)[0]
        raise InputError(
            f"{name}: is {values[tuple(place)]:g} at {place.tolist()}, but needs linear "
            f"coefficients from 0 to {_MAX_TERM:g}."
        )


def check_budgets(names: tuple[str, str], weight: FloatArray, limit: FloatArray) -> None:
    """Refuse a `weight` [budget, link] or a `limit` [budget]. They have these `names`."""
    check_terms(names[0], weight)
    if len(free := np.flatnonzero(~weight.any(axis=0))):
        raise InputError(
            f"{names[0]}: gives link {free[0]} no weight, so nothing limits its power. Put it into "
            "a budget."
        )
    if (is_bad := ~((limit > 0) & np.isfinite(limit))).any():
        raise InputError(
            f"{names[1]}: is {limit[is_bad][0]:g} for budget {is_bad.argmax()}, but needs a "
            "positive number of W."
        )
    most = 1 / (weight / limit[:, None]).max(axis=0)
    if (is_bad := (most < _BUDGET_W[0]) | (most > _BUDGET_W[1])).any():
        raise InputError(
            f"{names[1]}: allows link {is_bad.argmax()} {most[is_bad][0]:g} W, which is outside "
            f"{_BUDGET_W[0]:g} to {_BUDGET_W[1]:g} W. Give the powers another unit."
        )


def _budgets(channels: xr.Dataset) -> dict[str, Any]:
    names = "budget_weight", "budget_w"
    for name, other in (names, names[::-1]):
        if name not in channels:
            raise InputError(f"{other}: needs {name} beside it.")
    if stated_unit(channels["budget_w"]) not in ("", "W"):
        raise InputError(f"budget_w: is in {stated_unit(channels['budget_w'])}, but needs W.")
    weight, limit = (_values(channels[name], OF_LINKS[name].dims) for name in names)
    # A join pads the budgets to those of its largest part.
    is_there = ~(np.isnan(limit) & np.isnan(weight).all(axis=1))
    if not is_there.any():
        return {}
    weight, limit = weight[is_there], limit[is_there]
    check_budgets(names, weight, limit)
    return {"budget_weight": (("budget", "bs"), weight), "budget_w": (("budget",), limit)}


def _values(array: xr.DataArray, dims: tuple[str, ...]) -> FloatArray:
    if set(array.dims) != set(dims):
        hint = " Pick one realisation with .isel(seed=...)." if "seed" in array.dims else ""
        raise InputError(
            f"{array.name}: has the dimensions ({', '.join(map(str, array.dims))}), but needs "
            f"({', '.join(dims)}).{hint}"
        )
    if stated_unit(array).lower().startswith("db"):
        raise InputError(f"{array.name}: its units say dB, but it needs linear values.")
    return real_array(str(array.name), array.transpose(*dims))
