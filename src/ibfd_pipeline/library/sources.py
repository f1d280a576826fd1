"""The labelled networks that a ranking takes: a shipped suite, a dataset, or a file of one."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ibfd_pipeline.channels.carried import Carried, carrying
from ibfd_pipeline.channels.gains import checksum, standard_gains
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.netcdf import open_dataset
from ibfd_pipeline.io.variables import CARRIED
from ibfd_pipeline.library.datasets import load_suite
from ibfd_pipeline.library.suites import GOALS, SUITES
from ibfd_pipeline.model.evaluation import arrays_of
from ibfd_pipeline.solving.batches import has_many_networks
from ibfd_pipeline.solving.evaluate import evaluate


def is_file(source: Any) -> bool:
    """Whether it names a file, and no shipped suite."""
    return isinstance(source, PathLike) or (isinstance(source, str) and bool(Path(source).suffix))


def labelled_networks(source: Any) -> xr.Dataset:
    """Networks along `seed`, with `best_known`, `bound` and the attributes of a suite."""
    if isinstance(source, xr.Dataset):
        return _checked("suite", source)
    if not is_file(source):
        return load_suite(source)
    if Path(source).suffix.lower() in (".npz", ".mat"):
        raise InputError(f"{source}: a suite needs to be NetCDF. Store it with its to_netcdf.")
    with open_dataset(source) as stored:
        return _checked(str(source), stored.load())


def is_shipped(networks: xr.Dataset) -> bool:
    """Whether these are the networks and the problem of a suite of the package."""
    if networks.attrs["suite"] not in SUITES:
        return False
    suite = load_suite(networks.attrs["suite"])
    names = [name for name in suite if name not in arrays_of(suite)]
    return set(names) <= set(networks) and networks[names].equals(suite[names])


def _checked(name: str, networks: xr.Dataset) -> xr.Dataset:
    is_labelled = "best_known" in networks and networks.attrs.get("goal") in GOALS
    if not (is_labelled and "settings" in networks.attrs and has_many_networks(networks)):
        raise InputError(
            f"{name}: holds no labelled networks along seed. Make them with make_suite, or with "
            "draw_suite and label=True."
        )
    if CARRIED not in networks:
        networks = carrying(networks, networks.attrs["settings"])
    if varying := Carried.by("channels", networks).varying:
        raise InputError(
            f"{name}: its networks differ in {min(varying)}, but a suite has one problem."
        )
    if arrays := arrays_of(networks):
        value = evaluate(networks, arrays)[networks.attrs["goal"]]
        is_kept = np.isclose(value, networks.best_known, rtol=1e-6, atol=0, equal_nan=True)
        if not is_kept.all():
            raise InputError(
                f"{name}: the label of seed {networks.seed.values[is_kept.argmin()]} no longer has "
                "the value best_known, so something was edited. Label the networks again with "
                "make_suite."
            )
    for place, stored in enumerate(np.ravel(networks.get("channels_checksum", []))):
        if checksum(standard_gains(networks.isel(seed=place))) != stored:
            raise InputError(
                f"{name}: the channels of seed {networks.seed.values[place]} have changed since "
                "they were labelled. Label them again with make_suite."
            )
    if "bound" not in networks:
        networks = networks.assign(bound=np.nan * networks.best_known)
    return networks.assign_coords(seed=networks["seed"]).assign_attrs(
        {"suite": "own"} | networks.attrs
    )
