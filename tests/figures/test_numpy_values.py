"""Sweeps, seeds, settings and labels that are given as values of NumPy, pandas or xarray."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ibfd_pipeline as ibfd
from ibfd_pipeline.figures.spec import figure_spec
from ibfd_pipeline.study.arguments import parse_arguments


def narrow(values):
    array = np.array(values)
    return array.astype({"f": np.float32, "i": np.int16}.get(array.dtype.kind, array.dtype))


LISTS = {
    "array": narrow,
    "scalars": lambda values: list(narrow(values)),
    "arrays without a dimension": lambda values: list(map(np.asarray, narrow(values))),
    "objects": lambda values: np.array(list(narrow(values)), dtype=object),
    "index": lambda values: pd.Index(narrow(values)),
    "series": lambda values: pd.Series(narrow(values), index=[7, 3]),
    "nullable": lambda values: pd.array(narrow(values)),
    "categories": lambda values: pd.Categorical(narrow(values)),
    "data array": lambda values: xr.DataArray(narrow(values), dims="x"),
    "its items": lambda values: list(xr.DataArray(narrow(values), dims="x")),
}


def planned(form, key=str):
    sweep = {
        key("si_db"): form([-110.1, -70.3]),
        key("users"): form([2, 3]),
        key("duplex"): form(["full", "half"]),
        key("reciprocal"): form([False, True]),
        key("watts"): {key("sets"): form(["bs_circuit_power_w", "user_circuit_power_w"])}
        | {key("values"): form([0.1, 0.3])},
    }
    settings = {
        key("deltas"): form([0.1, 0.7]),
        key("rate_cap"): narrow(7.4) if key is np.str_ else 7.4,
    }
    (study,) = parse_arguments(seeds=form([4, 9]), settings=settings, sweep=sweep)[0].studies
    return repr((study.seeds, study.sweep)), study.points


@pytest.mark.parametrize("form", LISTS)
def test_a_study_has_the_values_that_were_typed(form):
    assert planned(LISTS[form], np.str_) == planned(list)


@pytest.mark.parametrize("form", [np.float32, np.float16, partial(xr.DataArray, name="x")])
def test_a_label_is_found_in_any_type(form):
    study = xr.Dataset({"y": (("e", "seed"), [[1, 3], [2, 4]])}, {"e": [0.1, 0.3], "seed": [0, 1]})
    found = ibfd.compare(study, np.str_("y"), {np.str_("e"): form(0.1)})
    assert found.gain.values.tolist() == [0, 0.5]


def test_a_figure_takes_numpy_values():
    plain = {"x": "a", "y": "b", "bands": False, "legend": False, "title": 0.1, "panels": ["c"]}
    plain |= {"size": [3.3, 2.1]}
    given = {key: narrow(value) for key, value in plain.items()}
    select = {"select": {"c": [0.1, 0.3]}}
    assert figure_spec(given | {"select": {np.str_("c"): narrow([0.1, 0.3])}}) == figure_spec(
        plain | select
    )


def test_a_time_is_not_taken_for_its_nanoseconds():
    with pytest.raises(ibfd.InputError, match="time_limit_s: needs a number"):
        parse_arguments(settings={"time_limit_s": np.timedelta64(5000, "ns")})
