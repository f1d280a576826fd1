"""A study in its stored layout again, after xarray has joined, stacked or filtered it.

Those operations copy values along dimensions that they do not depend on, repeat labels, and leave
NaN where a solve is missing. Copies that agree become one value, and copies that differ are
refused. A file that is in its stored layout stays unread but for its statuses.
"""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.values import to_builtin
from ibfd_pipeline.io.variables import (
    CARRIED,
    DIMENSIONS,
    OF_CHANNELS,
    OF_SETTINGS,
    STORED,
    Holds,
    attributes,
    dimensions_of,
    holds,
    in_unused_slot,
    is_by_slot,
    name_in_study,
)
from ibfd_pipeline.settings import stored_settings
from ibfd_pipeline.settings.effects import identity

#: The dimension along which the entries with the same labels are laid side by side.
_COPY = ":copy"
#: These may differ between two runs of one solve. The first copy counts.
_OF_THE_RUN = ("cpu_seconds", "attempts", "message", "solver_used", CARRIED)
#: One study holds seeds with and without bounds, so a joined one may too.
_OF_THE_REPORT = frozenset({"deltas", "certify", "certify_steps", "certify_gap"})
#: One solve differs by less than this share between machines.
_TOLERANCE = 1e-9


def restored(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with each label once, and each of our variables over its own dimensions.

    A solve that is missing from the grid has the status "", and a point without any solve has
    the settings "". A label that `sel` has made a scalar stays one.
    """
    keys = {*_recorded_keys(dataset), *dataset.dims}
    coords = [n for n in dataset.coords if n in STORED and n not in keys and f"{n}_" not in dataset]
    dataset = dataset.reset_coords(coords)
    if empty := [dim for dim, size in dataset.sizes.items() if not size and dim != "delta"]:
        raise InputError(f"{empty[0]}: no label is left. Select or filter less.")
    for dim in list(dataset.dims):
        dataset = _unstacked(dataset, dim)
    ours = _ours(dataset).items()
    dataset = dataset.assign({key: _without_copies(dataset, key, name) for key, name in ours})
    if "settings" in dataset:
        dataset = _as_a_study(dataset)
    for dim in own_dimensions(dataset):
        if (
            dim != "seed"
            and dim in dataset.indexes
            and not dataset.indexes[dim].is_monotonic_increasing
        ):
            dataset = dataset.sortby(dim)
    return _in_order(_as_frames(dataset))


def unsqueezed(dataset: xr.Dataset) -> xr.Dataset:
    """A restored dataset, with a dimension again for each label that is a scalar."""
    ours = _ours(dataset)
    for dim in [str(name) for name, label in dataset.coords.items() if not label.ndim]:
        if dim == "seed":
            names = [name for name in dataset if ours.get(name) not in OF_SETTINGS]
        elif usual := own_dimensions(dataset).get(dim):
            names = [stored for stored, name in ours.items() if usual in STORED[name].dims]
        else:
            names = list(dataset)
        arrays = {name: dataset.variables[name] for name in names}
        expanded = {name: array.set_dims([dim, *array.dims]) for name, array in arrays.items()}
        label = dataset[dim].variable.set_dims(dim)
        dataset = dataset.drop_vars(dim).assign(expanded).assign_coords({dim: label})
    return _in_order(dataset)


def swept_keys(dataset: xr.Dataset) -> list[str]:
    """What tells a study's points apart, in the order of its sweep. One network has none."""
    if "settings" not in dataset:
        return []
    scalars = [name for name, label in dataset.coords.items() if not label.ndim]
    plain = [stored for stored, name in _ours(dataset).items() if not STORED[name].dims]
    found = [*(dim for name in plain for dim in dataset.variables[name].dims), *scalars]
    keys = [str(key) for key in dict.fromkeys(found) if key not in own_dimensions(dataset)]
    swept = _recorded_keys(dataset)
    return sorted(keys, key=swept.index) if set(keys) <= set(swept) else keys


def _recorded_keys(dataset: xr.Dataset) -> list[str]:
    return json.loads(dataset.attrs.get("sweep", "[]"))


def own_dimensions(dataset: xr.Dataset) -> dict[Hashable, str]:
    """The dimensions that are not swept: the usual name of each, under its name here."""
    keys = _recorded_keys(dataset)
    # Without frames, `slot` can only be a key of the user's, recorded or not.
    names = set(_ours(dataset).values())
    has_frames = any(name.endswith("slot_share") for name in names)
    dims = [dim for dim in dimensions_of(names) if has_frames or dim != "slot"]
    return {name_in_study(dim, keys): dim for dim in dims}


def _ours(dataset: xr.Dataset) -> dict[Hashable, str]:
    """The variables that a solve stores: the usual name of each, under its name here."""
    keys = {*map(str, dataset.coords), *map(str, dataset.dims)}
    names = {name_in_study(name, keys): name for name in STORED}
    return {stored: names[str(stored)] for stored in _settings_first(dataset) if stored in names}


def _settings_first(dataset: xr.Dataset) -> list[Hashable]:
    """Where copies differ, other settings are the likely cause, and so the one to name."""
    return sorted(dataset, key=lambda name: name != "settings")


def _unstacked(dataset: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """The dataset with a dimension for each key that is stacked in `dim`, and each label once."""
    along = [name for name, labels in dataset.coords.items() if labels.dims == (dim,)]
    index = dataset.indexes.get(dim)
    if isinstance(index, pd.MultiIndex):
        levels = list(index.names)
    elif dim not in own_dimensions(dataset) and (index is None or "seed" in along):
        levels = [name for name in along if name != dim]  # As `reset_index` leaves them.
    else:
        levels = [] if index is None or index.is_unique else [dim]
    if not levels:
        return dataset
    labels = pd.DataFrame({level: _labels(dataset[level]) for level in levels})
    labels[_COPY] = labels.groupby(levels).cumcount()
    # Not `from_frame`, which would sort the labels.
    codes, uniques = zip(*(pd.factorize(column) for _, column in labels.items()), strict=True)
    index = pd.MultiIndex(uniques, codes, names=list(labels))
    stacked = dataset.drop_vars([n for n, labels in dataset.coords.items() if dim in labels.dims])
    stacked = stacked.rename_dims({dim: ":stack"})
    stacked = stacked.assign_coords(xr.Coordinates.from_pandas_multiindex(index, ":stack"))
    grid = stacked.compute().unstack(":stack")  # xarray fails to transpose unread texts.
    for level in levels:
        grid[level].attrs = dataset[level].attrs
    repeated = " and ".join(map(str, levels))
    copied = (name for name in _settings_first(grid) if _COPY in grid.variables[name].dims)
    single = {name: _collapsed(grid[name], [_COPY], repeated) for name in copied}
    return grid.assign(single).drop_dims(_COPY)


def _labels(coordinate: xr.DataArray) -> list[Any]:
    """Labels of one type, as a sweep has them."""
    labels = [to_builtin(label) for label in to_builtin(coordinate)]
    kinds = set(map(type, labels))
    is_plain = (kinds == {bool} or kinds <= {int, float}) and not pd.isna(labels).any()
    return labels if is_plain else list(map(str, labels))


def _without_copies(dataset: xr.Dataset, stored: Hashable, name: str) -> xr.Variable:
    """One of our variables without the dimensions that it cannot depend on, in its own type."""
    labelled, own = dataset[stored], STORED[name].dims + (() if name in OF_SETTINGS else ("seed",))
    unswept = own_dimensions(dataset)
    excess = [dim for dim in labelled.dims if dim in unswept and unswept[dim] not in own]
    array = _collapsed(labelled, excess, "") if excess else labelled.variable.copy(deep=False)
    if holds(name) is Holds.NODE and array.dtype.kind == "f":
        array = array.fillna(-1).astype(np.int16)
    elif holds(name) is not Holds.TEXT and array.dtype.kind == "O":
        array = array.astype(float)
    elif name in ("settings", "status", "peak_status") and array.isnull().any():
        array = array.astype(object).fillna("")
    array.attrs = attributes(name) | array.attrs
    return array


def _collapsed(array: xr.DataArray, dims: list[Any], repeated: str) -> xr.Variable:
    """The one value that the copies along `dims` have. Missing ones do not count."""
    rest = array.variable.compute().transpose(..., *dims)
    if not all(rest.sizes[dim] for dim in dims):
        raise InputError(f"{array.name}: is empty, as it was filtered or stacked along {dims[0]}.")
    copies = rest.values.reshape(*rest.shape[: -len(dims)], np.prod(rest.shape[-len(dims) :]))
    is_there = ~pd.isna(copies)
    if holds(str(array.name)) is Holds.TEXT:
        is_there &= copies != ""
    if array.name == "settings":
        copies = _one_text_for_each_problem(copies, is_there)
    first = np.take_along_axis(copies, is_there.argmax(axis=-1)[..., None], axis=-1)
    agree = (
        np.isclose(copies, first, _TOLERANCE, 0) if copies.dtype.kind == "f" else copies == first
    )
    kept = rest.isel(dict.fromkeys(dims, 0)).copy(data=first[..., 0])
    differing = np.argwhere(is_there & ~agree)
    if not len(differing) or array.name in _OF_THE_RUN:
        return kept
    *index, copy = differing[0]
    place = ", ".join(
        f"{dim}={array[dim].values[i]}"
        for dim, i in zip(kept.dims, index, strict=True)
        if dim in ("seed", "delta") or dim not in DIMENSIONS
    )
    what = str(array.name)
    if what == "settings":
        what = f"the setting {_first_difference(first[*index, 0], copies[*index, copy])}"
    what += f" at {place}" if place else ""
    if repeated:
        raise InputError(
            f"{repeated}: a label stands twice, and its copies differ in {what}. Keep one of "
            "them, or join the studies along a new dimension."
        )
    along = " and ".join(dims)
    raise InputError(
        f"{along}: the parts that were joined along {along} differ in {what}. Join them along a "
        "new dimension instead."
    )


def _one_text_for_each_problem(texts: np.ndarray, is_there: np.ndarray) -> np.ndarray:
    """[..., copy]: settings in one text where only that differs, as between two releases."""
    settings = {text: stored_settings(text) for text in set(texts[is_there])}
    problems = {text: identity(one, without=_OF_THE_REPORT) for text, one in settings.items()}
    unified = texts.astype(object)
    for index in np.ndindex(texts.shape[:-1]):
        own = texts[index][is_there[index]]
        if len({problems[text] for text in own}) == 1:
            unified[index] = max(own, key=lambda text: settings[text].certify)
    return unified


def _first_difference(*texts: str) -> str:
    one, other = (
        json.loads(identity(stored_settings(text), without=_OF_THE_REPORT)) for text in texts
    )
    shared = [name for name in one if name in other and one[name] != other[name]]
    return next((f"{name} ({one[name]} and {other[name]})" for name in shared), "of some part")


def _as_a_study(dataset: xr.Dataset) -> xr.Dataset:
    """Each variable over all swept keys, without the labels at which no solve is left."""
    keys = swept_keys(dataset)
    for dim in ("seed", "delta"):
        if dataset.sizes.get(dim) and dim not in dataset.coords:
            raise InputError(f"{dim}: has lost its labels. Keep that coordinate.")
    sizes = {key: dataset.sizes[key] for key in keys if key in dataset.dims}
    for key in sizes:
        dataset = dataset.assign_coords({key: (key, _labels(dataset[key]), dataset[key].attrs)})
    for stored, name in _ours(dataset).items():
        array = dataset.variables[stored]
        if others := set(array.dims) - {*keys, *own_dimensions(dataset)}:
            raise InputError(
                f"{name}: has the dimension {others.pop()}, which is no swept key. If you renamed "
                f"one of {', '.join(STORED[name].dims)}, give it its name back."
            )
        needed = sizes if array.size else sizes | dict(dataset.get("seed", array).sizes)
        if name not in OF_CHANNELS and not needed.keys() <= set(array.dims):
            dataset[stored] = array.set_dims({**needed, **array.sizes})
    for name, dims in (("peak_status", [*sizes, "seed"]), ("status", ["delta"])):
        if name in dataset and not (is_there := dataset[name] != "").all():
            if not is_there.any():
                raise InputError(f"{name}: no solve is left. Select or filter less.")
            for dim in (dim for dim in dims if dim in is_there.dims):
                others = set(is_there.dims) - {dim}
                dataset = dataset.isel({dim: is_there.any(others).values})
    return dataset


def _as_frames(dataset: xr.Dataset) -> xr.Dataset:
    """One slot of share 1 for each allocation that a join with frames copied into every slot."""
    stored = {name: key for key, name in _ours(dataset).items()}
    slot = name_in_study("slot", _recorded_keys(dataset))
    for prefix in ("", "peak_") if slot in dataset.dims else ():
        share, awake = (stored.get(prefix + name) for name in ("slot_share", "bs_awake_share"))
        by_bs = [
            stored[prefix + n] for n in ("power_dl", "active_antennas") if prefix + n in stored
        ]
        if not (share and by_bs and slot in dataset[share].dims):
            continue
        is_plain = dataset[share].isnull().all(slot)
        if not (is_plain & (dataset.get(f"{prefix}status", "solved") == "solved")).any():
            continue
        first = dataset[by_bs].isel({slot: 0}, drop=True, missing_dims="ignore").notnull()
        first = first.any("subchannel" if "subchannel" in first.dims else ())
        is_there = first.to_dataarray(_COPY).any(_COPY)
        is_plain = is_plain & is_there.any("bs" if "bs" in is_there.dims else ())
        changed = {share: dataset[share].where(~is_plain, 1)}
        if awake:
            changed[awake] = dataset[awake].where(~(is_plain & is_there), 1)
        is_kept = ~is_plain | (dataset[slot] == 0)
        for name, key in stored.items():
            if is_by_slot(name) and name.startswith("peak_") == bool(prefix):
                array = changed.get(key, dataset[key])
                changed[key] = array.where(is_kept, in_unused_slot(name, array))
        dataset = dataset.assign(changed)
    return dataset


def _in_order(dataset: xr.Dataset) -> xr.Dataset:
    """Each variable over the swept keys, then `seed`, then its own dimensions."""
    order, moved = [*swept_keys(dataset), *own_dimensions(dataset)], {}
    for name in dataset:
        array = dataset.variables[name]
        dims = [dim for dim in order if dim in array.dims]
        if list(array.dims[: len(dims)]) != dims:
            # Read first: xarray fails to index some variables that it has transposed unread.
            moved[name] = array.compute().transpose(*dims, ...)
    return dataset.assign(moved)
