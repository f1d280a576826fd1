"""`compare`: paired gains from a study."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.opening import opened
from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.values import describe
from ibfd_pipeline.io.variable_names import name_in_study
from ibfd_pipeline.settings import decode_settings, parse_settings
from ibfd_pipeline.study.config.figure_checks import check_comparable, check_ratio, find_label
from ibfd_pipeline.study.config.figure_variables import is_utility

_OUTAGE = "user_outage_share"
_LONG_NAMES = {
    "gain": "Ratio of the means, less 1",
    "gain_low": "Lower end of the gain's 95% interval",
    "gain_high": "Upper end of the gain's 95% interval",
    "paired_seeds": "Seeds with a value on both sides",
    _OUTAGE: "Share of users who miss a minimum rate, on the paired seeds",
    f"against_{_OUTAGE}": "The same share, in the reference",
}


def compare(
    study: xr.Dataset | str | os.PathLike[str], variable: str, against: Mapping[str, Any]
) -> xr.Dataset:
    """The gain in a variable over a reference, paired seed by seed.

    The gain is mean(a) / mean(b) − 1, over the seeds on which both a and its reference b are
    finite. Its 95% interval is Student's, on the residuals a − b·mean(a)/mean(b) (the delta
    method). Both sides saw the same networks, so it is far narrower than that of either mean.

    Args:
        study: A study from `run_study`, or the path of its file. Any dataset will do in which
            `variable` has the dimension `seed` and those of `against`.
        variable: Its name, such as "peak_energy_efficiency" or "cpu_seconds".
        against: The reference: one label for each of some swept keys. Each point is compared with
            the one that has these labels and is otherwise the same.

    Returns:
        A dataset over the variable's dimensions other than `seed`. It has `gain`, `gain_low` and
        `gain_high`, where 0.05 is 5%, and `paired_seeds`. The reference's own gain is 0. A gain is
        NaN without a paired seed, and its interval without two. If any users are in outage on the
        paired seeds, it also has `user_outage_share` and `against_user_outage_share`: a gain may
        have been bought by leaving them out.

    Raises:
        InputError: The study lacks the variable, a key or a label; the variable is in dB; or it
            is a utility, and the two sides have different objectives.

    Example:
        >>> import ibfd_pipeline as ibfd, xarray as xr
        >>> peaks = [[100.0, 200.0, 300.0], [104.0, 211.0, 315.0]]
        >>> study = xr.Dataset(
        ...     {"peak_energy_efficiency": (("algorithm", "seed"), peaks)},
        ...     {"algorithm": ["mm", "colgen"], "seed": [0, 1, 2]},
        ... )
        >>> gains = ibfd.compare(study, "peak_energy_efficiency", against={"algorithm": "mm"})
        >>> lead = gains.sel(algorithm="colgen")
        >>> print(f"{lead.gain:.1%}, from {lead.gain_low:.1%} to {lead.gain_high:.1%}")
        5.0%, from 3.8% to 6.2%
    """
    with opened(study) as dataset:
        values = _variable(dataset, variable)
        if not isinstance(against, Mapping) or not against:
            raise InputError(
                f'against: needs labels, as in {{"algorithm": "mm"}}, not {describe(against)}.'
            )
        labels = {str(dim): values[dim].values.tolist() for dim in values.dims if dim != "seed"}
        at = {
            key: labels[key].index(label)
            for key, typed in against.items()
            for label in [find_label("against", key, typed, labels)]
        }
        _check_utilities(dataset, variable, at)
        reference = values.isel(at, drop=True)
        columns = xr.apply_ufunc(
            _gain,
            values,
            reference,
            input_core_dims=[["seed"]] * 2,
            output_core_dims=[[]] * 4,
            output_dtypes=[float, float, float, int],
            vectorize=True,
        )
        found = dict(zip(_LONG_NAMES, columns, strict=False))
        found |= _outages(dataset, variable, (abs(values) < np.inf) & (abs(reference) < np.inf), at)
    result = xr.Dataset(found, attrs={"variable": variable})
    for name, array in result.items():
        array.attrs = {"units": "1", "long_name": _LONG_NAMES[str(name)]}
    return result


def _variable(dataset: xr.Dataset, name: str) -> xr.DataArray:
    stored = name_in_study(name, [*map(str, dataset.coords)]) if isinstance(name, str) else None
    if stored not in dataset.data_vars:
        hint = suggest(name, map(str, dataset.data_vars))
        raise InputError(f"variable: the study has no variable {describe(name)}.{hint}")
    values = dataset[stored]
    if values.dtype.kind not in "fiub" or "seed" not in values.dims:
        raise InputError(f"variable: {name} needs a number for each seed.")
    check_ratio("variable", name)
    return values.astype(float)


def _check_utilities(dataset: xr.Dataset, variable: str, at: dict[str, int]) -> None:
    if is_utility(variable) and "settings" in dataset:
        own = dataset["settings"]
        own, other = xr.broadcast(own, own.isel(at, drop=True, missing_dims="ignore"))
        for texts in set(zip(own.values.flat, other.values.flat, strict=True)):
            sides = (parse_settings(decode_settings(text)) for text in texts)
            check_comparable("against", variable, *sides)


def _gain(new: FloatArray, old: FloatArray) -> tuple[float, float, float, int]:
    estimate = statistics.gain(new, old)
    return estimate.value, estimate.low, estimate.high, len(statistics.paired(new, old)[0])


def _outages(
    dataset: xr.Dataset, variable: str, paired: xr.DataArray, at: dict[str, int]
) -> dict[str, xr.DataArray]:
    """The mean outage of both sides, at the point of the front that the variable belongs to."""
    is_front = "delta" in paired.coords and not variable.startswith("peak_")
    name = name_in_study(_OUTAGE if is_front else f"peak_{_OUTAGE}", [*map(str, dataset.coords)])
    if name not in dataset:
        return {}
    sides = dataset[name], dataset[name].isel(at, drop=True, missing_dims="ignore")
    means = [
        side.where(paired).mean("seed").transpose(*(d for d in paired.dims if d != "seed"))
        for side in sides
    ]
    if not any((mean > 0).any() for mean in means):
        return {}
    return dict(zip((_OUTAGE, f"against_{_OUTAGE}"), means, strict=True))
