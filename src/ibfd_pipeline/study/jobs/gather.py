"""From a study's job files to its dataset, a few files at a time, so that memory stays flat."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ibfd_pipeline.algorithms.registry import joined_solvers
from ibfd_pipeline.channels.carried import as_solved
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.io.netcdf import FORMAT_VERSION, text_dimension
from ibfd_pipeline.io.variables import CARRIED, FRAMES_ONLY, attributes, is_by_slot, name_in_study
from ibfd_pipeline.settings import SIZES, Settings, decode_settings
from ibfd_pipeline.study.jobs.job_files import remove_damaged
from ibfd_pipeline.study.jobs.padding import in_slots, padded
from ibfd_pipeline.study.jobs.revisions import check_same_inputs
from ibfd_pipeline.study.jobs.saved_channels import SAVED, ChannelSharing, network_names

_BYTES_PER_WRITE = 2**25
_VALUES_PER_CHUNK = 2**16


class _Contents:
    """The variables of all job files together, and the largest size of each dimension."""

    def __init__(self, saves_channels: bool) -> None:
        self.saves_channels = saves_channels
        #: Each variable's dimensions after `seed`, its type and its attributes.
        self.variables: dict[str, tuple[tuple[str, ...], np.dtype, dict[str, Any]]] = {}
        self._fullness: dict[str, tuple[bool, int]] = {}
        self.sizes: dict[str, int] = {}
        self.versions: dict[str, set[str]] = {}
        self.solvers: dict[str, str] = {}
        self.deltas = np.empty(0)
        #: Under `save_channels`, the `network_names` of each job.
        self.networks: dict[str, np.ndarray] = {}
        #: The settings of each job's solves.
        self.carried: dict[str, set[str]] = {}

    def add(self, folder: Path, job: str) -> None:
        with _open(folder / job) as file:
            for name, dimension in file.dimensions.items():
                self.sizes[name] = max(self.sizes.get(name, 0), len(dimension))
            for name, variable in file.variables.items():
                # A job without a front has it empty, and one without frames lacks `slot`.
                fullness = all(variable.shape), variable.ndim
                if name not in file.dimensions and fullness > self._fullness.get(name, (False, 0)):
                    self._fullness[name] = fullness
                    attrs = {k: v for k, v in vars(variable).items() if k != "_FillValue"}
                    self.variables[name] = variable.dimensions[1:], np.dtype(variable.dtype), attrs
            for name, version in json.loads(file.versions).items():
                self.versions.setdefault(name, set()).add(version)
            self.solvers[job] = file.solver
            self.deltas = max(self.deltas, file["delta"][:], key=len)
            if self.saves_channels:
                self.networks[job] = network_names(file)
            statuses, texts = (netCDF4.chartostring(file[n][:]) for n in ("peak_status", CARRIED))
            self.carried[job] = set(texts[statuses != "failed"].tolist())


def gather(plan_text: str, output: str | Path) -> None:
    """Write the study of a plan. The paths of its job files start at the folder of `output`."""
    plan, folder = json.loads(plan_text), Path(output).parent
    jobs = dict.fromkeys(job for point in plan["points"] for job in point["jobs"])
    remove_damaged([folder / job for job in jobs])
    check_same_inputs(folder / job for job in jobs)
    contents = _Contents(plan["save_channels"])
    for job in jobs:
        contents.add(folder, job)
    shape = tuple(map(len, plan["sweep"].values()))
    sharing = ChannelSharing.of(plan, contents.networks)
    with replacing(output) as temporary, netCDF4.Dataset(temporary, "w") as study:
        _create_variables(study, plan, contents, sharing.keys)
        for index, point in zip(np.ndindex(shape), plan["points"], strict=True):
            done = 0
            for block in _blocks([folder / job for job in point["jobs"]], contents):
                seeds = slice(done, done := done + len(block["status"]))
                for name, values in block.items():
                    variable = study[name_in_study(name, plan["sweep"])]
                    if name in SAVED:
                        sharing.write(variable, index, seeds, values)
                    elif values.size:
                        variable[(*index, seeds)] = values


def _open(path: Path) -> netCDF4.Dataset:
    file = netCDF4.Dataset(path)
    file.set_auto_chartostring(False)
    file.set_auto_mask(False)
    return file


def _read(file: netCDF4.Dataset, name: str) -> np.ndarray | None:
    """A variable, if the job has any of it. Without frames, one slot has all the time, awake."""
    if name in file.variables:
        return file[name][:] if all(file[name].shape) else None
    if (plain := name.removeprefix("peak_")) not in FRAMES_ONLY:
        return None
    power, antennas = (_read(file, name.replace(plain, n)) for n in ("power_dl", "active_antennas"))
    by_bs = antennas if power is None else power[..., 0]
    ones = None if by_bs is None else 1 + 0 * by_bs
    return ones[..., 0] if ones is not None and plain == "slot_share" else ones


def _blocks(jobs: list[Path], contents: _Contents) -> Iterator[dict[str, np.ndarray]]:
    """Each variable over consecutive seeds, padded to the study's sizes."""
    parts: list[dict[str, np.ndarray]] = []
    for job in jobs:
        with _open(job) as file:
            parts.append({})
            for name, (dims, dtype, _) in contents.variables.items():
                shape = len(file.dimensions["seed"]), *(contents.sizes[dim] for dim in dims)
                stored = _read(file, name)
                if stored is not None and is_by_slot(name) and "slot" in dims:
                    stored = in_slots(name, stored, contents.sizes["slot"])
                parts[-1][name] = padded(name, stored, shape, dtype)
        held = len(parts) * sum(values.nbytes for values in parts[-1].values())
        if held > _BYTES_PER_WRITE or job is jobs[-1]:
            yield {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            parts = []


def _create_variables(
    study: netCDF4.Dataset, plan: dict[str, Any], contents: _Contents, channel_keys: list[str]
) -> None:
    sweep, points = plan["sweep"], plan["points"]
    study.setncatts(
        {
            "format_version": FORMAT_VERSION,
            "study": plan["study"],
            "sweep": json.dumps(list(sweep)),
            "versions": json.dumps({k: ", ".join(sorted(v)) for k, v in contents.versions.items()}),
        }
    )
    own = {dim: np.arange(size) for dim, size in contents.sizes.items()}
    for dim in map(text_dimension, contents.variables):
        if dim in own:
            study.createDimension(dim, len(own.pop(dim)))
    coords = {key: (xs, _key_attributes(key, plan["units"][key])) for key, xs in sweep.items()}
    for dim, labels in (own | {"seed": plan["seeds"], "delta": contents.deltas}).items():
        coords[name_in_study(dim, sweep)] = labels, attributes(dim)
    for dim, (labels, attrs) in coords.items():
        study.createDimension(dim, len(labels))
        _write(study, dim, (dim,), labels, attrs)

    settings = [decode_settings(point["settings"]) for point in points]
    by_point = {f"n_{size}": [one[size] for one in settings] for size in SIZES}
    by_point["settings"] = [
        as_solved(p["settings"], set().union(*(contents.carried[job] for job in p["jobs"])))
        for p in points
    ]
    by_point["solver_used"] = [
        joined_solvers(contents.solvers[job] for job in p["jobs"]) for p in points
    ]
    for name, values in by_point.items():
        _write(study, name_in_study(name, sweep), tuple(sweep), values, attributes(name))

    for name, (dims, dtype, attrs) in contents.variables.items():
        sizes = [max(contents.sizes[dim], 1) for dim in dims]
        seeds = int(np.clip(_VALUES_PER_CHUNK // np.prod(sizes), 1, len(plan["seeds"])))
        keys = channel_keys if name in SAVED else list(sweep)
        variable = study.createVariable(
            name_in_study(name, sweep),
            dtype,
            (*keys, "seed", *(name_in_study(dim, sweep) for dim in dims)),
            compression="zlib",
            complevel=1,
            chunksizes=(*[1] * len(keys), seeds, *sizes),
            chunk_cache=2**21,
            fill_value=np.nan if dtype.kind == "f" else None,
        )
        variable.setncatts(attrs)
        variable.set_auto_chartostring(False)


def _write(
    study: netCDF4.Dataset, name: str, dims: tuple[str, ...], values: Any, attrs: dict[str, str]
) -> None:
    array = np.array(values).reshape([len(study.dimensions[dim]) for dim in dims])
    if array.dtype.kind == "b":  # As xarray stores it.
        array, attrs = array.astype(np.int8), attrs | {"dtype": "bool"}
    if array.dtype.kind == "U":
        array, attrs = np.char.encode(array, "utf-8"), attrs | {"_Encoding": "utf-8"}
        array = array[..., None].view("S1")
        dims += (study.createDimension(text_dimension(name), array.shape[-1]).name,)
    variable = study.createVariable(name, array.dtype, dims)
    variable.setncatts(attrs)
    variable.set_auto_chartostring(False)
    if array.size:
        variable[...] = array


def _key_attributes(key: str, unit: str) -> dict[str, str]:
    setting = Settings.model_fields.get(key)
    return {"units": unit or "1", "long_name": str(setting.description) if setting else key}
