"""The records that ship with the package: for each network, its best allocation and a bound.

The gains are not stored, but drawn again and held against a checksum.
"""

from pathlib import Path

import numpy as np
import xarray as xr

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.library.suites import Suite


def path_of(suite: Suite) -> Path:
    return Path(__file__).with_name("records") / f"{suite.name}.v{suite.version}.npz"


def read_records(suite: Suite) -> dict[str, np.ndarray]:
    """`seed`, `checksum`, `best_known`, `bound`, and the allocations' arrays, along the seeds."""
    with np.load(path_of(suite)) as archive:
        return dict(archive)


def write_records(suite: Suite, arrays: dict[str, np.ndarray]) -> None:
    with replacing(path_of(suite)) as temporary, temporary.open("wb") as stream:
        np.savez_compressed(stream, allow_pickle=False, **arrays)


def checksums(networks: xr.Dataset) -> FloatArray:
    """[seed]: a weighted mean of the logarithms of the gains.

    Unlike a hash, it can be compared with a tolerance: the last bits vary between machines.
    """
    gains = [networks[name].values for name in (*GAINS, "gain_self") if name in networks]
    flat = np.concatenate([gain.reshape(len(gain), -1) for gain in gains], axis=1)
    logarithms = np.log(flat, out=np.zeros_like(flat), where=flat > 0)
    return logarithms @ (2 + np.cos(np.arange(flat.shape[1]))) / flat.shape[1]
