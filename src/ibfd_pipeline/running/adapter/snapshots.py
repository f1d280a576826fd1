"""A run as it was planned, for the processes that read the Snakefile again.

Those are a `run:` job and a cluster job. With a snapshot they read no config, check nothing and
plan nothing. There is one for each time the workflow is included.
"""

import os
import pickle
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ibfd_pipeline.digests import text_digest
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.running import STATE_FOLDER

#: The environment variable that names a run's snapshots.
VARIABLE = "IBFD_SNAPSHOTS"
_FOLDER = STATE_FOLDER / "snapshots"


def save(index: int, run: Any, config: Mapping[Any, Any]) -> None:
    """Store the inclusion number `index`: its `run`, and Snakemake's `config`."""
    values: dict[Any, bytes] = dict.fromkeys(config, b"")
    for key, value in config.items():
        with suppress(Exception):
            values[key] = pickle.dumps(value)
    name = text_digest(repr((run, values)))
    with replacing(_FOLDER / name) as temporary:
        temporary.write_bytes(pickle.dumps((run, values)))
    os.environ[VARIABLE] = ",".join([*_names()[:index], name])


def restore(index: int, config: dict[Any, Any]) -> Any:
    """Give `config` the values that `save` stored, and return the run.

    A value that cannot be pickled, such as a function, stays as the Snakefile has just made it.
    Returns None if the snapshot is gone, or the package has changed too much to read it.
    """
    try:
        run, values = pickle.loads((_FOLDER / _names()[index]).read_bytes())
    except Exception:
        return None
    for key in config.keys() - values.keys():
        del config[key]
    for key, value in values.items():
        with suppress(Exception):
            config[key] = pickle.loads(value)
    return run


def _names() -> list[str]:
    return os.environ.get(VARIABLE, "").split(",")
