"""Snakemake's lock does not say who holds it. Each run leaves a record for the next to read."""

import atexit
import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import sys
from base64 import urlsafe_b64decode
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import psutil

from ibfd_pipeline.io.files import UNFINISHED, write_if_changed

_LOCKS, _INCOMPLETE, _OWNERS = (Path(".snakemake", n) for n in ("locks", "incomplete", "owners"))
_JOB = re.compile(r"/jobs/([0-9a-f]+/[0-9a-f-]+\.nc|\w+\.compiled)$")
_UNLOCK = "If no run is going on here, remove the lock with: ibfd run --unlock"


def register_run(output_dir: Path, targets: Collection[str] = ()) -> bool:
    """Record this run, and remove the lock and partial files of dead runs; or say why not.

    `targets` are the workflow's outputs other than jobs. Returns whether the folder is unlocked.
    """
    host, me = socket.gethostname(), psutil.Process()
    own = _OWNERS / f"{host}-{me.pid}.json"
    others = {path: _read(path) for path in _OWNERS.glob("*.json") if path != own}
    if own.exists() and _read(own).get("started") != me.create_time():
        others[own] = _read(own)  # A dead run whose process ID is now ours.
    alive = [owner for owner in others.values() if owner.get("host") != host or _is_alive(owner)]
    if any(_LOCKS.glob("*.lock")) and (reason := _reason_to_keep(bool(others), alive, host)):
        print(f"This folder is locked: {reason}", file=sys.stderr)
    elif not alive:
        for path in _files(_LOCKS):
            path.unlink()
        # Our outputs are renamed into place when whole. Those of a user's rule may be half written.
        for path in _files(_INCOMPLETE):
            if (output := _marked_output(path)) in targets or _JOB.search(output):
                path.unlink()
        for path in (*others, *(output_dir.rglob(UNFINISHED) if others else ())):
            path.unlink(missing_ok=True)
    write_if_changed(own, json.dumps({"host": host, "pid": me.pid, "started": me.create_time()}))
    atexit.register(own.absolute().unlink, missing_ok=True)
    return not any(_LOCKS.glob("*.lock"))


def forget_owners() -> None:
    """Drop the records, when the user removes the lock."""
    shutil.rmtree(_OWNERS, ignore_errors=True)


def _reason_to_keep(is_recorded: bool, alive: list[dict], host: str) -> str | None:
    if not is_recorded:
        return f"its owner is unknown. {_UNLOCK}"
    if alive and alive[0].get("host") == host:
        return f"process {alive[0]['pid']} is running here. Wait for it, or stop it."
    if alive:
        return f"a run began on {alive[0].get('host')}, which cannot be seen from here. {_UNLOCK}"
    if (jobs := _cluster_jobs()) is None:
        return f"its owner is dead, but may have left jobs on a cluster. Cancel them. {_UNLOCK}"
    if jobs:
        return f"its owner is dead, but left jobs. Wait for them, or: scancel {' '.join(jobs)}"
    return None


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _marked_output(marker: Path) -> str:
    """Snakemake names a marker by its output in base 64, and cuts long names into @folders."""
    with suppress(ValueError):
        name = "".join(marker.relative_to(_INCOMPLETE).parts).replace("@", "")
        return urlsafe_b64decode(name).decode()
    return ""


def _read(path: Path) -> dict:
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    return {}


def _is_alive(owner: dict) -> bool:
    try:
        process = psutil.Process(owner["pid"])
        # The start of a process moves a little when the clock is set.
        same = abs(process.create_time() - owner["started"]) < 60
        return same and process.pid != os.getpid() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return True


def _cluster_jobs() -> list[str] | None:
    """The Slurm jobs that work in this folder; None if there may be some that cannot be listed."""
    if not any(_read(path).get("external_jobid") for path in _INCOMPLETE.rglob("*")):
        return []
    command = ["squeue", "--noheader", "--user", getpass.getuser(), "--format", "%i %Z"]
    try:
        queue = subprocess.run(command, capture_output=True, text=True, check=True, timeout=30)
    except (OSError, subprocess.SubprocessError):
        return None
    rows = (line.split(" ", 1) for line in queue.stdout.splitlines())
    return [job for job, folder in rows if Path(folder).resolve() == Path.cwd().resolve()]
