"""What the workflow's scripts share."""

import logging
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN


@contextmanager
def logged(log: str) -> Iterator[None]:
    """Send all output, and the package's log from INFO up, to the file `log`.

    An error also gives one line on the terminal, and ends the process with status 1. Where Ctrl-C
    came is told to the log alone.
    """
    Path(log).parent.mkdir(parents=True, exist_ok=True)
    with Path(log).open("w", encoding="utf-8", errors="replace", buffering=1) as stream:
        logger, handler = logging.getLogger("ibfd_pipeline"), logging.StreamHandler(stream)
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
        previous_level = logger.level
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        try:
            with redirect_stdout(stream), redirect_stderr(stream):
                yield
        except KeyboardInterrupt:
            traceback.print_exc(file=stream)
            sys.exit(128 + signal.SIGINT)
        except Exception as error:
            print(f"Error: {error} (see {log})", file=sys.stderr)
            traceback.print_exc(file=stream)
            sys.exit(1)
        finally:
            logger.removeHandler(handler)
            logger.setLevel(previous_level)


def compile_kernels(group: str) -> None:
    """Fill numba's cache by solving a tiny network, so that the jobs do not each compile.

    The group `search` has the algorithms' kernels, and `bounds` those of the certificate too.
    """
    from ibfd_pipeline import draw_channels, solve

    # On a smaller network, the search ends before it has called every kernel.
    channels = draw_channels(0, cells=2, users=6, subchannels=8)
    settings: dict[str, Any] = {"deltas": [0.5], "certify": group == "bounds", "certify_steps": 10}
    for name, entry in BUILT_IN.items():
        if entry.compiled:
            solve(channels, algorithm=name, duplex=entry.duplex_modes[0], **settings)
