"""A local run's jobs are forked from one process, which imports the solvers for all of them.

Importing takes longer than many a job. Snakemake still starts a process for each. That one hands
its command to the server, and waits; or else runs the command itself.
"""

import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from ibfd_pipeline.study import ONE_THREAD

#: The environment variable that names the server's socket.
VARIABLE = "IBFD_FORK_SERVER"
#: A fork answers with this if it takes the command, and in the end with one byte: its exit status.
_TAKEN = b"+"
_PROGRAM = "from ibfd_pipeline.running.commands import serve_jobs; serve_jobs()"


@contextmanager
def started() -> Iterator[None]:
    """Serve the jobs that start in this block. Only on Linux is a fork after those imports safe."""
    with ExitStack() as stack:
        with suppress(OSError):  # Such as a path that is too long for a socket.
            if sys.platform == "linux":
                _start(stack)
        yield


def _start(stack: ExitStack) -> None:
    # No other user may enter this folder, and so none can have a command run.
    path = f"{stack.enter_context(tempfile.TemporaryDirectory())}/jobs"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen(socket.SOMAXCONN)
        server = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, str(listener.fileno())],
            env=os.environ | ONE_THREAD,
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    stack.enter_context(server)
    stack.callback(server.kill)
    os.environ[VARIABLE] = path
    stack.callback(os.environ.pop, VARIABLE, None)


def hand_over(command: Sequence[str]) -> int | None:
    """The exit status of the command in a fork; None if no server has taken it."""
    if VARIABLE not in os.environ:
        return None
    request = {"command": command, "folder": str(Path.cwd()), "environment": dict(os.environ)}
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[VARIABLE])
            socket.send_fds(connection, [b"."], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(json.dumps(request).encode() + b"\n")
            if connection.recv(1) != _TAKEN:
                return None
        except OSError:
            return None
        if status := connection.recv(1):
            return status[0]
    print("Error: the job's process was killed, perhaps for lack of memory.", file=sys.stderr)
    return 1


def serve(
    prepare: Callable[[], None], takes: Callable[..., bool], run: Callable[..., None]
) -> None:
    """The server. It `prepare`s once, and forks to `run` each command that it `takes`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Forks that have ended leave nothing behind.
    listener = socket.socket(fileno=int(sys.argv[1]))
    # Its input closes when the run ends, even by a kill.
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        prepare()
        if os.fork() == 0:
            listener.close()
            _be_job(connection, takes, run)
        connection.close()
    shutil.rmtree(Path(listener.getsockname()).parent)


def _be_job(
    connection: socket.socket, takes: Callable[..., bool], run: Callable[..., None]
) -> NoReturn:
    """Take the place of the process at the other end of the `connection`."""
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        _, (output, errors), _, _ = socket.recv_fds(connection, 1, 2)
        request = json.loads(connection.makefile("rb").readline())
        os.chdir(request["folder"])
        os.environ.clear()
        os.environ.update(request["environment"])
        if takes(*request["command"]):
            os.dup2(output, 1)
            os.dup2(errors, 2)
            connection.sendall(_TAKEN)
            threading.Thread(target=_end_with, args=[connection], daemon=True).start()
            connection.sendall(bytes([_exit_status(run, request["command"])]))
    finally:
        os._exit(0)


def _end_with(connection: socket.socket) -> None:
    """Snakemake ends a job by ending the process that it has started."""
    with suppress(OSError):
        connection.recv(1)
    os._exit(1)


def _exit_status(run: Callable[..., None], command: Sequence[str]) -> int:
    try:
        run(*command)
    except SystemExit as stop:
        return int(stop.code or 0)
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0
