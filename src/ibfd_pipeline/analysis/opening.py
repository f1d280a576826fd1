"""A study that the user gives as a dataset, or as the path of its file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.results.reader import open_results


@contextmanager
def opened(study: object) -> Iterator[xr.Dataset]:
    """The dataset. A file stays open within the block, so that only what is used is read."""
    if isinstance(study, xr.Dataset):
        yield study
    elif isinstance(study, str | os.PathLike):
        with open_results(Path(study)) as results:
            yield results.dataset
    else:
        raise InputError(f"study: needs a dataset or a file's path, not {type(study).__name__}.")
