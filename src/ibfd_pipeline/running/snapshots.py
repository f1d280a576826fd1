"""A run as it was planned, for the processes that read the Snakefile again.

Those are a `run:` job, a cluster job and the report's call of Snakemake. With a snapshot they read
no config, check nothing and plan nothing. There is one for each time the workflow is included.
"""

import os
import pickle
from contextlib import suppress
from typing import Any

from ibfd_pipeline.digests import text_digest
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.running import SNAPSHOTS_VARIABLE, STATE_FOLDER

_FOLDER = STATE_FOLDER / "snapshots"


def save(index: int, document: str, content: Any) -> None:
    """Store `content` for the inclusion number `index`, whose config is `document`."""
    name = f"{text_digest(document)}-{text_digest(repr(content))}"
    with replacing(_FOLDER / name) as temporary:
        temporary.write_bytes(pickle.dumps(content))
    os.environ[SNAPSHOTS_VARIABLE] = ",".join([*_names()[:index], name])


def load(index: int) -> Any:
    """What `save` stored; None if it is gone, or the package has changed too much to read it."""
    with suppress(Exception):
        return pickle.loads((_FOLDER / _names()[index]).read_bytes())
    return None


def name_of(document: str) -> str:
    """The name of this run's snapshot with that config."""
    return next(name for name in _names() if name.startswith(text_digest(document)))


def _names() -> list[str]:
    return os.environ.get(SNAPSHOTS_VARIABLE, "").split(",")
