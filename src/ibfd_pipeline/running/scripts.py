"""What the workflow's scripts share."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path


@contextmanager
def logged(log: str) -> Iterator[None]:
    """Send all output to the file `log`. An error also gives one line on the terminal."""
    Path(log).parent.mkdir(parents=True, exist_ok=True)
    with Path(log).open("w", encoding="utf-8", errors="replace", buffering=1) as stream:
        try:
            with redirect_stdout(stream), redirect_stderr(stream):
                yield
        except Exception as error:
            print(f"Error: {error} (see {log})", file=sys.stderr)
            traceback.print_exc(file=stream)
            sys.exit(1)


def compile_kernels(group: str) -> None:
    """Fill numba's cache by solving a tiny network, so that the jobs do not each compile."""
    from ibfd_pipeline import draw_channels, solve

    channels = draw_channels(0, cells=2, users=2, subchannels=4)
    solve(channels, algorithm="colgen", deltas=[0.5], certify=group == "bounds", certify_steps=10)
